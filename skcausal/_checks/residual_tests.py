"""Tests on fitted disturbances, one column a variable. Each gives unadjusted p-values."""

import numpy as np
from scipy import stats

from .._core.typing import Booleans, Floats

_N_WAVES = 4
_COLUMNS_AT_ONCE, _CELLS_AT_ONCE = 32, 100_000
_NEGLIGIBLE = 1e-6  # of a wave's norm: ties leave fewer independent waves than _N_WAVES


def dependence_p_values(residuals: Floats, leaks: Booleans) -> Floats:
    """For each pair, a chi-squared test of the correlations between cosines of their ranks.

    Ranks make it indifferent to the tails. An error in a fitted weight leaks a multiple of an
    ancestor's disturbance into its descendant's, at the very order that the test detects. So where
    ``leaks[i, j]``, the waves of j are first made orthogonal to j's disturbance.
    """
    n_rows, size = residuals.shape
    bases = np.empty((size, 2, _N_WAVES, n_rows))
    for start in range(0, size, step := max(_CELLS_AT_ONCE // n_rows, 1)):
        bases[start : start + step] = rank_waves(residuals[:, start : start + step])
    counts, flat = bases.any(axis=3).sum(axis=2), bases.reshape(-1, n_rows)
    p_values, width = np.ones((size, size)), 2 * _N_WAVES
    for start in range(0, size, _COLUMNS_AT_ONCE):
        stop = min(start + _COLUMNS_AT_ONCE, size)
        i, j = np.ogrid[start:stop, :stop]
        own, other = leaks[j, i].astype(int), leaks[i, j].astype(int)
        squares = np.square(flat[start * width : stop * width] @ flat[: stop * width].T)
        sums = squares.reshape(-1, 2, _N_WAVES, stop, 2, _N_WAVES).sum(axis=(2, 5))
        degrees = np.maximum(counts[i, own] * counts[j, other], 1)
        statistic = (n_rows - 1) * sums[i - start, own, j, other]
        p_values[i, j] = p_values[j, i] = stats.chi2.sf(statistic, degrees)
    return p_values


def correlation_p_values(draws: Floats) -> Floats:
    """For each pair, a test of zero correlation, from draws of hidden values (draw, row, column).

    A row's products are averaged over its draws, which approaches the score test. Rare levels skew
    those averages: their own variance is then too small in one tail, and the one that independent
    columns would give in the other, so the larger is used.
    """
    draws = draws - draws.mean(axis=(0, 1))
    draws /= np.sqrt(np.square(draws).mean(axis=(0, 1)))
    n_draws, n_rows, size = draws.shape
    explained = (n_draws * draws.mean(axis=0).var(axis=0) - 1) / (n_draws - 1)
    p_values = np.ones((size, size))
    for i in range(1, size):
        products = np.einsum("dr,drj->rj", draws[..., i], draws[..., :i]) / n_draws
        shared = explained[i] * explained[:i]
        variance = np.maximum(products.var(axis=0), shared + (1 - shared) / n_draws)
        statistic = n_rows * products.mean(axis=0) ** 2 / variance
        p_values[i, :i] = p_values[:i, i] = stats.chi2.sf(statistic, 1)
    return p_values


def serial_p_values(residuals: Floats, n_lags: int) -> Floats:
    """Box and Pierce's test on the ranks of each column, whose rows are in order of time."""
    ranks = centred_ranks(residuals)
    sums = [autocorrelations(ranks, lag) for lag in range(1, n_lags + 1)]
    return stats.chi2.sf(len(ranks) * np.square(sums).sum(axis=0), n_lags)


def centred_ranks(columns: Floats) -> Floats:
    """Of each column, with mean 0 and norm 1 or, if it is constant, 0."""
    ranks = stats.rankdata(columns, axis=0) - (len(columns) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)


def autocorrelations(ranks: Floats, lag: int) -> Floats:
    return (ranks[lag:] * ranks[:-lag]).sum(axis=0)


def rank_waves(columns: Floats) -> Floats:
    """Shaped (column, 2, wave, row), with orthonormal rows: all the cosines of a column's ranks,
    and those that a straight line does not explain."""
    rows = np.ascontiguousarray(columns.T)
    waves = np.empty((len(rows), _N_WAVES + 1, len(columns)))
    waves[:, 0] = 1
    waves[:, 1] = np.cos(np.pi * (stats.rankdata(rows, axis=1) - 0.5) / len(columns))
    for k in range(2, _N_WAVES + 1):  # Chebyshev's recurrence
        waves[:, k] = 2 * waves[:, 1] * waves[:, k - 1] - waves[:, k - 2]
    waves = waves[:, 1:] - waves[:, 1:].mean(axis=2, keepdims=True)
    line = rows - rows.mean(axis=1, keepdims=True)
    line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True), 1e-300)
    curved = waves - (waves @ line[..., None]) * line[:, None]
    curved[:, 0] = 0  # the first wave is nearly the line itself
    return _orthonormal(np.stack([waves, curved], axis=1))


def _orthonormal(rows: Floats) -> Floats:
    squares, directions = np.linalg.eigh(rows @ rows.swapaxes(-1, -2))
    least = _NEGLIGIBLE**2 * rows.shape[-1]
    factors = (squares > least) / np.sqrt(np.maximum(squares, least))
    return (directions * factors[..., None, :]).swapaxes(-1, -2) @ rows


def wave_statistic(first: Floats, second: Floats) -> tuple[float, int]:
    """Chi-squared and its degrees of freedom, of the independence of two sets of waves."""
    degrees = round(np.vdot(first, first)) * round(np.vdot(second, second))
    return (first.shape[1] - 1) * float(np.square(first @ second.T).sum()), max(degrees, 1)


def gaussian_p_values(residuals: Floats) -> Floats:
    """D'Agostino and Pearson's test of skewness and kurtosis."""
    centred = residuals - residuals.mean(axis=0)
    varies = np.ptp(centred, axis=0) > 0
    p_values = np.zeros(len(varies))
    p_values[varies] = stats.normaltest(centred[:, varies] / np.ptp(centred, axis=0)[varies]).pvalue
    return p_values


def heavy_tail_p_values(residuals: Floats) -> Floats:
    """Hill's test against a tail index of 2, the heaviest tail short of an infinite variance."""
    return np.array([_hill(residual) for residual in residuals.T])


def _hill(residual: Floats) -> float:
    sizes = np.sort(abs(residual - np.median(residual)))
    sizes = sizes[sizes > 0]
    count = int(min(2 * np.sqrt(len(sizes)), len(sizes) / 10))
    if count == 0:
        return 1.0
    # Beyond a threshold, the logs of a power tail are exponential with its index as their rate.
    return float(stats.gamma.sf(2 * np.log(sizes[-count:] / sizes[-count - 1]).sum(), count))
