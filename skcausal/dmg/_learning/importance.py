"""Importance sampling of one district of a G-Inverse Wishart, row by row."""

from functools import partial

import numpy as np
from scipy.special import gammaln

from ..._core.parallel import checkpoint
from ..._core.typing import Booleans, Floats
from ..._kernels.bartlett import extend_particles, fit_conditionally
from .._model.districts import independent_sets_first
from .._model.priors import CovariancePrior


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
    variance_power: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Covariances, and log weights whose mean estimates the normalising constant without bias."""
    order, size = independent_sets_first(graph), len(graph)
    scatter, graph = scatter[np.ix_(order, order)], graph[np.ix_(order, order)]
    powers = np.zeros(size) if variance_power is None else variance_power[order]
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
            particles, variances, scatter, graph, exponent + 2 * powers[node], node, rng, checkpoint
        )
        if powers[node]:  # the proposal gave this power to the conditional variance
            log_weights += powers[node] * np.log(variances[:, node] / particles[:, 0, node, node])
        log_weights[np.isnan(log_weights)] = -np.inf  # a particle lost to rounding
    back = np.argsort(order)
    return particles[:, 0][:, back[:, None], back], log_weights


def peak_of(
    prior: CovariancePrior, graph: Booleans, scatter: Floats, n_samples: int
) -> tuple[Floats, Floats]:
    """About where the posterior of one district peaks, and the prior's scale there."""
    scale, exponent = prior.scale, n_samples + prior.exponent[0]
    for _ in range(3 if prior.is_hierarchical else 1):
        peak, inverse = fit_conditionally((scatter + scale) / exponent, graph, 1e-4, 50, checkpoint)
        scale = prior.expected_scale(inverse)
    return peak, scale


def log_marginal(
    prior: CovariancePrior,
    graph: Booleans,
    scatter: Floats,
    n_samples: int,
    n_particles: int,
    rng: np.random.Generator,
) -> float:
    """The log of the prior mean of |V|**(-n / 2) * exp(-tr(inv(V) @ scatter) / 2) in a district."""
    exponent, power = prior.exponent[0], prior.variance_power
    draw = partial(weighted_draws, graph=graph, rng=rng, variance_power=power)
    n_exact = 1 if graph.all() else n_particles  # a complete district has constant weights
    before = log_mean_exp(draw(prior.scale, exponent=exponent, n_particles=n_exact)[1])
    if not prior.is_hierarchical:
        after = draw(prior.scale + scatter, exponent=exponent + n_samples, n_particles=n_exact)[1]
        return log_mean_exp(after) - before
    scale = peak_of(prior, graph, scatter, n_samples)[1]
    draws, after = draw(scale + scatter, exponent=exponent + n_samples, n_particles=n_particles)
    # The proposal fixed the prior's scale, which is now integrated out.
    is_sound = np.isfinite(after)
    halves = np.linalg.diagonal(np.linalg.inv(draws[is_sound])) / 2
    shape, rate = prior.scale_shape, prior.scale_rate
    after[is_sound] += halves @ scale.diagonal() - np.log(halves + rate) @ shape
    constant = gammaln(shape) + 0.5 * np.log(rate / np.pi)
    constant -= (shape - 0.5) * np.log(prior.scale.diagonal())
    return log_mean_exp(after) + constant.sum() - before
