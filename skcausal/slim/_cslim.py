"""The CSLIM estimator."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._checks.advice import Advice
from .._checks.disturbances import Disturbances
from .._core.memory import Footprint, refuse_oversized
from .._core.parallel import Workers
from .._core.parameters import check_choice, check_real
from .._core.seeds import as_generator
from .._core.typing import Column, Floats, Integers, Seed, Table
from .._mcmc.diagnostics import interval_levels
from .._noise import Signals
from .._table.series import with_row_numbers
from .._table.times import coordinates, time_columns
from .._table.validation import (
    as_frame,
    check_distinct_columns,
    check_training_values,
    frame_as_floats,
    refuse_non_finite,
    refuse_reordered,
    standardize,
)
from ..graph import PriorKnowledge
from ..graph._constraints import resolve_knowledge
from ..graph._effects import total_effects
from ..graph._mixin import LinearGraphMixin
from . import _footprints
from ._factor.disturbances import FACTOR_REMEDY
from ._factor.pattern import count_factors, read_pattern
from ._problem import Problem
from ._process.bases import COARSE, FINE, Sites, need_close_bumps
from ._process.dag import ProcessDag
from ._process.grid import find_grid
from ._process.predictive import ProcessPredictive
from ._process.sampler import sample_process_factors
from ._process.series import of_series, of_smooth_factors
from ._sparse_model import SparseModel


class CSLIM(SparseModel, LinearGraphMixin):
    """Sparse factor model or DAG whose signals are smooth in time or space.

    Each signal is a Gaussian process with kernel ``exp(-(distance / length)**2)`` and its own
    sampled length. Differences between the lengths identify the signals.

    Parameters
    ----------
    {n_components}
    time : str, int or list, default=None
        The column of X that holds times, or the columns that hold coordinates. It is conditioned
        on, not scored. None takes the rows as even steps, and new rows as unrelated to them.
    structure : {"factor", "dag"}, default="factor"
        Shared factors, or a causal graph in which each column has its own signal.
    {loading_pattern}
    order : list of str or int, default=None
        All modelled columns of a DAG, causes first. None searches for the order.
    {prior_knowledge}
    {edge_density}
    {n_chains}
    {n_draws}
    {n_warmup}
    max_memory : float, default=200.0
        Megabytes for the stored draws and their sources. Beyond it, draws are thinned and fewer
        keep their sources.
    {random_state}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_modelled)
        Mean loadings given that they are there, and 0 where less than probable.
    component_probabilities_ : ndarray of shape (n_components, n_modelled)
        The probability that each loading is not zero.
    sources_ : ndarray of shape (n_samples, n_components)
        The posterior mean of the factors, or of a DAG's signals, at the training rows.
    length_scales_ : ndarray of shape (n_components,)
        Posterior medians, in the units of `time`; seconds for datetimes.
    adjacency_matrix_, total_effects_, edge_probabilities_, causal_order_ : ndarray
        DAG only: as in :class:`SLIM`, but given the orders that the search found.
    intercept_ : ndarray of shape (n_modelled,)
        The constant of each equation.
    posterior_ : dict of ndarray
        Draws shaped (chain, draw, ...), in the units of X.
    latent_names_ : list of str
        The factors.
    {variable_names_}
    scale_ : ndarray of shape (n_modelled,)
        Their standard deviations.
    {n_features_in_}
    {feature_names_in_}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import CSLIM
    >>> hours = np.arange(100.0)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (100, 3))
    >>> frame = pd.DataFrame(np.sin(hours / 5)[:, None] + noise).add_prefix("gene")
    >>> model = CSLIM(1, time="hour", random_state=0).fit(frame.assign(hour=hours))
    >>> ahead = model.forecast([101.0]).iloc[0]
    >>> bool(ahead["lower", "gene0"] < np.sin(101 / 5) < ahead["upper", "gene0"])
    True
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        time: Column | Sequence[Column] | None = None,
        structure: str = "factor",
        loading_pattern: Any = None,
        order: Sequence[Column] | None = None,
        prior_knowledge: PriorKnowledge | None = None,
        edge_density: float | None = None,
        n_chains: int = 4,
        n_draws: int = 500,
        n_warmup: int = 200,
        max_memory: float = 200.0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.time = time
        self.structure = structure
        self.loading_pattern = loading_pattern
        self.order = order
        self.prior_knowledge = prior_knowledge
        self.edge_density = edge_density
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.max_memory = max_memory
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _footprint(self, n_rows: int, n_columns: int, *, on_rows: bool = False) -> Footprint:
        if self.structure == "dag":
            return _footprints.of_process_dag(n_rows, n_columns, self._points_, self._schedule())
        count = count_factors(self.loading_pattern, self.n_components, n_rows, n_columns)
        grid = None if on_rows else find_grid(self._points_, n_rows)
        if grid:
            return _footprints.of_spectrum(grid, n_columns, count, self._schedule(), self.n_jobs)
        return _footprints.of_processes(n_rows, n_columns, count, self._points_, self._schedule())

    def _fit(self, X: Table, y: Any, rng: np.random.Generator, workers: Workers) -> None:
        self._check_structure(check_choice("structure", self.structure, ("factor", "dag")))
        schedule, frame = self._schedule(), as_frame(self, X, reset=True)
        self._table_names_ = list(frame.columns)
        self._time_columns_ = time_columns(self.time, self._table_names_)
        self._columns_ = np.delete(np.arange(frame.shape[1]), self._time_columns_)
        self.variable_names_ = names = list(frame.columns[self._columns_])
        values, times = self._split(frame)
        times = np.arange(len(values), dtype=float)[:, None] if times is None else times
        self._points_ = np.unique(times, axis=0)
        check_training_values(self, values, names, 5, allow_nan=True)
        variables, mean, self.scale_ = standardize(values, verbose=self.verbose)
        check_distinct_columns(variables, names)
        problem = Problem(
            variables, mean, self.scale_, Signals("laplace"), self.edge_density, schedule
        )

        if self.structure == "dag":
            sites = self._fit_dag(problem, times, rng, workers)
        else:
            pattern, self.latent_names_ = read_pattern(
                self.loading_pattern, self.n_components, names, len(values)
            )
            sites = Sites(times, FINE, close=need_close_bumps(variables, times))
            before_rows = partial(refuse_oversized, self, *values.shape, on_rows=True)
            self.posterior_, self._states_ = sample_process_factors(
                problem, pattern, sites, rng, workers, before_rows
            )
            self._store_components()
        self.sources_ = self._states_["sources"].mean(axis=0, dtype=float).T[sites.places]
        self.length_scales_ = np.median(self.posterior_["length_scale"], axis=(0, 1))
        self.intercept_ = self.posterior_["intercept"].mean(axis=(0, 1))
        self._check_convergence()

    def _fit_dag(
        self, problem: Problem, times: Floats, rng: np.random.Generator, workers: Workers
    ) -> Sites:
        names, self.latent_names_ = self.variable_names_, []
        constraints = resolve_knowledge(self.prior_knowledge, names, self.order, self._table_names_)
        sites, filled = Sites(times, COARSE), problem.variables
        if np.isnan(filled).any():  # drawn once, from the smooth factor model
            pattern = read_pattern(None, None, names, len(times))[0]
            states = sample_process_factors(problem, pattern, sites, rng, workers)[1]
            fitted = states["sources"][-1].T[sites.places] @ states["loadings"][-1].T
            drawn = rng.normal(fitted + states["intercept"][-1], states["noise_scale"][-1])
            filled = np.where(np.isnan(filled), ((drawn - problem.mean) / problem.scale).T, filled)
        dag = ProcessDag(problem, filled, sites, workers)
        self.posterior_, draws = dag.sample(constraints, rng, workers)
        self._states_ = dag.states(self.posterior_, rng)
        weights = draws.mean["weights"] * (problem.scale[:, None] / problem.scale)
        self._store_dag(
            draws.nonzero["weights"],
            weights,
            self.posterior_["position"].mean(axis=(0, 1)),
            constraints,
        )
        self.total_effects_ = total_effects(self.adjacency_matrix_, self.causal_order_)
        return sites

    def _split(self, frame: pd.DataFrame) -> tuple[Floats, Floats | None]:
        values = frame_as_floats(frame.iloc[:, self._columns_])
        refuse_non_finite(self, values, self.variable_names_, allow_nan=True)
        if not self._time_columns_:
            return values, None
        return values, coordinates(frame.iloc[:, self._time_columns_])

    def _expect(self, X: Table) -> tuple[Floats, Floats, Floats]:
        """Log-densities, the rows with their gaps filled, and the expected sources."""
        check_is_fitted(self)
        frame = as_frame(self, X, reset=False)
        refuse_reordered(list(frame.columns), self._table_names_)
        values, times = self._split(frame)
        log_density, nodes = ProcessPredictive(self._states_, self._points_).expect(values, times)
        expected, sources = np.split(nodes, [values.shape[1]], axis=1)
        return log_density, np.where(np.isnan(values), expected, values), sources

    def _row_coordinates(self, X: Table) -> Floats:
        if not self._time_columns_:
            return np.arange(len(X), dtype=float)[:, None]
        return coordinates(as_frame(clone(self), X, reset=True).iloc[:, self._time_columns_])

    def _shortest_block(self) -> int:
        return 1

    def _for_rows(self, rows: Integers, names: list[str]) -> Any:
        """Without `time`, rows are even steps, so it must be told which are left out."""
        return with_row_numbers(self, rows, names) if self.time is None else self

    def _disturbances(self, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
        points = self._row_coordinates(X)
        if self.latent_names_:
            return [of_smooth_factors(self, X, points, rng)]
        return [of_series(self, X, points)]

    def _advice(self) -> Advice:
        remedy = "For a hidden cause, set structure='factor'. For a non-linear effect, try SNIM."
        return Advice(FACTOR_REMEDY if self.latent_names_ else remedy, alike="equally smooth")

    def score_samples(self, X: Table) -> Floats:
        """Log predictive density of the observed values in each row, in the units of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to score. NaN is missing.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            Given the training series at the row's time or, without `time`, stationary.
        """
        return self._expect(X)[0]

    def residuals(self, X: Table) -> Floats:
        """What the expected factors, or the parents, leave of each modelled column.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to explain. NaN is missing.

        Returns
        -------
        residuals : ndarray of shape (n_samples, n_modelled)
            In the units of X. A DAG's hold its smooth signals.
        """
        _, filled, sources = self._expect(X)
        explained = (
            sources @ self.components_ if self.latent_names_ else filled @ self.adjacency_matrix_.T
        )
        return filled - explained - self.intercept_

    def transform(self, X: Table) -> Floats:
        """The expected factors given the row and the training series, or a DAG's residuals.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to transform. NaN is missing.

        Returns
        -------
        transformed : ndarray of shape (n_samples, n_components) or (n_samples, n_modelled)
            Named by `get_feature_names_out`.
        """
        check_is_fitted(self)
        return self._expect(X)[2] if self.latent_names_ else self.residuals(X)

    def impute(self, X: Table) -> Floats | pd.DataFrame:
        """Fill the gaps in the modelled columns with their expected values.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows, with NaN where a value is missing.

        Returns
        -------
        filled : ndarray or DataFrame of shape (n_samples, n_modelled)
            A DataFrame if the model was fitted with column names.
        """
        return self._like_training_table(self._expect(X)[1], X)

    def forecast(self, times: Any, level: float = 0.95) -> pd.DataFrame:
        """Predict the columns and the factors at any times, given the training series.

        Parameters
        ----------
        times : array-like of shape (n_times,) or (n_times, n_coordinates)
            In the units of `time` or, without it, as row numbers.
        level : float, default=0.95
            Probability inside the intervals, which for columns include their noise.

        Returns
        -------
        forecast : DataFrame
            One row a time. Under each of "mean", "lower" and "upper" are the modelled columns
            and then the factors.
        """
        check_is_fitted(self)
        table, reach = pd.DataFrame(times), stats.norm.ppf(interval_levels(level)[1])
        if table.empty or table.shape[1] != self._points_.shape[1]:
            raise ValueError(
                f"times must hold one or more rows of {self._points_.shape[1]} coordinates."
            )
        names = self.variable_names_ + self.latent_names_
        moments = ProcessPredictive(self._states_, self._points_).moments_at(coordinates(table))
        mean, sd = np.hstack(
            [[mean, np.sqrt(np.linalg.diagonal(cov))] for _, mean, cov in moments]
        )[..., : len(names)]
        index = (
            pd.MultiIndex.from_frame(table) if table.shape[1] > 1 else table.iloc[:, 0].rename(None)
        )
        parts = {"mean": mean, "lower": mean - reach * sd, "upper": mean + reach * sd}
        return pd.concat(
            {key: pd.DataFrame(part, index, names) for key, part in parts.items()}, axis=1
        )

    def score_masked(self, X: Table, fraction: float = 0.1, random_state: Seed = None) -> Bunch:
        """The paper's test: hide some entries, fit a copy of this estimator, and predict them.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The whole series.
        fraction : float, default=0.1
            The share of the observed entries to hide.
        random_state : int, RandomState or Generator, default=None
            Seed of the mask.

        Returns
        -------
        result : Bunch
            ``log_likelihood`` and ``mean_squared_error`` for each hidden entry, on average, and
            the fitted copy as ``estimator``.
        """
        check_real("fraction", fraction, 0, 1, closed="neither")
        copy = clone(self)
        frame = as_frame(copy, X, reset=True)
        modelled = frame.columns.delete(time_columns(self.time, list(frame.columns)))
        values = frame_as_floats(frame[modelled])
        hidden = ~np.isnan(values) & (as_generator(random_state).random(values.shape) < fraction)
        if not hidden.any():
            raise ValueError(f"fraction={fraction} hides no entry. Raise it.")
        copy.fit(
            frame.assign(**dict(zip(modelled, np.where(hidden, np.nan, values).T, strict=True)))
        )
        times = copy._split(frame)[1]
        times = np.arange(len(values), dtype=float)[:, None] if times is None else times
        moments = ProcessPredictive(copy._states_, copy._points_).moments_at(times)
        mean, variance = np.hstack([[mean, np.linalg.diagonal(cov)] for _, mean, cov in moments])[
            ..., : len(modelled)
        ]
        errors = (values - mean)[hidden]
        log_likelihood = stats.norm.logpdf(errors, scale=np.sqrt(variance[hidden])).mean()
        return Bunch(
            log_likelihood=log_likelihood, mean_squared_error=np.mean(errors**2), estimator=copy
        )

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, float] | None = None,
    ) -> Floats | pd.DataFrame:
        """Draw independent rows of the modelled columns from the stationary distribution.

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
        rows : ndarray or DataFrame of shape (n_samples, n_modelled)
            A DataFrame if the model was fitted with column names.
        """
        held = self._held(n_samples, interventions)
        predictive = ProcessPredictive(self._states_, self._points_)
        return self._like_training_table(
            predictive.sample(n_samples, held, as_generator(random_state))
        )
