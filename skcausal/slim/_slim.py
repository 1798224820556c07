"""The SLIM estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._base import BaseModel
from .._mcmc import SamplerMixin, warn_if_chains_disagree
from .._noise import SIGNALS, Signals
from .._parallel import Workers
from .._parameters import check_choice, check_integer, check_real
from .._random import as_generator
from .._typing import Column, Floats, Seed, Table
from .._validation import check_distinct_columns, check_training_table, standardize
from ..graph import PriorKnowledge
from ..graph.constraints import Constraints, resolve_knowledge
from ..graph.effects import resolve_interventions, total_effects
from ..graph.mixin import LinearGraphMixin
from . import _results as results
from ._candidates import ORDER_SEARCHES, find_candidates, linear_scores
from ._dag_sampler import allot_chains, sample_dags
from ._factor_sampler import sample_factors
from ._predictive import dag_log_density, factor_log_density, sample_rows
from ._problem import Problem

_MOST_DEFAULT_FACTORS = 20


class SLIM(SamplerMixin, LinearGraphMixin, BaseModel):
    """Sparse linear DAG or factor model with non-Gaussian signals, by Gibbs sampling.

    Each edge or loading is exactly zero or drawn from a slab, so the fit gives the posterior
    probability of each. The non-Gaussian signals identify directions and rotations.

    Parameters
    ----------
    structure : {"dag", "factor"}, default="dag"
        A causal graph among the columns, or independent factors behind them.
    n_components : int, default=None
        Factors of the factor model. None means one for each column, up to 20.
    order : list of str or int, default=None
        All columns, causes first. None searches for the order and samples it.
    prior_knowledge : PriorKnowledge, default=None
        Edges and tiers that hold in every draw of a DAG.
    signal : {"adaptive", "laplace", "student_t"}, default="adaptive"
        Law of the driving signals or factors. "adaptive" learns a shape for each: Gaussian,
        heavy-tailed, skewed, light-tailed or bimodal.
    degrees_of_freedom : float, default=4.0
        Of ``signal="student_t"``.
    edge_density : float, default=None
        Prior mean rate of edges or loadings, in (0, 1): the paper's beta_m. None learns it.
    order_search : {"likelihood", "factor", "both"}, default="likelihood"
        Source of candidate orders: a search on the likelihood, or the paper's
        Metropolis-Hastings search on a factor model.
    n_candidates : int, default=4
        Restarts of the likelihood search, and orders taken from the factor model.
    n_chains : int, default=4
        Markov chains. For a DAG they start from candidates, in proportion to exp(score).
    n_draws : int, default=500
        Draws of each chain after warm-up.
    n_warmup : int, default=200
        Draws of each chain that are discarded first.
    max_memory : float, default=200.0
        Megabytes for `posterior_`, which is thinned to fit.
    random_state : int, RandomState or Generator, default=None
        Seed of the search and the chains.
    n_jobs : int, default=None
        Restarts and chains to run at once. The result does not depend on it.
    verbose : int, default=0
        Show progress bars if positive.

    Attributes
    ----------
    structure_ : str
        The structure that was fitted.
    adjacency_matrix_ : ndarray of shape (n_features, n_features)
        One DAG: at [i, j] the mean effect of column j on column i, given that the edge is there.
    edge_probabilities_ : ndarray of shape (n_features, n_features)
        At [i, j] the posterior probability of j -> i, over all orders.
    causal_order_ : ndarray of shape (n_features,)
        Column positions, causes first.
    total_effects_ : ndarray of shape (n_features, n_features)
        At [i, j] the total effect of j on i in `adjacency_matrix_`.
    candidates_ : DataFrame
        The candidate orders, best first: `order`, `score` (penalised log-likelihood),
        `n_edges`, and `n_chains` that started there.
    components_ : ndarray of shape (n_components, n_features)
        Factor model only: mean loadings given that they are there, and 0 where less than probable.
    component_probabilities_ : ndarray of shape (n_components, n_features)
        Factor model only: the probability that each loading is not zero.
    intercept_ : ndarray of shape (n_features,)
        What `residuals` subtracts beside the effects or factors.
    posterior_ : dict of ndarray
        Draws shaped (chain, draw, ...), in the units of X.
    scale_ : ndarray of shape (n_features,)
        Standard deviations of the columns.
    variable_names_ : list of str
        Column labels as text, or x0, x1, ...
    n_features_in_ : int
        Number of columns.
    feature_names_in_ : ndarray of str
        Column labels, if all were text.

    References
    ----------
    Henao and Winther (2011), Sparse linear identifiable multivariate modeling.
    Journal of Machine Learning Research 12.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import SLIM
    >>> rain, noise = np.random.default_rng(0).exponential(size=(2, 500))
    >>> frame = pd.DataFrame({"harvest": 2 * rain + noise, "rain": rain})
    >>> model = SLIM(random_state=0).fit(frame)
    >>> model.edges()[["cause", "effect", "weight", "probability"]].round(1)
      cause   effect  weight  probability
    0  rain  harvest     2.0          1.0
    """

    def __init__(
        self,
        structure: str = "dag",
        *,
        n_components: int | None = None,
        order: Sequence[Column] | None = None,
        prior_knowledge: PriorKnowledge | None = None,
        signal: str = "adaptive",
        degrees_of_freedom: float = 4.0,
        edge_density: float | None = None,
        order_search: str = "likelihood",
        n_candidates: int = 4,
        n_chains: int = 4,
        n_draws: int = 500,
        n_warmup: int = 200,
        max_memory: float = 200.0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.structure = structure
        self.n_components = n_components
        self.order = order
        self.prior_knowledge = prior_knowledge
        self.signal = signal
        self.degrees_of_freedom = degrees_of_freedom
        self.edge_density = edge_density
        self.order_search = order_search
        self.n_candidates = n_candidates
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.max_memory = max_memory
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_choice("structure", self.structure, ("dag", "factor"))
        check_choice("signal", self.signal, SIGNALS)
        check_choice("order_search", self.order_search, ORDER_SEARCHES)
        check_integer("n_candidates", self.n_candidates, 1)
        check_real("degrees_of_freedom", self.degrees_of_freedom, 0.5, 1000)
        if self.n_components is not None:
            check_integer("n_components", self.n_components, 1)
        if self.edge_density is not None:
            check_real("edge_density", self.edge_density, 0, 1, closed="neither")
        if self.structure == "factor" and not (self.order is None and self.prior_knowledge is None):
            raise ValueError(
                "order and prior_knowledge describe a DAG. Leave them out, or set structure='dag'."
            )

    def _fit(self, X: Table, y: Any, rng: np.random.Generator, workers: Workers) -> None:
        self._check_parameters()
        schedule, signals = self._schedule(), Signals(self.signal, self.degrees_of_freedom)
        values, self.variable_names_ = check_training_table(self, X, min_rows=5)
        constraints = resolve_knowledge(self.prior_knowledge, self.variable_names_, self.order)
        variables, mean, self.scale_ = standardize(values)
        check_distinct_columns(variables, self.variable_names_)
        problem = Problem(variables, signals, self.edge_density, schedule)
        self.structure_, self._signals_ = self.structure, signals.store()
        if self.structure == "dag":
            self._fit_dag(problem, constraints, mean, rng, workers)
        else:
            self._fit_factors(problem, mean, rng, workers)

    def _fit_dag(
        self,
        problem: Problem,
        constraints: Constraints,
        mean: Floats,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        problem.schedule.thinning(len(mean) ** 2)  # refuse now what could not be stored
        scores = linear_scores(problem, constraints)
        candidates = find_candidates(
            problem, scores, constraints, self.order_search, self.n_candidates, rng, workers
        )
        allotted = allot_chains(candidates, self.n_chains)
        starts = [candidates[index] for index in allotted]
        draws = sample_dags(problem, scores, constraints, starts, rng, workers)

        self.latent_names_: list[str] = []
        self._candidates_ = results.candidate_records(
            candidates, allotted, self.variable_names_, len(problem.variables.T), self.scale_
        )
        self.edge_probabilities_ = draws.nonzero["weights"].copy()
        self._edge_weights_ = results.conditional_mean(draws) * (self.scale_[:, None] / self.scale_)
        dag, self.causal_order_ = results.consensus(draws, constraints)
        self.adjacency_matrix_ = np.where(dag, self._edge_weights_, 0.0)
        self.total_effects_ = total_effects(self.adjacency_matrix_, self.causal_order_)
        self.intercept_ = mean - self.adjacency_matrix_ @ mean
        self.posterior_ = results.dag_posterior(draws.kept, mean, self.scale_)
        labels, watched = self._edge_draws(self.edge_probabilities_ > 0.1)
        warn_if_chains_disagree(
            watched,
            labels,
            "Raise n_draws and n_warmup, or settle doubtful directions with prior_knowledge.",
        )

    def _fit_factors(
        self, problem: Problem, mean: Floats, rng: np.random.Generator, workers: Workers
    ) -> None:
        n_factors = self.n_components or min(*problem.variables.shape, _MOST_DEFAULT_FACTORS)
        pattern = np.full((len(mean), n_factors), -1, dtype=np.int8)
        kept = sample_factors(problem, pattern, rng, workers)
        self.posterior_ = results.factor_posterior(kept, mean, self.scale_)
        self.latent_names_ = results.latent_names("factor", n_factors, self.variable_names_)
        self.components_, self.component_probabilities_ = results.components(self.posterior_)
        self.intercept_ = self.posterior_["intercept"].mean(axis=(0, 1))
        labels, watched = self._edge_draws(self.component_probabilities_.T > 0.9)
        warn_if_chains_disagree(
            watched, labels, "Raise n_draws and n_warmup, or lower n_components."
        )

    @property
    def candidates_(self) -> pd.DataFrame:
        check_is_fitted(self)
        if self.structure_ != "dag":
            raise AttributeError("Only a DAG has candidates_; this is a factor model.")
        return pd.DataFrame(self._candidates_)

    def score_samples(self, X: Table) -> Floats:
        """Log of the posterior predictive density of each row, in the units of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to score.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            Averaged over posterior draws, which are the same for every row and call.
        """
        values, signals = self._read(X), Signals.load(self._signals_)
        if self.structure_ == "dag":
            return dag_log_density(self.posterior_, signals, values)
        return factor_log_density(self.posterior_, signals, values)[0]

    def residuals(self, X: Table) -> Floats:
        """What the parents, or the expected factors, leave of each variable.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to explain.

        Returns
        -------
        residuals : ndarray of shape (n_samples, n_features)
            In the units of X.
        """
        values = self._read(X)
        if self.structure_ == "dag":
            return values - values @ self.adjacency_matrix_.T - self.intercept_
        return values - self._expected_factors(values) @ self.components_ - self.intercept_

    def transform(self, X: Table) -> Floats:
        """The expected factors of a factor model, or the residuals of a DAG.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to transform.

        Returns
        -------
        transformed : ndarray of shape (n_samples, n_components) or (n_samples, n_features)
            Named by `get_feature_names_out`.
        """
        check_is_fitted(self)
        if self.structure_ == "dag":
            return self.residuals(X)
        return self._expected_factors(self._read(X))

    def _expected_factors(self, values: Floats) -> Floats:
        return factor_log_density(self.posterior_, Signals.load(self._signals_), values)[1]

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, float] | None = None,
    ) -> Floats | pd.DataFrame:
        """Draw new rows from the posterior predictive distribution.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Seed of these draws.
        interventions : dict, default=None
            Columns of a DAG to hold at given values, by name or position.

        Returns
        -------
        rows : ndarray or DataFrame of shape (n_samples, n_features)
            A DataFrame if the model was fitted with column names.
        """
        check_is_fitted(self)
        check_integer("n_samples", n_samples, 1)
        held = resolve_interventions(interventions, self.variable_names_)
        if held and self.structure_ != "dag":
            raise ValueError("interventions need a causal model: fit with structure='dag'.")
        signals, rng = Signals.load(self._signals_), as_generator(random_state)
        return self._like_training_table(
            sample_rows(self.posterior_, signals, n_samples, held, rng)
        )

    def edges(self, min_probability: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """List the edges of the DAG, or those from factors to columns.

        Parameters
        ----------
        min_probability : float, default=None
            List every edge at least this probable, both directions of a pair included.
            None lists those of `adjacency_matrix_` or `components_`.
        level : float, default=0.95
            Probability inside the equal-tailed intervals.

        Returns
        -------
        edges : DataFrame
            `cause`, `effect`, `weight`, `strength` (the weight in standard deviations),
            `probability`, `lower` and `upper`. Weights and limits are given that the edge is there.
        """
        check_is_fitted(self)
        return results.posterior_edges(self._links(), min_probability, level)

    def _links(self) -> results.Links:
        if self.structure_ == "dag":
            return results.Links(
                self.variable_names_,
                self.variable_names_,
                self.posterior_["weights"],
                self._edge_weights_,
                self.edge_probabilities_,
                self.adjacency_matrix_ != 0,
                self.scale_ / self.scale_[:, None],
                self.causal_order_,
            )
        return results.factor_links(self.posterior_, self.variable_names_, self.scale_)

    def _edge_draws(self, mask: Any) -> tuple[list[str], Floats]:
        return self._links().labelled_draws(mask)

    def _quantities(self) -> tuple[pd.DataFrame, Floats]:
        return results.quantities(self._links(), self.posterior_)

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        return results.axes(self.variable_names_, self.latent_names_)
