"""A predictive law for each disturbance, as a finite mixture of Gaussians."""

from collections.abc import Sequence

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Floats
from .._noise.predictive import fit_mixture
from .._structural.fitting import Equation


def unseen_residuals(variables: Floats, effect: int, weights: Floats, n_rivals: int) -> Floats:
    """Residuals of the size to expect on new rows.

    Leaving each row out corrects for fitting the weights. Choosing the parents among many
    rivals overfits further: chance alone lets the best of them explain `chance` of a variance,
    so each parent is charged that much, or all that it explains if that is less.
    """
    n_samples, parents = variables.shape[1], np.flatnonzero(weights)
    design = variables[parents]
    residuals = variables[effect] - weights[parents] @ design
    sizes, axes = np.linalg.eigh(design @ design.T)  # scipy's pinvh, without its overhead
    is_kept = sizes > len(sizes) * np.finfo(float).eps * sizes.max(initial=0)
    inverse = axes[:, is_kept] / sizes[is_kept] @ axes[:, is_kept].T
    leverage = 1 / n_samples + np.einsum("in,in->n", design, inverse @ design)
    left_out = residuals / np.maximum(1 - leverage, 0.1)

    chance = 2 * np.log(max(n_rivals, 1)) / max(n_samples - len(parents) - 1, 1)
    lost = weights[parents] ** 2 / inverse.diagonal() / max(residuals @ residuals, 1e-20)
    doubt = np.minimum(1, (2 * chance / np.maximum(lost, 1e-20)) ** 2)
    return left_out * np.sqrt(np.prod(1 + doubt * np.minimum(lost, chance)))


def fit_disturbances(variables: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Mixtures shaped (variable, 3, component), and the probability that each is Gaussian."""
    mixtures, gaussian = [], np.empty(len(weights))
    for effect, row in enumerate(weights):
        checkpoint()
        residuals = unseen_residuals(variables, effect, row, len(variables) // 2)
        mixture, gaussian[effect] = fit_mixture(residuals)
        mixtures.append(mixture)
    return np.array(mixtures), gaussian


def fit_laws(equations: Sequence[Equation]) -> tuple[Floats, Floats]:
    """The same from fitted equations. A probit has no residuals, and no use for its mixture."""
    found = [fit_mixture(own.residuals if len(own.residuals) else np.ones(1)) for own in equations]
    return np.array([mixture for mixture, _ in found]), np.array([share for _, share in found])
