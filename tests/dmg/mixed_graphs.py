"""Small mixed graphs with proper priors that are easy to draw from, for Geweke's test."""

import numpy as np
from scipy import stats

from skcausal.dmg._model.layout import lay_out
from skcausal.dmg._model.priors import CovariancePrior
from skcausal.dmg._model.system import Priors, System
from skcausal.dmg._syntax import specify

EXPONENT, SCALE, MEAN, SD = 12.0, 7.0, 0.2, 0.6
SCALE_SHAPE = 11.0


def small_system(
    model, n_levels=(0, 0, 0), coded=False, power=0.0, sampler_sd=SD, rng=None, scale_rate=0.0
):
    """The layout, the sampler's system, and 10,000 draws of the parameters from the prior."""
    specification = specify(model, ["a", "b", "c"])
    seen = {node: np.arange(count) for node, count in enumerate(n_levels) if count and coded}
    layout = lay_out(specification, np.zeros(3), np.ones(3), np.array(n_levels), seen)
    size, count = layout.n_nodes, len(layout.rows)
    powers = np.where(np.arange(size) == 1, power, 0.0)
    of_scale = np.full(size, SCALE_SHAPE), np.full(size, scale_rate)
    covariance = CovariancePrior(SCALE * np.eye(size), np.full(size, EXPONENT), powers, *of_scale)
    draws = prior_draws(layout, powers, scale_rate, rng)
    priors = Priors(np.full(count, MEAN), np.full(count, sampler_sd), covariance)
    return layout, System(layout, priors, draws[0]), draws


def prior_draws(layout, powers, scale_rate, rng, n_proposals=400_000):
    """By importance resampling, from independent inverse gammas and uniform correlations."""
    spare = layout.is_intercept & (layout.n_levels[layout.rows] > 0)
    free = np.isnan(layout.fixed) | spare
    values = np.where(free, rng.normal(MEAN, SD, (n_proposals, len(free))), layout.fixed)
    is_variance = layout.is_covariance & (layout.rows == layout.columns)
    log_weights, deviations = np.zeros(n_proposals), np.ones((n_proposals, layout.n_nodes))
    for index in np.flatnonzero(is_variance):
        if free[index]:
            values[:, index] = 3 / rng.gamma(3.5, size=n_proposals)
            log_weights -= stats.invgamma.logpdf(values[:, index], 3.5, scale=3)
        deviations[:, layout.rows[index]] = np.sqrt(values[:, index])
    for index in np.flatnonzero(layout.is_covariance & ~is_variance & free):
        width = deviations[:, layout.rows[index]] * deviations[:, layout.columns[index]]
        values[:, index] = width * rng.uniform(-1, 1, n_proposals)
        log_weights += np.log(width)
    coefficients, covariance = layout.matrices(values)
    sign, log_det = np.linalg.slogdet(covariance)
    halves = abs(np.linalg.diagonal(np.linalg.inv(covariance))) / 2
    # A scale that is drawn too is integrated out.
    misfit = SCALE_SHAPE * np.log(halves + scale_rate) if scale_rate else SCALE * halves
    log_weights -= 0.5 * EXPONENT * log_det + misfit.sum(axis=1)
    log_weights -= 2 * np.log(deviations) @ powers
    stable = np.linalg.det(np.eye(layout.n_nodes) - coefficients[..., : layout.n_nodes]) > 0
    log_weights[(sign <= 0) | ~stable] = -np.inf
    weights = np.exp(log_weights - log_weights.max())
    return values[rng.choice(n_proposals, 10_000, p=weights / weights.sum())]


def statistics(draws):
    varying = np.tanh(draws[:, np.ptp(draws, axis=0) > 0])
    return np.column_stack([varying, varying**2, varying * np.roll(varying, 1, axis=1)])
