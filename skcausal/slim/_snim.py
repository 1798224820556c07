"""The SNIM estimator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.memory import Footprint
from .._core.parallel import Workers
from .._core.parameters import check_choice, check_integer
from .._core.typing import Column, Floats, Seed, Table
from .._search import Candidate
from .._structural.model import distinct_quartiles
from .._structural.tempering import tempered
from .._structural.terms import with_given
from .._table.validation import (
    check_distinct_columns,
    latent_names,
    standardize,
)
from ..graph import PriorKnowledge
from . import _footprints
from ._dag.candidates import candidate_records
from ._dag.sampler import in_bulk_units
from ._function.candidates import GraphSearch
from ._function.priors import ADDITIVE_LEARNER, FunctionPriors, curved_terms
from ._function.report import FunctionReport
from ._function.sampler import FunctionSampler
from ._problem import Problem, hidden_signals, own_signals


class SNIM(FunctionReport):
    """Causal graph with additive non-linear effects, each a Gaussian process.

    Parameters
    ----------
    order : list of str or int, default=None
        All columns, causes first. None weighs every order of up to 5 columns, and searches beyond.
    n_latents : int, default=0
        Hidden common causes, which are heavy-tailed and act linearly.
    {latent_degrees_of_freedom}
    {prior_knowledge}
    {condition}
    {targets}
    {control}
    {covariates}
    {lags}
    {time}
    {column_types}
    {warp}
    {outliers}
    {temperature}
    {checks}
    functions : {"per_edge", "per_parent"}, default="per_edge"
        A function for each edge or, as in the paper, one for each parent, which its children share
        up to a factor.
    {signal}
    {degrees_of_freedom}
    {edge_density}
    n_candidates : int, default=12
        The most probable orders, with different graphs, that the chains mix over.
    {n_chains}
    {n_draws}
    {n_warmup}
    {max_memory}
    {random_state}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    adjacency_matrix_ : ndarray of shape (n_features, n_features)
        One DAG: at [i, j] the standard deviation of the effect of column j on column i, in the
        units of i, given that the edge is there.
    edge_probabilities_ : ndarray of shape (n_features, n_features)
        At [i, j] the posterior probability of j -> i, over the candidate orders.
    {causal_order_}
    candidates_ : DataFrame
        The candidates' `order`, `score`, `n_edges` and `probability`.
    components_, component_probabilities_ : ndarray of shape (n_latents, n_features)
        The effects of hidden causes, as in :class:`SLIM`.
    intercept_ : ndarray of shape (n_features,)
        The constant of each equation.
    posterior_ : dict of ndarray
        Draws shaped (chain, draw, ...). ``function_length`` is infinite where a function is linear.
        ``scale_coefficients`` are 0 where an edge leaves the scale of the noise alone.
    latent_names_ : list of str
        The hidden causes.
    n_latents_ : int
        Their number.
    confounding_probabilities_ : ndarray of shape (n_features, n_features)
        The probability that two columns share one of them.
    scale_ : ndarray of shape (n_features,)
        Standard deviations of the columns.
    {conditions_}
    {targets_}
    {target_probabilities_}
    {covariate_effects_}
    {lags_}
    {lag_matrices_}
    {lag_probabilities_}
    {column_types_}
    {levels_}
    {warps_}
    {outliers_}
    {temperature_}
    {variable_names_}
    {n_features_in_}
    {feature_names_in_}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import SNIM
    >>> dose, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> frame = pd.DataFrame({"response": np.cos(2 * dose) + 0.2 * noise, "dose": dose})
    >>> model = SNIM(random_state=0).fit(frame)
    >>> model.edges()[["cause", "effect", "probability"]]
      cause    effect  probability
    0  dose  response          1.0
    """

    def __init__(
        self,
        *,
        order: Sequence[Column] | None = None,
        n_latents: int = 0,
        latent_degrees_of_freedom: float | None = None,
        prior_knowledge: PriorKnowledge | None = None,
        condition: Column | None = None,
        targets: str | dict[Any, Sequence[Column]] | None = None,
        control: Any = None,
        covariates: Sequence[Column] | None = None,
        lags: int | str = 0,
        time: Column | None = None,
        column_types: dict[Column, Any] | None = None,
        warp: str | dict[Column, Any] | None = None,
        outliers: str = "keep",
        temperature: float | str = "auto",
        checks: bool = True,
        functions: str = "per_edge",
        signal: str = "adaptive",
        degrees_of_freedom: float = 4.0,
        edge_density: float | None = None,
        n_candidates: int = 12,
        n_chains: int = 4,
        n_draws: int = 300,
        n_warmup: int = 100,
        max_memory: float = 200.0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.order = order
        self.n_latents = n_latents
        self.latent_degrees_of_freedom = latent_degrees_of_freedom
        self.prior_knowledge = prior_knowledge
        self.condition = condition
        self.targets = targets
        self.control = control
        self.covariates = covariates
        self.lags = lags
        self.time = time
        self.column_types = column_types
        self.warp = warp
        self.outliers = outliers
        self.temperature = temperature
        self.checks = checks
        self.functions = functions
        self.signal = signal
        self.degrees_of_freedom = degrees_of_freedom
        self.edge_density = edge_density
        self.n_candidates = n_candidates
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.max_memory = max_memory
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _footprint(self, n_rows: int, n_columns: int) -> Footprint:
        effort, n_lagged = (self._schedule(), self.n_jobs), self._n_lagged_terms(n_rows, n_columns)
        return _footprints.of_functions(n_rows, n_columns, self.n_latents, *effort, n_lagged)

    def _check_parameters(self) -> None:
        if isinstance(self.n_latents, str):
            raise ValueError("SNIM needs a number for n_latents. SLIM can infer it, with 'auto'.")
        check_integer("n_latents", self.n_latents, 0)
        check_integer("n_candidates", self.n_candidates, 1)
        self._check_structure("dag")
        check_choice("functions", self.functions, ("per_edge", "per_parent"))
        if self.functions == "per_parent":
            self._refuse_context("functions='per_parent'")

    def _fit(self, X: Table, y: Any, rng: np.random.Generator, workers: Workers) -> None:
        self._check_parameters()
        schedule, signals = self._schedule(), own_signals(self.signal, self.degrees_of_freedom)
        hidden = hidden_signals(self.latent_degrees_of_freedom)
        study, names = self._read_study(X, min_rows=5), self.variable_names_
        constraints = self._constraints(study, self.order)
        schedule.thinning(26 * len(names) ** 2)  # refuse now what cannot be stored
        study, constraints = self._settle(study, ADDITIVE_LEARNER, constraints, rng, workers)
        variables, mean, self.scale_ = standardize(
            study.coding.warped(study.values), verbose=self.verbose
        )
        check_distinct_columns(variables, names)
        problem = in_bulk_units(
            Problem(variables, mean, self.scale_, signals, self.edge_density, schedule)
        ).described(study)

        filled, shared = problem.filled(rng), self.functions == "per_parent"
        terms = problem.table(np.pad(filled, [(0, self.n_latents), (0, 0)])).modelled()
        width = np.flatnonzero(curved_terms(terms))[-1] + 1
        priors, trusts_model = FunctionPriors(terms.variables[:width]), self.temperature != "auto"
        is_continuous = np.array([study.coding[j].kind == "continuous" for j in range(len(names))])

        def search(temperature: float) -> tuple[FunctionSampler, Floats, list[Candidate], Floats]:
            known = with_given(constraints, study.context, self.n_latents, temperature)
            own = replace(problem, temperature=temperature)
            sampler = FunctionSampler(own, known, hidden, priors, shared, is_continuous)
            graphs = GraphSearch(sampler, trusts_model)
            return sampler, *graphs.candidates(filled, self.n_candidates, rng, workers)

        (sampler, completed, candidates, weights), self.temperature_ = tempered(
            self.temperature,
            search,
            lambda found: (problem.table(found[1]).modelled(), found[2][0].mask()),
            ADDITIVE_LEARNER.basis,
        )
        self.posterior_, pairs, draws = sampler.sample(completed, candidates, weights, rng, workers)

        self._signals_, self._hidden_dofs_ = signals.store(), hidden.dofs
        self._functions_ = pairs, terms.mean[:width], terms.scale[:width], priors.centres
        self._ranges_ = np.nanquantile(study.values, [0.01, 0.99], axis=0).T
        if study.is_plain:
            self._quartiles_ = distinct_quartiles(study.values)
        self._candidates_ = candidate_records(
            candidates, names, problem.log_jacobian, probability=weights
        )
        self.latent_names_ = latent_names("latent", self.n_latents, names)
        self._store_graph(draws, problem.unit, constraints)
        if not study.is_plain:
            self._report_cells(study, problem.table(filled).modelled(), rng)
        if self.n_latents:
            self._store_components()
        self._check_convergence()
        self._check_fit(study, constraints, is_curved=True)
