"""Refit a graph on resampled rows."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing, check_consistent_length

from .._mcmc.diagnostics import interval_levels
from .._parallel import Progress, Workers
from .._parameters import check_integer, check_real
from .._random import as_generator, spawn_seeds, task_generator
from .._typing import Seed, Table
from ..slim import CSLIM
from ._models import final_step, fitted_graph, seeded_clone

_Effects = dict[tuple[str, ...], float]


@dataclass(frozen=True, eq=False)
class BootstrapResult:
    """What :func:`bootstrap` found.

    Attributes
    ----------
    estimator : estimator
        A clone, fitted to all the rows.
    edge_draws : DataFrame
        A row for each (`cause`, `effect`, `kind`) that any fit had and a column for each resample,
        holding the weight, or 0 without the edge.
    total_effect_draws : DataFrame or None
        The same for each (`cause`, `effect`). None for a model without ``total_effects_``.

    Examples
    --------
    >>> from skcausal import HighDimLiNGAM
    >>> from skcausal.datasets import make_lingam
    >>> from skcausal.inspection import bootstrap
    >>> X = make_lingam(300, 3, random_state=0).data
    >>> bootstrap(HighDimLiNGAM(), X, n_resamples=5, random_state=0).edge_frequencies.shape
    (3, 3)
    """

    estimator: Any
    edge_draws: pd.DataFrame = field(repr=False)
    total_effect_draws: pd.DataFrame | None = field(repr=False)

    @property
    def edge_frequencies(self) -> pd.DataFrame:
        """The share of resamples with each directed edge between columns; effects in rows."""
        names = pd.Index(final_step(self.estimator).variable_names_)
        shares = np.zeros((len(names), len(names)))
        for (cause, effect, kind), share in (self.edge_draws != 0).mean(axis=1).items():
            if kind == "directed" and cause in names and effect in names:
                shares[names.get_loc(effect), names.get_loc(cause)] = share
        return pd.DataFrame(shares, names.rename("effect"), names.rename("cause"))

    def edges(self, min_frequency: float = 0.0, level: float = 0.95) -> pd.DataFrame:
        """List the edges, the most frequent first.

        Parameters
        ----------
        min_frequency : float, default=0.0
            Leave out edges that a smaller share of the resamples had.
        level : float, default=0.95
            Share of the resamples inside the equal-tailed intervals.

        Returns
        -------
        edges : DataFrame
            `cause`, `effect`, `kind`, `weight` (in the fit to all rows), `frequency`, `lower` and
            `upper`. A fit without the edge counts as 0, in the weight and in the limits.
        """
        whole = _edge_weights(final_step(self.estimator))
        return _summarize(self.edge_draws, "weight", whole, min_frequency, level)

    def total_effects(self, min_frequency: float = 0.0, level: float = 0.95) -> pd.DataFrame:
        """List the total effects, the most frequent first.

        Parameters
        ----------
        min_frequency : float, default=0.0
            Leave out pairs that a directed path joined in a smaller share of the resamples.
        level : float, default=0.95
            Share of the resamples inside the equal-tailed intervals.

        Returns
        -------
        effects : DataFrame
            `cause`, `effect`, `total_effect` (in the fit to all rows), `frequency`, `lower` and
            `upper`. A fit without a path counts as 0.
        """
        model = final_step(self.estimator)
        if self.total_effect_draws is None:
            raise ValueError(
                f"{type(model).__name__} is not linear, so a total effect is not one number. "
                "Compare the rows of sample(interventions=...) at two values of the cause."
            )
        whole = _total_effects(model)
        return _summarize(self.total_effect_draws, "total_effect", whole, min_frequency, level)


def bootstrap(
    estimator: Any,
    X: Table,
    y: Any = None,
    *,
    n_resamples: int = 100,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> BootstrapResult:
    """Refit a graph on rows drawn with replacement, to see which edges and effects hold up.

    Parameters
    ----------
    estimator : graph estimator or Pipeline
        Cloned and left untouched. Every step of a pipeline is refitted, and effects are in the
        units that reach the last one.
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data, with independent rows.
    y : array-like of shape (n_samples,), default=None
        Resampled with X, for steps of a pipeline that need it.
    n_resamples : int, default=100
        Number of refits.
    random_state : int, RandomState or Generator, default=None
        Seed of the resampling and of the refits.
    n_jobs : int, default=None
        Refits to run at once. The result does not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.

    Returns
    -------
    result : BootstrapResult
        Edge frequencies, and intervals for direct and total effects.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import HighDimLiNGAM
    >>> from skcausal.inspection import bootstrap
    >>> rain, noise = np.random.default_rng(0).exponential(size=(2, 500))
    >>> frame = pd.DataFrame({"harvest": 2 * rain + noise, "rain": rain})
    >>> result = bootstrap(HighDimLiNGAM(), frame, n_resamples=20, random_state=0)
    >>> result.edges()[["cause", "effect", "weight", "frequency"]].round(1)
      cause   effect  weight  frequency
    0  rain  harvest     2.0        1.0
    """
    check_integer("n_resamples", n_resamples, 2)
    workers, rng = Workers(n_jobs, verbose), as_generator(random_state)
    final_step(estimator)  # refuse now what is no graph
    check_consistent_length(X, y)
    whole = seeded_clone(estimator, int(rng.integers(2**32)), keep_own=True).fit(X, y)
    model = fitted_graph(whole)
    if isinstance(model, CSLIM):
        warnings.warn(
            "bootstrap treats rows as independent, but CSLIM's are a series, so these intervals "
            "may mislead. Prefer those of the fitted model's edges() and estimate_effect.",
            UserWarning,
            stacklevel=2,
        )
    refit = partial(_refit, _quiet(estimator), X, y, model.variable_names_)
    fits = workers.map(refit, spawn_seeds(rng, n_resamples), label="Bootstrap")
    edges, totals = zip(*fits, strict=True)
    return BootstrapResult(
        whole,
        _align(_edge_weights(model), edges, ["cause", "effect", "kind"]),
        _align(_total_effects(model), totals, ["cause", "effect"])
        if hasattr(model, "total_effects_")
        else None,
    )


def _quiet(estimator: Any) -> Any:
    """The resamples are what runs in parallel, under one progress bar."""
    copy = seeded_clone(estimator, 0, keep_own=False)
    final_step(copy).set_params(n_jobs=1, verbose=0)
    return copy


def _refit(
    estimator: Any,
    X: Table,
    y: Any,
    names: list[str],
    seed: np.random.SeedSequence,
    progress: Progress,
) -> tuple[_Effects, _Effects]:
    rng = task_generator(seed)
    rows = np.sort(rng.integers(len(X), size=len(X)))  # sorted, so that a series stays in order
    copy = seeded_clone(estimator, int(rng.integers(2**32)), keep_own=False)
    try:
        copy.fit(_safe_indexing(X, rows), None if y is None else _safe_indexing(y, rows))
    except ValueError as error:
        raise ValueError(
            "X can be fitted but a resample of it cannot, as happens when a column varies in only "
            f"a few rows. In the resample: {error}"
        ) from error
    model = fitted_graph(copy)
    if model.variable_names_ != names:
        raise ValueError(
            "The pipeline passes on other columns for a resample than for X, so the graphs cannot "
            "be compared. Select the columns before calling bootstrap."
        )
    progress.advance()
    return _edge_weights(model), _total_effects(model)


def _edge_weights(model: Any) -> _Effects:
    edges = model.edges()
    if "kind" not in edges:
        # Hidden causes that no model syntax names change places and signs from fit to fit.
        edges = edges[edges["cause"].isin(model.variable_names_)].assign(kind="directed")
    rows = edges[["cause", "effect", "kind", "weight"]].itertuples(index=False)
    return {(cause, effect, kind): weight for cause, effect, kind, weight in rows}


def _total_effects(model: Any) -> _Effects:
    if not hasattr(model, "total_effects_"):
        return {}
    names, total = model.variable_names_, model.total_effects_
    return {(names[j], names[i]): total[i, j] for i, j in np.argwhere(total)}


def _align(whole: _Effects, fits: tuple[_Effects, ...], levels: list[str]) -> pd.DataFrame:
    keys = list(dict.fromkeys(key for fit in (whole, *fits) for key in fit))
    draws = np.array([[fit.get(key, 0.0) for key in keys] for fit in fits]).T
    index = pd.MultiIndex.from_tuples(keys, names=levels)
    return pd.DataFrame(draws, index).rename_axis(columns="resample")


def _summarize(
    draws: pd.DataFrame, name: str, whole: _Effects, min_frequency: float, level: float
) -> pd.DataFrame:
    check_real("min_frequency", min_frequency, 0, 1)
    values = draws.to_numpy()
    lower, upper = np.quantile(values, interval_levels(level), axis=1)
    columns = {
        name: np.array([whole.get(key, 0.0) for key in draws.index]),
        "frequency": (values != 0).mean(axis=1),
        "lower": lower,
        "upper": upper,
    }
    table = pd.DataFrame(columns, draws.index).reset_index()
    table = table[table["frequency"] >= min_frequency]
    return table.sort_values("frequency", ascending=False, kind="stable", ignore_index=True)
