"""Geweke's test: a sampler that alternates with fresh data must keep to the prior."""

import numpy as np
from scipy import stats

LIMIT = 4.2  # standard errors; a correct sampler passes 30 statistics 999 times in 1,000


def largest_z(prior_draws, chain_draws, n_batches=40):
    """Compare means of independent prior draws and of a chain, whose errors come from batches."""
    prior, chain = np.asarray(prior_draws, float), np.asarray(chain_draws, float)
    batches = chain[: len(chain) // n_batches * n_batches].reshape(n_batches, -1, chain.shape[1])
    variance = batches.mean(axis=1).var(axis=0, ddof=1) / n_batches + prior.var(axis=0) / len(prior)
    gap = abs(chain.mean(axis=0) - prior.mean(axis=0))
    return np.max(gap / np.sqrt(variance + 1e-300))


def geweke(draw_prior, step, statistics, n_prior, n_steps):
    """`step()` redraws the data, runs a sweep and returns the state."""
    prior = [statistics(draw_prior()) for _ in range(n_prior)]
    return largest_z(prior, [statistics(step()) for _ in range(n_steps)])


def draw_slab(rng, shape):
    """Student's t on 4 degrees of freedom and of variance 1, thinned near zero."""
    values = np.zeros(shape)
    while (missing := values == 0).any():
        proposal = rng.standard_t(4, shape) / np.sqrt(2)
        kept = rng.random(shape) < proposal**2 / (proposal**2 + 0.2**2)
        values = np.where(missing & kept, proposal, values)
    return values


def slab_density(values):
    grid = np.linspace(-200, 200, 400_001)

    def unnormalized(x):
        return stats.t.pdf(x, 4, scale=np.sqrt(0.5)) * x**2 / (x**2 + 0.2**2)

    return unnormalized(values) / np.trapezoid(unnormalized(grid), grid)


def draw_rates(rng, n_columns):
    """The overall density, and each column's rate."""
    density = rng.random()
    return density, rng.beta(100 * density, 100 * (1 - density), n_columns)
