"""Importance sampling of one district of a G-Inverse Wishart, row by row."""

import numpy as np

from ..._core.parallel import checkpoint
from ..._core.typing import Booleans, Floats
from ..._kernels.bartlett import extend_particles
from .._model.districts import independent_sets_first


def log_mean_exp(values: Floats) -> float:
    return float(values.max() + np.log(np.exp(values - values.max()).mean()))


def effective_size(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def weighted_draws(
    scatter: Floats,
    graph: Booleans,
    exponent: float,
    n_particles: int,
    rng: np.random.Generator,
    resample: bool = True,
) -> tuple[Floats, Floats]:
    """Covariances, and log weights whose mean estimates the normalising constant without bias."""
    order, size = independent_sets_first(graph), len(graph)
    scatter, graph = scatter[np.ix_(order, order)], graph[np.ix_(order, order)]
    particles, variances = np.zeros((n_particles, 2, size, size)), np.zeros((n_particles, size))
    log_weights = np.zeros(n_particles)
    for node in range(size):
        checkpoint()
        if resample and effective_size(log_weights) < n_particles / 2:
            shares = np.exp(log_weights - log_weights.max()).cumsum()
            marks = (np.arange(n_particles) + rng.random()) * (shares[-1] / n_particles)
            kept = np.searchsorted(shares[:-1], marks)
            particles, variances = particles[kept], variances[kept]
            log_weights[:] = log_mean_exp(log_weights)
        log_weights += extend_particles(
            particles, variances, scatter, graph, exponent, node, rng, checkpoint
        )
        log_weights[np.isnan(log_weights)] = -np.inf  # a particle lost to rounding
    back = np.argsort(order)
    return particles[:, 0][:, back[:, None], back], log_weights
