"""Warn of series that do not return to a level, among which lags find edges that are not there."""

import numpy as np

from .._core.alerts import warn
from .._core.typing import Floats
from ..exceptions import TableWarning
from .groups import ALIKE, Groups
from .names import listing
from .screening import is_screening
from .study import Study

_WALK_VARIANCE, _WALK_REACH = 10.2, 2.6  # the second gives Dickey and Fuller's 10% point
_TREND_SHARE, _TREND_T = 0.2, 4.0
_FEWEST_STEPS = 3


def warn_of_drift(study: Study) -> None:
    context, names = study.context, study.coding.names
    assert context is not None and context.design.series is not None
    series, count = context.design.series, context.n_modelled
    groups = context.groups or Groups(np.array([0, count]), np.zeros((0, 1), dtype=int), ALIKE)
    if not is_screening() or not series.lags:
        return
    if count < 2 * len(groups.sizes):
        warn(
            "Most series have only one step beyond their lags, so a lasting difference between "
            "subjects cannot be told from an effect over time. Add steps, or lower lags.",
            TableWarning,
        )
    length = count / len(groups.sizes)
    if 2 <= length < len(groups.sizes) and not len(context.baselines):
        warn(
            f"{len(groups.sizes)} series are too few to allow for their shortness, so each "
            f"variable's effect on its next step comes out about {1.5 / length:.2g} too low, and "
            f"edges may be false. Use more than {2 * context.n_lagged} series, fewer columns, or "
            "lower lags.",
            TableWarning,
        )
    if length < _FEWEST_STEPS:
        return
    times = series.times(context.frame)[context.rows[:count]]
    covariates = _centred(context.covariates[:, :count], groups)
    walks, trends = [], []
    for node, values in enumerate(study.warped.T):
        rows = _centred(np.array([values[:count], values[context.past[0, :count]], times]), groups)
        sizes = np.linalg.norm(rows, axis=1, keepdims=True)
        rows -= np.linalg.lstsq(covariates.T, rows.T)[0].T @ covariates
        rows *= np.linalg.norm(rows, axis=1, keepdims=True) > 1e-6 * sizes  # or only rounding
        if _has_trend(*rows):
            trends.append(node)
        elif _walks(rows[0], rows[1], length, len(groups.sizes)):
            walks.append(node)
    if trends:
        warn(
            f"X has a trend in {listing(names, trends)}, and series that share a trend seem to "
            "cause each other. Name the time column in covariates too, or fit the differences "
            "between steps, as DataFrame.diff gives them.",
            TableWarning,
        )
    if walks:
        warn(
            f"X cannot be told from a random walk in {listing(names, walks)}. Weights and "
            "intervals are then unreliable, and edges may be false. Fit the differences between "
            "steps, as DataFrame.diff gives them.",
            TableWarning,
        )


def _centred(rows: Floats, groups: Groups) -> Floats:
    """Within each series, on the steps that have no gap. The others are 0."""
    is_seen = ~np.isnan(rows).any(axis=0)
    rows = np.where(is_seen, rows, 0)
    means = groups.means(rows) / np.maximum(groups.means(1.0 * is_seen), 1e-300)
    return (rows - means[:, groups.codes]) * is_seen


def _has_trend(present: Floats, previous: Floats, times: Floats) -> bool:
    """One that is large, and that the previous step does not explain."""
    if not (times.any() and present.any() and previous.any()):
        return False
    with np.errstate(all="ignore"):
        r = np.corrcoef([present, previous, times])
        partial = (r[0, 2] - r[0, 1] * r[1, 2]) ** 2 / ((1 - r[0, 1] ** 2) * (1 - r[1, 2] ** 2))
    return bool(r[0, 2] ** 2 > _TREND_SHARE and partial * len(times) > _TREND_T**2)


def _walks(present: Floats, previous: Floats, length: float, n_series: int) -> bool:
    """Harris and Tzavalis's (1999) test, which a series passes by rejecting a unit root."""
    if not previous.any():
        return False
    memory = present @ previous / (previous @ previous)
    return bool((1 - memory) * (length + 1) < 3 + _WALK_REACH * np.sqrt(_WALK_VARIANCE / n_series))
