"""Warn of series that do not return to a level, among which lags find edges that are not there."""

import numpy as np

from .._core.alerts import warn
from .._core.typing import Booleans, Floats
from ..exceptions import TableWarning
from .context import Context
from .groups import ALIKE, Groups
from .names import listing
from .sampling import blocks
from .screening import is_screening
from .study import Study
from .validation import standardize

# The 10% point is Dickey and Fuller's for one series, and nears the normal law's for many.
_NORMAL_REACH, _SKEW_REACH = 1.28, 1.32
_TREND_SHARE, _TREND_T = 0.2, 4.0
_FEWEST_STEPS = 3
_SLOWEST_DECAY, _LONGEST_MEMORY = 0.95, 0.8  # a step: of any impulse, and of a column's own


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
    trends, walks = _drifting(study, groups, series.times(context.frame)[context.rows[:count]])
    if trends:
        warn(
            f"X has a trend in {listing(names, trends)}, and series that share a trend seem to "
            "cause each other. Name the time column in covariates too, or fit the differences "
            "between steps, as DataFrame.diff gives them.",
            TableWarning,
        )
    if walks and not (len(context.baselines) and _fades(context, study.warped, walks)):
        warn(
            f"X cannot be told from a random walk in {listing(names, walks)}. Weights and "
            "intervals are then unreliable, and edges may be false. Fit the differences between "
            "steps, as DataFrame.diff gives them.",
            TableWarning,
        )


def _drifting(study: Study, groups: Groups, times: Floats) -> tuple[list[int], list[int]]:
    """The variables with a trend, and the others that may be random walks."""
    context, variables = study.context, study.warped.T
    assert context is not None
    count, n_series = len(times), len(groups.sizes)
    covariates = _centred(context.covariates[:, :count], groups)
    inverse = np.linalg.pinv(covariates) if len(covariates) else covariates.T
    grams = np.empty((len(variables), 3, 3))  # of the present, the previous step and the times
    for part in blocks(len(variables), 3 * count):
        own = variables[part]
        steps = np.broadcast_arrays(own[:, :count], own[:, context.past[0, :count]], times)
        rows = _centred(np.stack(steps, axis=1), groups)
        sizes = np.linalg.norm(rows, axis=2, keepdims=True)
        rows -= rows @ inverse @ covariates
        rows *= np.linalg.norm(rows, axis=2, keepdims=True) > 1e-6 * sizes  # or only rounding
        grams[part] = rows @ rows.swapaxes(1, 2)
    with np.errstate(all="ignore"):  # a row of zeros gives NaN, and so no finding
        has_trend = _has_trend(grams, count)
        walks = ~has_trend & _walks(grams[:, 0, 1] / grams[:, 1, 1], count / n_series, n_series)
    return np.flatnonzero(has_trend).tolist(), np.flatnonzero(walks).tolist()


def _centred(rows: Floats, groups: Groups) -> Floats:
    """Within each series, on the steps where no row of a matrix has a gap. The others are 0."""
    is_seen = ~np.isnan(rows).any(axis=-2, keepdims=True)
    rows = np.where(is_seen, rows, 0)
    means = groups.means(rows) / np.maximum(groups.means(1.0 * is_seen), 1e-300)
    return (rows - np.repeat(means, groups.sizes, axis=-1)) * is_seen


def _has_trend(grams: Floats, n_rows: int) -> Booleans:
    """One that is large, and that the previous step does not explain."""
    norms = np.sqrt(grams.diagonal(axis1=1, axis2=2))
    r = (grams / norms[:, None] / norms[..., None]).T
    partial = (r[0, 2] - r[0, 1] * r[1, 2]) ** 2 / ((1 - r[0, 1] ** 2) * (1 - r[1, 2] ** 2))
    return (r[0, 2] ** 2 > _TREND_SHARE) & (partial * n_rows > _TREND_T**2)


def _walks(memory: Floats, length: float, n_series: int) -> Booleans:
    """Harris and Tzavalis's (1999) test, which a series passes by rejecting a unit root."""
    variance = 0.6 * (17 * length**2 - 20 * length + 17) / (length**2 - 1)
    reach = _NORMAL_REACH + _SKEW_REACH / np.sqrt(n_series)
    return (1 - memory) * (length + 1) < 3 + reach * np.sqrt(variance / n_series)


def _fades(context: Context, warped: Floats, nodes: list[int]) -> bool:
    """Whether impulses die out in a panel's dense autoregression. In short series, a column that
    follows slow ones can pass for a walk on its own."""
    variables, size, n_lagged = standardize(warped)[0], context.size, context.n_lagged
    rows = np.vstack([variables, context.given(variables), np.ones(len(warped))])
    rows = rows[:, : context.n_modelled]
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    if rows.shape[1] <= len(rows):
        return False
    weights = np.linalg.lstsq(rows[size:].T, rows[:size].T)[0][:n_lagged].T
    companion = np.vstack([weights, np.eye(n_lagged - size, n_lagged)])
    memory = weights.reshape(size, -1, size).sum(axis=1).diagonal()[nodes].max()
    return bool(
        abs(np.linalg.eigvals(companion)).max() < _SLOWEST_DECAY and memory < _LONGEST_MEMORY
    )
