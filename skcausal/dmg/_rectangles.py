"""Normal probabilities of rectangles, by the Geweke-Hajivassiliou-Keane simulator."""

import numpy as np

from .._kernels.thresholds import truncated_normal
from .._typing import Floats


def lattice(n_points: int, n_dimensions: int) -> Floats:
    """Richtmyer's sequence, folded so that integrands are continuous across the cube's faces."""
    candidates = np.arange(2, 20 * n_dimensions + 10)
    primes = [n for n in candidates if (n % candidates[: int(n**0.5) - 1]).all()][:n_dimensions]
    points = (np.arange(n_points)[:, None] + 0.5) * np.sqrt(primes) % 1
    return np.clip(abs(2 * points - 1), 1e-12, 1 - 1e-12)


def rectangle(root: Floats, lower: Floats, upper: Floats, points: Floats) -> tuple[Floats, Floats]:
    """log P(lower < root @ z < upper) for standard normal z, and the mean of z in there.

    `root` is (draw, d, d), the bounds are (draw, row, d), and `points` is (draw, point, d).
    """
    n_draws, n_rows, size = lower.shape
    normals = np.empty((n_draws, size, n_rows, points.shape[1]))
    log_weights = np.zeros((n_draws, n_rows, points.shape[1]))
    for j in range(size):
        earlier = normals[:, :j].reshape(n_draws, j, log_weights[0].size)
        shift = (root[:, j : j + 1, :j] @ earlier).reshape(log_weights.shape)
        low, high = ((b[:, :, j, None] - shift) / root[:, j, j, None, None] for b in (lower, upper))
        normals[:, j], log_mass = truncated_normal(low, high, points[:, None, :, j])
        log_weights += log_mass
    largest = log_weights.max(axis=2)
    weights = np.exp(log_weights - largest[..., None])
    mean = np.einsum("sjrp,srp->srj", normals, weights) / weights.sum(axis=2)[..., None]
    return largest + np.log(weights.mean(axis=2)), mean
