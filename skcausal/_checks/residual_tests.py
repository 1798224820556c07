"""Tests on fitted disturbances, one column a variable. Each gives unadjusted p-values."""

import numpy as np
from scipy import stats

from .._core.typing import Booleans, Floats

_N_WAVES = 4
_COLUMNS_AT_ONCE = 32
_NEGLIGIBLE = 1e-6  # of a wave's norm: ties leave fewer independent waves than _N_WAVES


def dependence_p_values(residuals: Floats, leaks: Booleans) -> Floats:
    """For each pair, a chi-squared test of the correlations between cosines of their ranks.

    Ranks make it indifferent to the tails. An error in a fitted weight leaks a multiple of an
    ancestor's disturbance into its descendant's, at the very order that the test detects. So where
    ``leaks[i, j]``, the waves of j are first made orthogonal to j's disturbance.
    """
    n_rows, size = residuals.shape
    bases = np.array([_waves(residual) for residual in residuals.T])  # (variable, 2, wave, row)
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
    ranks = stats.rankdata(residuals, axis=0) - (len(residuals) + 1) / 2
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
    sums = [(ranks[lag:] * ranks[:-lag]).sum(axis=0) for lag in range(1, n_lags + 1)]
    return stats.chi2.sf(len(ranks) * np.square(sums).sum(axis=0), n_lags)


def _waves(residual: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows: all the waves, and those that a straight line does not explain."""
    quantiles = (stats.rankdata(residual) - 0.5) / len(residual)
    waves = np.cos(np.pi * np.arange(1, _N_WAVES + 1)[:, None] * quantiles)
    waves -= waves.mean(axis=1, keepdims=True)
    line = residual - residual.mean()
    line /= np.linalg.norm(line) or 1.0
    curved = waves - np.outer(waves @ line, line)
    curved[0] = 0  # the first wave is nearly the line itself
    return _orthonormal(waves), _orthonormal(curved)


def _orthonormal(rows: Floats) -> Floats:
    _, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    return directions * (lengths > _NEGLIGIBLE * np.sqrt(rows.shape[1]))[:, None]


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
