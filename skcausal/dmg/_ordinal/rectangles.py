"""Normal laws on rectangles: their probabilities, and draws from them."""

import numpy as np

from ..._core.typing import Floats
from ..._kernels.thresholds import truncated_normal

_SWEEPS = 20, 500


def rectangle(root: Floats, lower: Floats, upper: Floats, points: Floats) -> tuple[Floats, Floats]:
    """log P(lower < root @ z < upper) for standard normal z, and the mean of z in there.

    This is the Geweke-Hajivassiliou-Keane simulator.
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


def draw_in_rectangles(
    covariance: Floats, lower: Floats, upper: Floats, rng: np.random.Generator
) -> Floats:
    """Gibbs draws of centred normals between bounds (draw, row, d). Equal bounds fix a value."""
    values, is_free = np.clip(0.0, lower, upper), lower < upper
    if not len(free := np.flatnonzero(is_free.any(axis=(0, 1)))):
        return values
    precision = np.linalg.inv(covariance)
    spread = np.linalg.diagonal(precision) ** -0.5
    # Its inverse is the share of the slowest direction that one sweep renews.
    scaled = (precision * spread[:, None] * spread[..., None])[:, free][:, :, free]
    slowness = 1 / np.linalg.eigvalsh(scaled)[:, 0].mean()
    for _ in range(int(np.clip(5 * slowness, *_SWEEPS))):
        for j in free:
            step = spread[:, j, None]
            centre = values[..., j] - (values @ precision[:, j, :, None])[..., 0] * step**2
            low, high = ((bound[..., j] - centre) / step for bound in (lower, upper))
            drawn = centre + step * truncated_normal(low, high, rng.random(centre.shape))[0]
            values[..., j] = np.where(is_free[..., j], drawn, values[..., j])
    return values
