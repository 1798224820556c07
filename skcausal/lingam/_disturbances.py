"""A predictive law for each disturbance, as a finite mixture of Gaussians."""

import numpy as np
from scipy import linalg

from .._core.parallel import checkpoint
from .._core.typing import Floats
from .._noise import default_shapes
from .._noise.laws import MixtureLaw
from .._noise.library import GAUSSIAN_SHAPE

_N_SHAPES_KEPT = 3
# Gauss-Hermite nodes and weights, over the uncertainty of a log scale.
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6


def unseen_residuals(variables: Floats, effect: int, weights: Floats, n_rivals: int) -> Floats:
    """Residuals of the size to expect on new rows.

    Leaving each row out corrects for fitting the weights. Choosing the parents among many
    rivals overfits further: chance alone lets the best of them explain `chance` of a variance,
    so each parent is charged that much, or all that it explains if that is less.
    """
    n_samples, parents = variables.shape[1], np.flatnonzero(weights)
    design = variables[parents]
    residuals = variables[effect] - weights[parents] @ design
    gram = design @ design.T
    inverse = linalg.pinvh(gram) if len(parents) else gram  # scipy 1.13 refuses an empty matrix
    leverage = 1 / n_samples + np.einsum("in,in->n", design, inverse @ design)
    left_out = residuals / np.maximum(1 - leverage, 0.1)

    chance = 2 * np.log(max(n_rivals, 1)) / max(n_samples - len(parents) - 1, 1)
    lost = weights[parents] ** 2 / inverse.diagonal() / max(residuals @ residuals, 1e-20)
    doubt = np.minimum(1, (2 * chance / np.maximum(lost, 1e-20)) ** 2)
    return left_out * np.sqrt(np.prod(1 + doubt * np.minimum(lost, chance)))


def fit_disturbances(variables: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Mixtures shaped (variable, 3, component), and the probability that each is Gaussian."""
    shapes, (n_variables, n_samples) = default_shapes(), variables.shape
    law, mixtures, gaussian = MixtureLaw(shapes.tables), [], np.empty(n_variables)
    for effect, row in enumerate(weights):
        checkpoint()
        residuals = unseen_residuals(variables, effect, row, n_variables // 2)
        scale = max(abs(residuals).mean() * np.sqrt(np.pi / 2), 1e-7)
        posterior = law.shape_posterior(residuals / scale)[0]
        gaussian[effect] = posterior[GAUSSIAN_SHAPE]
        best = np.argsort(-posterior, kind="stable")[:_N_SHAPES_KEPT]
        mixture = _predictive(shapes.components[best], posterior[best], n_samples)
        mixtures.append(mixture * [[1], [scale], [scale]])
    return np.array(mixtures), gaussian


def _predictive(components: Floats, probability: Floats, n_samples: int) -> Floats:
    """Average over shapes and scales, and keep about one row's weight for surprises."""
    weight, mean, spread = np.moveaxis(components, 1, 0)
    weight = weight * (probability / probability.sum())[:, None]
    stretch = np.exp(_NODES / np.sqrt(n_samples))[:, None, None]
    blurred = np.sqrt(spread**2 + 1 / n_samples)  # the location is uncertain too
    bulk = np.reshape(
        [_NODE_WEIGHTS[:, None, None] * weight, stretch * mean, stretch * blurred], (3, -1)
    )
    tails = np.array([[0.8, 0.17, 0.03], [0, 0, 0], [2, 6, 30]])
    mixture = np.hstack([bulk * [[n_samples], [1], [1]], tails])
    mixture[0] /= mixture[0].sum()
    return mixture
