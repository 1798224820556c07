"""Split rows of a factor model into parts that are independent if the model holds.

Estimated noises and factors mix the true ones, and so depend on each other. The noise is Gaussian,
so adding the right Gaussian draws undoes that, whatever the law of the factors.
"""

import numpy as np
from scipy import linalg

from .._core.typing import Booleans, Floats

_N_ITERATIONS = 30
_MOST_LEVERAGE = 0.99


def refit_noise(centred: Floats, loadings: Floats, scale: Floats) -> Floats:
    """Each column's noise scale, from the part of the rows that no factor can reach."""
    for _ in range(_N_ITERATIONS):
        span, rows = linalg.orth(loadings / scale[:, None]), centred / scale
        rest = rows - rows @ span @ span.T
        scale = scale * np.sqrt(np.square(rest).mean(axis=0) + np.square(span).sum(axis=1))
    return scale


def draw_noise(rows: Floats, loadings: Floats, rng: np.random.Generator) -> tuple[Floats, Booleans]:
    """For unit noise: a draw of it, and the columns where that draw owes something to the rows."""
    span = linalg.orth(loadings)
    fresh = rng.standard_normal((len(rows), span.shape[1]))
    return rows + (fresh - rows @ span) @ span.T, np.square(span).sum(axis=1) < _MOST_LEVERAGE


def least_squares_factors(rows: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """For unit noise: the factors, and the covariance of their errors."""
    unmixing = np.linalg.pinv(loadings)
    return rows @ unmixing.T, unmixing @ unmixing.T


def decorrelate_errors(values: Floats, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Add Gaussian noise, so that errors with this covariance become independent."""
    scale = np.sqrt(covariance.diagonal())
    spectrum, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = vectors * np.sqrt(spectrum.max() - spectrum)
    return values + rng.standard_normal(values.shape) @ root.T * scale
