"""The GaussianDMG estimator."""

import math
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch

from .._core.alerts import warn
from .._core.memory import Footprint
from .._core.parallel import Workers
from .._core.parameters import check_choice
from .._core.seeds import as_generator
from .._core.typing import Floats, Seed, Table
from .._table.missing import pairwise_correlation
from .._table.validation import frame_as_floats, refuse_non_finite, row_labels, standardize
from ._base import MixedGraphModel
from ._learning.evidence import Variational, monte_carlo_evidence
from ._model.districts import has_loop
from ._model.reporting import mean_total_effects
from ._model.system import System
from ._model.working import Working
from ._sampling.continuous import sample_continuous
from ._sampling.patterns import Patterns


class GaussianDMG(MixedGraphModel):
    """Bayesian structural equation model, with latent variables and bi-directed edges.

    Parameters
    ----------
    model : str or list, default=None
        lavaan syntax, with the defaults of its ``sem()``; or a list of ``(cause, effect)`` pairs
        and ``(a, "<->", b)`` triples. Columns that it does not name are ignored. None learns a
        bi-directed graph on all columns.
    inference : {"gibbs", "variational"}, default="gibbs"
        The variational posterior is for acyclic models, and understates uncertainty.
    {criterion}
    {weight_scale}
    {weight_priors}
    {prior_degrees_of_freedom}
    {prior_scale}
    {n_chains}
    {n_draws}
    {n_warmup}
    {max_memory}
    {random_state}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    model_ : str or list
        The model that was fitted; a learned graph is in lavaan syntax.
    covariance_ : ndarray of shape (n_modelled, n_modelled)
        Posterior mean of the implied covariance of the modelled columns.
    adjacency_matrix_ : ndarray of shape (n_modelled, n_modelled)
        At [i, j] the direct effect of modelled column j on i.
    total_effects_ : ndarray of shape (n_modelled, n_modelled)
        At [i, j] the change in i when j is held one unit higher, through latents and loops too.
    causal_order_ : ndarray of shape (n_modelled,)
        Positions among the modelled columns, causes first. A cyclic model has none.
    posterior_ : dict of ndarray
        ``parameters``, shaped (chain, draw, row of `summary`), and ``defined`` if there are any.
    latent_names_ : list of str
        The latent variables.
    {variable_names_}
    scale_ : ndarray of shape (n_modelled,)
        Their standard deviations.
    {n_features_in_}
    {feature_names_in_}

    References
    ----------
    Silva and Ghahramani (2009), The hidden life of latent variables: Bayesian learning with mixed
    graph models. Journal of Machine Learning Research 10.

    Examples
    --------
    >>> from skcausal import GaussianDMG
    >>> from skcausal.datasets import load_political_democracy
    >>> bollen = load_political_democracy()
    >>> model = GaussianDMG(bollen.model, random_state=0).fit(bollen.data)
    >>> round(float(model.summary().loc["dem65 ~ dem60", "mean"]), 1)
    0.8
    """

    def __init__(
        self,
        model: Any = None,
        *,
        inference: str = "gibbs",
        criterion: str = "auto",
        weight_scale: float = 5.0,
        weight_priors: dict[str, tuple[float, float]] | None = None,
        prior_degrees_of_freedom: float | None = None,
        prior_scale: float | dict[Any, float] | None = None,
        n_chains: int = 4,
        n_draws: int = 2000,
        n_warmup: int = 300,
        max_memory: float = 200.0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.model = model
        self.inference = inference
        self.criterion = criterion
        self.weight_scale = weight_scale
        self.weight_priors = weight_priors
        self.prior_degrees_of_freedom = prior_degrees_of_freedom
        self.prior_scale = prior_scale
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.max_memory = max_memory
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def _opens_scales(self) -> bool:
        return self.inference == "gibbs"

    def _footprint(self, n_rows: int, n_columns: int) -> Footprint:
        needed = super()._footprint(n_rows, n_columns)
        if self.inference == "gibbs":
            return needed
        return needed._replace(draws=needed.draws / 2 + self._schedule().stored(n_columns**2))

    def _fit(self, X: Table, y: Any, rng: np.random.Generator, workers: Workers) -> None:
        check_choice("inference", self.inference, ("gibbs", "variational"))
        recorded = frame_as_floats(self._select_training(X))
        values = recorded[~np.isnan(recorded).all(axis=1)]
        n_levels = np.zeros(values.shape[1], dtype=int)
        problem = self._pose(values, recorded, n_levels, {}, rng, workers)
        del recorded  # a copy of the table, which the chains do not need
        rows = self._standard_rows(values)
        if self.inference == "gibbs":
            draws = sample_continuous(problem.working, rows, self._schedule(), rng, workers)
            self._store(problem, draws)
            self._check_convergence()
        else:
            fit = self._variational(problem.working, rows, rng)
            n_kept = math.ceil(self.n_draws / self._schedule().thinning(problem.layout.n_nodes**2))
            self._store(
                problem, fit.draw(self.n_chains * n_kept).reshape(self.n_chains, n_kept, -1)
            )

        self._store_graph()
        self.total_effects_ = mean_total_effects(problem.layout, self._draws())

    def _encode(self, X: Table) -> Floats:
        values = frame_as_floats(self._select(X))
        refuse_non_finite(self, values, self.variable_names_, allow_nan=True)
        return values

    def _conjugate_system(self, working: Working, rng: np.random.Generator) -> System:
        layout = self._layout
        is_fixed = np.isfinite(layout.fixed) & (layout.is_present | (layout.rows == layout.columns))
        if has_loop(layout.graphs()[0]) or (is_fixed & layout.is_covariance).any():
            raise ValueError(
                "The evidence and the variational posterior need a model with no feedback loop "
                "and no fixed variance or non-zero covariance. Scale latents by a fixed loading, "
                "or compare models by cross-validation."
            )
        return working.system(rng)

    def _variational(self, working: Working, rows: Floats, rng: np.random.Generator) -> Variational:
        system = self._conjugate_system(working, rng)
        fit = Variational(system, Patterns(working.rows(rows), system.terms), rng)
        if not fit.fit():
            warn(
                "The variational bound is still rising, so it is looser than it could be. "
                "Check that the model is well identified.",
                ConvergenceWarning,
            )
        return fit

    def evidence(self, X: Table, *, n_draws: int = 5000, random_state: Seed = None) -> Bunch:
        """The log marginal likelihood of the fitted model's graph, or a lower bound on it.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The rows that were fitted.
        n_draws : int, default=5000
            Particles for each normalising constant.
        random_state : int, RandomState or Generator, default=None
            Seed of the particles.

        Returns
        -------
        evidence : Bunch
            ``value`` in the units of X, its Monte Carlo ``standard_error``, and the ``method``:
            "monte_carlo" for complete rows under a bi-directed graph, or else "variational",
            a lower bound.
        """
        rows, rng, layout = self._rows(X), as_generator(random_state), self._layout
        rows = rows[~np.isnan(rows).all(axis=1)]
        working = self._working(rows, pairwise_correlation(standardize(rows)[0]), False)
        bidirected = (
            not layout.graphs()[0].any() and np.isnan(layout.fixed[layout.is_intercept]).all()
        )
        if bidirected and not np.isnan(rows).any() and not self.latent_names_:
            system, method = self._conjugate_system(working, rng), "monte_carlo"
            patterns = Patterns(working.rows(rows), system.terms)
            value, error = monte_carlo_evidence(system, patterns, n_draws, rng)
        else:
            method = "variational"
            value, error = self._variational(working, rows, rng).bound(n_draws)
        jacobian = (~np.isnan(rows) @ np.log(self.scale_)).sum()
        return Bunch(value=float(value - jacobian), standard_error=error, method=method)

    def posterior_predictive_p(self, X: Table, random_state: Seed = None) -> float:
        """How often replicated data fit the model worse than X does. Near 0 means misfit.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The rows that were fitted. Missing values are drawn from the model.
        random_state : int, RandomState or Generator, default=None
            Seed of the replicates.

        Returns
        -------
        p : float
            On the likelihood ratio against free means and covariances. A true model gives
            about 0.5.
        """
        rows = self._rows(X)
        if len(rows) <= rows.shape[1] + 1:
            raise ValueError(f"The p-value needs over {rows.shape[1] + 1} rows; X has {len(rows)}.")
        return self._predictive().p_value(rows, as_generator(random_state))

    def latent_scores(self, X: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The posterior mean and standard deviation of each row's latent variables.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows. NaN is missing.

        Returns
        -------
        mean, sd : DataFrame of shape (n_samples, n_latents)
            The spread includes the uncertainty of the parameters.
        """
        expected, layout = self._expect(X), self._layout
        latents, index = slice(layout.n_observed, layout.n_nodes), row_labels(X)
        mean, sd = (
            pd.DataFrame(values[:, latents] * layout.scale[latents], index, self.latent_names_)
            for values in (expected.nodes, np.sqrt(expected.variances))
        )
        return mean, sd
