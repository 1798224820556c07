"""Rows given posterior draws, in the units of X. NaN is missing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.parallel import checkpoint
from ..._core.typing import Floats
from ..._mcmc import spread_draws
from ..._noise import Signals
from .kernels import FactorDensity

N_DRAWS = 200
N_SIMULATED_DRAWS, _N_PARTICLES = 48, 2


def rows_by_draw(
    posterior: Mapping[str, Any], n_samples: int, rng: np.random.Generator
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Deal the rows at random among posterior draws."""
    draws = list(spread_draws(posterior, 5 * N_DRAWS))
    dealt = rng.integers(len(draws), size=n_samples)
    groups = np.split(np.argsort(dealt), np.bincount(dealt, minlength=len(draws)).cumsum()[:-1])
    return ((rows, draw) for rows, draw in zip(groups, draws, strict=True) if len(rows))


def _by_draw(n_sources: int, rng: np.random.Generator) -> Floats:
    """Uniforms by draw, particle and source, which are evenly spread within a draw."""
    strata = np.tile(np.arange(_N_PARTICLES)[:, None], n_sources)
    each = [
        rng.permuted(strata, axis=0) + rng.random(strata.shape) for _ in range(N_SIMULATED_DRAWS)
    ]
    return np.array(each) / _N_PARTICLES


def _across_draws(n_sources: int, rng: np.random.Generator) -> Floats:
    """As `_by_draw`, and evenly spread across the draws too.

    Posterior draws are much alike, so a rare component then gets its due share of the particles.
    """
    shape = N_SIMULATED_DRAWS, _N_PARTICLES, n_sources
    draws, particles, _ = np.indices(shape)
    within = (rng.permuted(draws, axis=0) + rng.random(shape)) / N_SIMULATED_DRAWS
    return rng.permuted((particles + within) / _N_PARTICLES, axis=1)


@dataclass(frozen=True, eq=False)
class FactorPredictive:
    posterior: Mapping[str, Any]
    signals: Signals
    spreads_particles: bool = field(default=False, kw_only=True)  # across the draws

    def _as_factors(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """For some draws: the mean, the loadings, the noise scales and the sources' mixtures."""
        mixtures = self.signals.mixtures()
        for draw in spread_draws(self.posterior, N_SIMULATED_DRAWS):
            laws = mixtures[draw["signal_shape"]]
            yield draw["intercept"], draw["loadings"], draw["noise_scale"], laws

    def expect(self, X: Floats, seed: int = 0) -> tuple[Floats, Floats, Floats]:
        """Log-densities, expected sources, and the rows with their gaps filled."""
        rng, count = np.random.default_rng(seed), 0
        total, sources, fitted = np.full(len(X), -np.inf), np.zeros(1), np.zeros(1)
        for mean, loadings, noise, laws in self._as_factors():
            if not count:
                uniforms = (_across_draws if self.spreads_particles else _by_draw)(len(laws), rng)
            log_density, expected = FactorDensity(loadings, noise**2, laws).evaluate(
                np.ascontiguousarray(X - mean), uniforms[count], checkpoint
            )
            total, count = np.logaddexp(total, log_density), count + 1
            sources, fitted = sources + expected, fitted + mean + expected @ loadings.T
        return (
            total - np.log(count),
            np.divide(sources, count),
            np.where(np.isnan(X), fitted / count, X),
        )

    def log_density(self, X: Floats) -> Floats:
        return self.expect(X)[0]

    def complete(self, X: Floats) -> tuple[Floats, Floats]:
        """The expected latents, and the rows with their gaps filled."""
        return self.expect(X)[1:]

    def sample(self, n_samples: int, held: Mapping[int, float], rng: np.random.Generator) -> Floats:
        X = np.empty((n_samples, self.posterior["intercept"].shape[-1]))
        for rows, draw in rows_by_draw(self.posterior, n_samples, rng):
            signal = self.signals.sample(np.tile(draw["signal_shape"], (len(rows), 1)), rng)
            X[rows] = self._rows_from(draw, signal, held, rng)
        return X

    def _rows_from(
        self,
        draw: Mapping[str, Any],
        signal: Floats,
        held: Mapping[int, float],
        rng: np.random.Generator,
    ) -> Floats:
        return rng.normal(draw["intercept"] + signal @ draw["loadings"].T, draw["noise_scale"])
