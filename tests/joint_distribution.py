"""Geweke's test: a sampler that alternates with fresh data must keep to the prior."""

import itertools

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


def draw_dag(rng, constraints, n_rows, size=None, n_hidden=0, density=None, lag_chances=None):
    """The fields of the prior on DAGs, by rejecting cycles. Covariates have normal weights.

    `size` counts the columns, and `lag_chances` gives those of the edges from lagged terms.
    """
    allowed, required, after = constraints.allowed, constraints.required, constraints.after
    size = size or len(allowed)
    first = size + n_hidden
    while True:
        rate, edges = density or rng.random(), required.copy()
        for i, j in itertools.combinations(range(first), 2):
            ways = [way for way in ((i, j), (j, i)) if allowed[way]]
            if ways and rng.random() < rate:
                edges[ways[rng.integers(len(ways))]] = True
        reach = np.linalg.matrix_power((edges | after) + np.eye(len(edges)), len(edges)) > 0
        if (reach & reach.T).sum() == len(edges):
            break
    if lag_chances is not None:
        edges[:size, first:] = rng.random(lag_chances.shape) < lag_chances
    scales = np.geomspace(np.clip(3 / np.sqrt(n_rows), 0.15, 0.7), 1.2, 8)
    slab = rng.integers(len(scales))
    weights = rng.standard_t(4, edges.shape) / np.sqrt(2) * np.where(required, 1, scales[slab])
    weights[:, size:first] = draw_slab(rng, (len(edges), n_hidden))
    if lag_chances is None:
        weights[:, first:] = rng.normal(size=weights[:, first:].shape)
    return {
        "weights": (weights * edges)[:first],
        "position": reach.sum(axis=1).argsort().argsort(),
        "edge_density": rate,
        "slab": np.array([slab]),
    }


def depths(state):
    """How many ancestors each column has. The recorded order has no prior to compare with."""
    edges = state["weights"][:, : len(state["weights"])] != 0
    return (np.linalg.matrix_power(edges + np.eye(len(edges)), len(edges)) > 0).sum(axis=1)
