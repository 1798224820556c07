"""Tests on fitted disturbances, one column a variable. Each gives unadjusted p-values."""

import numpy as np
from scipy import stats

from .._core.typing import Booleans, Floats
from .ordering import row_ranks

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
    ranks = row_ranks(columns.T).T - (len(columns) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)


def autocorrelations(ranks: Floats, lag: int) -> Floats:
    return (ranks[lag:] * ranks[:-lag]).sum(axis=0)


def rank_waves(columns: Floats) -> Floats:
    """Shaped (column, 2, wave, row), with orthonormal rows: all the cosines of a column's ranks,
    and those that a straight line does not explain."""
    terms = _wave_terms(columns)
    return (_wave_mixtures(terms).reshape(len(terms), -1, _N_WAVES + 1) @ terms).reshape(
        len(terms), 2, _N_WAVES, -1
    )


def _wave_terms(columns: Floats) -> Floats:
    """Shaped (column, term, row), and centred: the cosines of the ranks, and last the line."""
    rows = np.ascontiguousarray(columns.T)
    # Ranks are halves at the finest, so the cosines come from a table.
    angles = np.pi * (np.arange(2 * len(columns) + 1) - 1) / (2 * len(columns))
    halves = (2 * row_ranks(rows)).astype(np.intp)
    terms = np.empty((_N_WAVES + 1, *rows.shape))
    for k in range(_N_WAVES):
        np.cos((k + 1) * angles).take(halves, out=terms[k], mode="clip")
    terms[-1] = rows
    terms -= terms.mean(axis=2, keepdims=True)
    terms[-1] /= np.maximum(np.sqrt(np.vecdot(terms[-1], terms[-1])), 1e-300)[:, None]
    return terms.swapaxes(0, 1)


def _wave_mixtures(terms: Floats) -> Floats:
    """Shaped (column, 2, wave, term): the combinations that make both sets orthonormal."""
    products = terms @ terms.mT
    mixtures = np.tile(np.eye(_N_WAVES, _N_WAVES + 1), (len(terms), 2, 1, 1))
    mixtures[:, 1, :, -1] = -products[:, -1, :-1]
    mixtures[:, 1, 0] = 0  # the first wave is nearly the line itself
    squares, directions = np.linalg.eigh(mixtures @ products[:, None] @ mixtures.mT)
    least = _NEGLIGIBLE**2 * terms.shape[-1]
    factors = (squares > least) / np.sqrt(np.maximum(squares, least))
    return (directions * factors[..., None, :]).mT @ mixtures


def wave_statistic(first: Floats, second: Floats) -> tuple[float, int]:
    """Chi-squared and its degrees of freedom, of the independence of two sets of waves."""
    degrees = round(np.vdot(first, first)) * round(np.vdot(second, second))
    return (first.shape[1] - 1) * float(np.square(first @ second.T).sum()), max(degrees, 1)


def wave_statistics(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """`wave_statistic` of each of a stack of pairs."""
    counts = [np.vecdot(own, own).sum(axis=1).round() for own in (first, second)]
    squares = np.square(np.vecdot(first[:, :, None], second[:, None])).sum(axis=(1, 2))
    return (first.shape[2] - 1) * squares, np.maximum(counts[0] * counts[1], 1)


def gaussian_p_values(residuals: Floats) -> Floats:
    """D'Agostino and Pearson's test of skewness and kurtosis."""
    centred = residuals - residuals.mean(axis=0)
    varies = np.ptp(centred, axis=0) > 0
    p_values = np.zeros(len(varies))
    scaled = centred[:, varies] / np.ptp(centred, axis=0)[varies]
    squares, n = scaled * scaled, len(scaled)
    variance = squares.mean(axis=0)
    skew = _skew_score((squares * scaled).mean(axis=0) / variance**1.5, n)
    tails = _kurtosis_score((squares * squares).mean(axis=0) / variance**2, n)
    p_values[varies] = np.exp(-(skew**2 + tails**2) / 2)
    return p_values


def _skew_score(skewness: Floats, n: float) -> Floats:
    """Standard normal for Gaussian rows (D'Agostino, 1970)."""
    standard = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = (
        3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    shape = np.sqrt(2 * (kurtosis - 1)) - 1
    return np.arcsinh(standard * np.sqrt((shape - 1) / 2)) / np.sqrt(np.log(shape) / 2)


def _kurtosis_score(kurtosis: Floats, n: float) -> Floats:
    """The same (Anscombe and Glynn, 1983)."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    standard = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    skewness = 6 * (n**2 - 5 * n + 2) / ((n + 7) * (n + 9))
    skewness *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    degrees = 6 + 8 / skewness * (2 / skewness + np.sqrt(1 + 4 / skewness**2))
    root = np.cbrt((1 - 2 / degrees) / (1 + standard * np.sqrt(2 / (degrees - 4))))
    return (1 - 2 / (9 * degrees) - root) / np.sqrt(2 / (9 * degrees))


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
