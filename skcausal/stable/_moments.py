"""Estimates from logarithmic and fractional moments, on variables held one a row."""

import numpy as np
from scipy.special import gamma, logsumexp

from .._core.typing import Floats
from ._density import SMALLEST_ALPHA


def robust_standardize(values: Floats) -> tuple[Floats, Floats, Floats]:
    """One variable a row, less its median, over its median non-zero distance from that."""
    variables = np.array(values.T, order="C")
    centre = np.median(variables, axis=1)
    variables -= centre[:, None]
    scale = np.array([np.median(abs(row[row != 0])) if row.any() else 1 for row in variables])
    return variables / scale[:, None], centre, scale


def spread_ties(variables: Floats, rng: np.random.Generator, least_share: float = 0.0) -> Floats:
    """Scatter each value that over `least_share` of the rows repeat, half way to its neighbours.

    A density has no place for ties: logarithms of their differences are infinite, and enough of
    them draw the likelihood into a spike.
    """
    out, n_samples = variables.copy(), variables.shape[1]
    for row in out:
        ordered = np.sort(row)
        if (np.diff(ordered) > 0).all():
            continue
        first, last = np.searchsorted(ordered, row), np.searchsorted(ordered, row, "right") - 1
        reach = 1 + (last - first) // 8  # a heap among distinct values needs room for its size
        below = row - ordered[np.maximum(first - reach, 0)]
        above = ordered[np.minimum(last + reach, n_samples - 1)] - row
        width = np.minimum(np.where(below > 0, below, above), np.where(above > 0, above, below))
        tied = last - first + 1 > max(1, least_share * n_samples)
        row += tied * width * (rng.random(n_samples) - 0.5)
    return out


def symmetrize(variables: Floats, rng: np.random.Generator) -> Floats:
    """Differences of rows paired at random, since neighbours in a sorted table are alike."""
    first, second = rng.permutation(variables.shape[1])[: variables.shape[1] // 2 * 2].reshape(
        2, -1
    )
    return np.ascontiguousarray(variables[:, first] - variables[:, second])


def alpha_from_logs(symmetric: Floats) -> float:
    """Eq. 4 of the paper, with the variance of log |x| pooled over the variables."""
    logs = [np.log(abs(row[row != 0])) for row in symmetric if row.any()]
    logs, n_free = [row - np.median(row) for row in logs], sum(len(row) - 1 for row in logs)
    alpha, reach = SMALLEST_ALPHA, np.log(symmetric.shape[1]) + 3
    for _ in range(2):  # values that no sample of this size would reach are pulled in
        squares = sum(
            len(row) * np.clip(row, -reach / min(alpha, 1), reach / alpha).var() for row in logs
        )
        inverse_square = 6 * squares / max(n_free, 1) / np.pi**2 - 0.5
        alpha = float(np.clip(inverse_square, 0.25, SMALLEST_ALPHA**-2) ** -0.5)
    return max(alpha, SMALLEST_ALPHA)


def log_fractional_moment(residuals: Floats, power: float) -> Floats:
    """log(mean |r|**power) / power of each row, which cannot overflow."""
    logs = np.log(np.maximum(abs(residuals), np.finfo(float).tiny))
    return (logsumexp(power * logs, axis=1) - np.log(residuals.shape[1])) / power


def scale_from_moments(symmetric: Floats, alpha: float) -> Floats:
    """Lemma 9 at the power alpha / 10. Differencing had doubled the dispersion."""
    power = alpha / 10
    constant = gamma(1 - power / alpha) / (gamma(1 - power) * np.cos(np.pi * power / 2))
    log_scale = log_fractional_moment(symmetric, power) - np.log(constant) / power
    return np.exp(log_scale - np.log(2) / alpha)


def skew_from_signs(residuals: Floats, alpha: float, rng: np.random.Generator) -> Floats:
    """Eq. 6, which needs a location of zero, and so is applied to z1 + z2 - 2 z3."""
    n_samples, signs = residuals.shape[1], []
    for _ in range(10):
        shuffled = residuals[:, rng.permutation(n_samples)]
        centred = np.roll(shuffled, 1, axis=1) + np.roll(shuffled, 2, axis=1) - 2 * shuffled
        signs.append(np.sign(centred).mean(axis=1))
    near = alpha if abs(alpha - 1) > 1e-6 else 1 + 1e-6
    factor = (2 - 2**near) / (2 + 2**near) * np.tan(np.pi * near / 2)
    angle = np.clip(alpha * np.pi / 2 * np.mean(signs, axis=0), -1.5, 1.5)
    return np.tan(angle) / factor
