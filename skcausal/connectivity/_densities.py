"""Gaussians whose covariance is low rank plus a multiple of the identity."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.special import softmax

from .._core.parallel import Progress
from .._core.typing import Floats
from ._classes import Covariances, compress
from ._modular import profile

_N_BLOCKS = 4
_MOST_CLASSES_TUNED = 12


def log_density(centred: Floats, factor: Floats, noise: float) -> Floats:
    """Under factor.T @ factor + noise * I, by the Woodbury identity when that is smaller."""
    rank, size = factor.shape
    gram = factor @ factor.T if rank < size else factor.T @ factor
    root = linalg.cholesky(gram + noise * np.eye(len(gram)), lower=True, check_finite=False)
    inner = factor @ centred.T if rank < size else centred.T
    squares = np.square(linalg.solve_triangular(root, inner, lower=True, check_finite=False)).sum(
        axis=0
    )
    log_det = 2 * np.log(root.diagonal()).sum() + (size - len(gram)) * np.log(noise)
    if rank < size:
        squares = (np.einsum("np,np->n", centred, centred) - squares) / noise
    return -0.5 * (squares + log_det + size * np.log(2 * np.pi))


def modular_factor(components: Floats, latent_covariance: Floats) -> Floats:
    spectrum, vectors = np.linalg.eigh(latent_covariance)
    return (vectors * np.sqrt(np.maximum(spectrum, 0))).T @ components


def sample_factors(covariances: Covariances) -> tuple[list[Floats], Floats]:
    """Factors of each class's sample covariance, and of the pooled one."""
    own = [
        compress(rows) / np.sqrt(n)
        for rows, n in zip(covariances.rows, covariances.degrees, strict=True)
    ]
    return own, compress(np.vstack(covariances.rows)) / np.sqrt(covariances.degrees.sum())


def blend(
    weights: Floats, factors: Sequence[Floats], noise: float | Floats
) -> tuple[Floats, float]:
    """Of the class's sample covariance, the pooled one and the modular one."""
    stacked = np.vstack([np.sqrt(weight) * f for weight, f in zip(weights, factors, strict=True)])
    return stacked, weights[2] * noise


def choose_blend(centred: Sequence[Floats], loadings: Floats, progress: Progress) -> Floats:
    """The weights that best predict contiguous blocks of each class from its other rows."""
    usable, cases = [rows for rows in centred if len(rows) >= 2 * _N_BLOCKS], []
    tuned = np.unique(np.linspace(0, len(usable) - 1, _MOST_CLASSES_TUNED).astype(int))
    for block in range(_N_BLOCKS if usable else 0):
        held = [np.array_split(np.arange(len(rows)), _N_BLOCKS)[block] for rows in usable]
        kept = [np.delete(rows, out, axis=0) for rows, out in zip(usable, held, strict=True)]
        covariances = Covariances([rows - rows.mean(axis=0) for rows in kept])
        if not covariances.variances.any(axis=1).all():
            continue
        fit, (own, pooled) = profile(covariances, loadings), sample_factors(covariances)
        latent = fit.latent_covariances()
        for c in tuned:
            factors = own[c], pooled, modular_factor(loadings.T, latent[c])
            cases.append((usable[c][held[c]] - kept[c].mean(axis=0), factors, fit.noise[c]))
    if not cases:
        return np.array([0.0, 0.0, 1.0])

    def weights(logits: Floats) -> Floats:
        return softmax([*np.clip(logits, -8, 8), 0])

    def loss(logits: Floats) -> float:
        progress.advance(0)
        terms = (log_density(rows, *blend(weights(logits), f, noise)) for rows, f, noise in cases)
        return -float(np.concatenate(list(terms)).mean())

    start = min(map(np.array, itertools.product([-3.0, 1.0], repeat=2)), key=loss)
    options = {"initial_simplex": start + np.eye(3, 2), "xatol": 0.2, "fatol": 0.02}
    return weights(minimize(loss, start, method="Nelder-Mead", options=options).x)
