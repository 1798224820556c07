"""Densities of new rows, and new rows, averaged over posterior draws in the units of X."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._kernels.factor_density import FactorDensity
from .._mcmc import spread_draws
from .._noise import Signals
from .._typing import Floats
from ..graph.effects import propagate

N_DRAWS = 200
N_FACTOR_DRAWS = 48
N_PARTICLES = 2


def dag_log_density(posterior: Mapping[str, Any], signals: Signals, X: Floats) -> Floats:
    """Given a draw, the density factorises into one term a variable."""
    law, variables = signals.kernel(), np.ascontiguousarray(X.T)
    total, count = np.full(len(X), -np.inf), 0
    for draw in spread_draws(posterior, N_DRAWS):
        signal = variables - draw["weights"] @ variables - draw["intercept"][:, None]
        signal /= draw["noise_scale"][:, None]
        terms = law.log_density(signal, draw["signal_shape"])
        total = np.logaddexp(total, terms.sum(axis=0) - np.log(draw["noise_scale"]).sum())
        count += 1
    return total - np.log(count)


def factor_log_density(
    posterior: Mapping[str, Any], signals: Signals, X: Floats
) -> tuple[Floats, Floats]:
    """Log-densities, and expected sources."""
    mixtures, rng = signals.mixtures(), np.random.default_rng(0)
    n_factors = posterior["loadings"].shape[-1]
    total, sources, count = np.full(len(X), -np.inf), np.zeros((len(X), n_factors)), 0
    for draw in spread_draws(posterior, N_FACTOR_DRAWS):
        density = FactorDensity(
            draw["loadings"], draw["noise_scale"] ** 2, mixtures[draw["signal_shape"]]
        )
        log_density, expected = density.evaluate(
            np.ascontiguousarray(X - draw["intercept"]), _stratified(n_factors, rng)
        )
        total, sources, count = np.logaddexp(total, log_density), sources + expected, count + 1
    return total - np.log(count), sources / count


def _stratified(n_factors: int, rng: np.random.Generator) -> Floats:
    strata = rng.permuted(np.tile(np.arange(N_PARTICLES)[:, None], n_factors), axis=0)
    return (strata + rng.random(strata.shape)) / N_PARTICLES


def rows_by_draw(
    posterior: Mapping[str, Any], n_samples: int, rng: np.random.Generator
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Deal the rows at random among posterior draws."""
    draws = list(spread_draws(posterior, 5 * N_DRAWS))
    dealt = rng.integers(len(draws), size=n_samples)
    groups = np.split(np.argsort(dealt), np.bincount(dealt, minlength=len(draws)).cumsum()[:-1])
    return ((rows, draw) for rows, draw in zip(groups, draws, strict=True) if len(rows))


def sample_rows(
    posterior: Mapping[str, Any],
    signals: Signals,
    n_samples: int,
    interventions: Mapping[int, float],
    rng: np.random.Generator,
) -> Floats:
    X = np.empty((n_samples, posterior["intercept"].shape[-1]))
    for rows, draw in rows_by_draw(posterior, n_samples, rng):
        signal = signals.sample(np.tile(draw["signal_shape"], (len(rows), 1)), rng)
        if "weights" in draw:
            inputs = draw["intercept"] + draw["noise_scale"] * signal
            order = np.argsort(draw["position"])
            X[rows] = propagate(draw["weights"], order, inputs, interventions)
        else:
            X[rows] = rng.normal(
                draw["intercept"] + signal @ draw["loadings"].T, draw["noise_scale"]
            )
    return X
