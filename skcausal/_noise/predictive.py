"""A predictive law for residuals, as a finite mixture of Gaussians."""

from collections.abc import Iterable

import numpy as np

from .._core.typing import Floats, Integers
from .laws import MixtureLaw
from .library import GAUSSIAN_SHAPE, default_shapes

_N_SHAPES_KEPT = 3
_ROOT_HALF_PI = np.sqrt(np.pi / 2)
# Gauss-Hermite nodes and weights, over the uncertainty of a log scale.
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
SURPRISES = np.array([[0.8, 0.17, 0.03], [0, 0, 0], [2, 6, 30]])


def fit_mixture(residuals: Floats) -> tuple[Floats, float]:
    """Three rows: weights, means and spreads. Also the probability that the law is Gaussian."""
    mixtures, gaussian = fit_mixtures([residuals])
    return mixtures[0], gaussian[0]


def fit_mixtures(samples: Iterable[Floats]) -> tuple[Floats, Floats]:
    """`fit_mixture` of each sample, stacked. Only one sample is held at a time."""
    shapes = default_shapes()
    law, found = MixtureLaw(shapes.tables), []
    for own in samples:
        scale = max(abs(own).sum() / len(own) * _ROOT_HALF_PI, 1e-7)
        found.append((law.shape_posterior(own / scale)[0], scale, len(own)))
    posterior, scales, sizes = map(np.array, zip(*found, strict=True))
    best = np.argsort(-posterior, kind="stable")[:, :_N_SHAPES_KEPT]
    mixtures = _predictive(shapes.components[best], np.take_along_axis(posterior, best, 1), sizes)
    mixtures[:, 1:] *= scales[:, None, None]
    return mixtures, posterior[:, GAUSSIAN_SHAPE]


def _predictive(components: Floats, probability: Floats, n_samples: Integers) -> Floats:
    """Average over shapes and scales, and keep about one row's weight for surprises."""
    # Shaped (sample, scale, shape, component).
    weight, mean, spread = np.moveaxis(components, 2, 0)[:, :, None]
    size, shares = n_samples[:, None, None, None], probability / probability.sum(1, keepdims=True)
    weight = size * _NODE_WEIGHTS[:, None, None] * weight * shares[:, None, :, None]
    stretch = np.exp(_NODES[:, None, None] / np.sqrt(size))
    blurred = np.sqrt(spread**2 + 1 / size)  # the location is uncertain too
    bulk = np.stack([weight, stretch * mean, stretch * blurred], axis=1).reshape(len(size), 3, -1)
    mixtures = np.dstack([bulk, np.tile(SURPRISES, (len(size), 1, 1))])
    mixtures[:, 0] /= mixtures[:, 0].sum(axis=1, keepdims=True)
    return mixtures
