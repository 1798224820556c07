"""A predictive law for residuals, as a finite mixture of Gaussians."""

import numpy as np

from .._core.typing import Floats
from .laws import MixtureLaw
from .library import GAUSSIAN_SHAPE, default_shapes

_N_SHAPES_KEPT = 3
# Gauss-Hermite nodes and weights, over the uncertainty of a log scale.
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
SURPRISES = np.array([[0.8, 0.17, 0.03], [0, 0, 0], [2, 6, 30]])


def fit_mixture(residuals: Floats) -> tuple[Floats, float]:
    """Three rows: weights, means and spreads. Also the probability that the law is Gaussian."""
    shapes, scale = default_shapes(), max(abs(residuals).mean() * np.sqrt(np.pi / 2), 1e-7)
    posterior = MixtureLaw(shapes.tables).shape_posterior(residuals / scale)[0]
    best = np.argsort(-posterior, kind="stable")[:_N_SHAPES_KEPT]
    mixture = _predictive(shapes.components[best], posterior[best], len(residuals))
    return mixture * [[1], [scale], [scale]], posterior[GAUSSIAN_SHAPE]


def _predictive(components: Floats, probability: Floats, n_samples: int) -> Floats:
    """Average over shapes and scales, and keep about one row's weight for surprises."""
    weight, mean, spread = components.swapaxes(0, 1)
    weight = weight * (probability / probability.sum())[:, None]
    stretch = np.exp(_NODES / np.sqrt(n_samples))[:, None, None]
    blurred = np.sqrt(spread**2 + 1 / n_samples)  # the location is uncertain too
    bulk = np.reshape(
        [_NODE_WEIGHTS[:, None, None] * weight, stretch * mean, stretch * blurred], (3, -1)
    )
    mixture = np.hstack([bulk * [[n_samples], [1], [1]], SURPRISES])
    mixture[0] /= mixture[0].sum()
    return mixture
