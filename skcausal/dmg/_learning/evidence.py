"""Marginal likelihoods: by Monte Carlo, and by a variational bound."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, stats

from ..._core.parallel import checkpoint
from ..._core.parameters import check_integer
from ..._core.typing import Booleans, Floats
from ..._kernels.bartlett import fit_conditionally, gibbs_draws
from .._model.districts import districts
from .._model.priors import CovariancePrior
from .._model.system import System
from .._sampling.patterns import Patterns
from .importance import log_marginal, peak_of

_N_SWEEPS, _N_WARMUP, _N_REPLICATES = 300, 100, 10


def _districts(system: System) -> Iterator[tuple[Any, Booleans, CovariancePrior]]:
    for nodes in districts(system.free_covariance):
        cells = np.ix_(nodes, nodes)
        yield cells, system.free_covariance[cells], system.covariance_prior.take(nodes)


def _integrate_covariance(
    system: System, scatter: Floats, n_samples: int, n_draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The log marginal likelihood of zero-mean errors, and its standard error."""
    value, variance = -0.5 * n_samples * len(scatter) * np.log(2 * np.pi), 0.0
    n_particles = check_integer("n_draws", n_draws, 2 * _N_REPLICATES) // _N_REPLICATES
    for cells, graph, prior in _districts(system):
        estimate = partial(log_marginal, prior, graph, scatter[cells], n_samples, n_particles, rng)
        runs = np.array([estimate() for _ in range(_N_REPLICATES)])
        value, variance = value + runs.mean(), variance + runs.var(ddof=1) / _N_REPLICATES
    return value, float(np.sqrt(variance))


def monte_carlo_evidence(
    system: System, patterns: Patterns, n_draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Of complete rows under a bi-directed graph. The wide prior of the means is taken as flat."""
    moments, n = patterns.rows.T @ patterns.rows, int(patterns.counts.sum())
    mean = moments[-1, :-1] / n
    scatter = moments[:-1, :-1] - n * np.outer(mean, mean)
    value, error = _integrate_covariance(system, scatter, n - 1, n_draws, rng)
    of_means = stats.norm.logpdf(mean[system.effects], system.prior_mean, system.prior_sd).sum()
    return value + of_means - 0.5 * len(mean) * np.log(n), error


@dataclass
class Variational:
    """q(V) q(coefficients) q(hidden values), by coordinate ascent (Section 4.3, Appendix B)."""

    system: System
    patterns: Patterns
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.n_samples = int(self.patterns.counts.sum())
        self.equations = self.system.equations.copy()
        self.spread = np.zeros((len(self.system.effects),) * 2)
        self.precision = np.linalg.inv(self.system.covariance)
        self.seed = self.rng.integers(2**63)
        # The expected precision is the maximum-likelihood one, times a slowly changing correction.
        self.correction = np.eye(len(self.precision))

    def fit(self, max_rounds: int = 30, tolerance: float = 1e-3) -> bool:
        """True if the bound has settled."""
        previous = -np.inf
        for _ in range(max_rounds):
            for step in range(50):
                checkpoint()
                self._update_hidden()
                self._update_coefficients()
                value = self._update_covariance(recalibrate=step == 0)
            if abs(value - previous) < tolerance:
                return True
            previous = value
        return False

    def _update_hidden(self) -> None:
        system, self.entropy = self.system, 0.0
        information = self.equations.T @ self.precision @ self.equations
        coupling = self.precision[np.ix_(system.effects, system.effects)] * self.spread
        np.add.at(information, np.ix_(system.causes, system.causes), coupling)
        self.moments = np.zeros_like(information)
        for rows, count, hidden in self.patterns:
            covariance, filled = np.linalg.inv(information[np.ix_(hidden, hidden)]), rows.copy()
            filled[:, hidden] = -rows @ information[:, hidden] @ covariance
            self.moments += filled.T @ filled
            self.moments[np.ix_(hidden, hidden)] += count * covariance
            self.entropy += 0.5 * count * np.linalg.slogdet(2 * np.pi * np.e * covariance)[1]

    def _update_coefficients(self) -> None:
        system, cells = self.system, (self.system.effects, self.system.causes)
        self.equations[cells] = 0
        pairs = self.moments[np.ix_(system.causes, system.causes)]
        curvature = self.precision[np.ix_(system.effects, system.effects)] * pairs
        self.spread = np.linalg.inv(curvature + np.diag(system.prior_sd**-2))
        pull = (self.precision @ self.equations @ self.moments)[cells]
        self.mean = self.spread @ (pull + system.prior_mean / system.prior_sd**2)
        self.equations[cells] = -self.mean
        scatter = self.equations @ self.moments @ self.equations.T
        np.add.at(scatter, np.ix_(system.effects, system.effects), self.spread * pairs)
        self.scatter = (scatter + scatter.T) / 2

    def _update_covariance(self, recalibrate: bool) -> float:
        """Returns a stand-in for the bound, with the peak of q(V) in place of its integral."""
        value = self.entropy - self._divergence()
        for cells, graph, prior in _districts(self.system):
            exponent = prior.exponent[0] + self.n_samples
            scale = self.scatter[cells] + prior.expected_scale(self.precision[cells])
            peak, inverse = fit_conditionally(scale / exponent, graph, 1e-9, 200, checkpoint)
            value -= 0.5 * exponent * np.linalg.slogdet(peak)[1]
            root = linalg.cholesky(inverse, lower=True)
            if graph.all():
                self.correction[cells] = np.eye(len(graph)) * (1 - (len(graph) + 1) / exponent)
            elif recalibrate:  # on the same random numbers each time, so that ascent settles
                rng, power = np.random.default_rng(self.seed), prior.variance_power
                draws = gibbs_draws(scale, graph, exponent, peak, _N_SWEEPS, rng, checkpoint, power)
                self.correction[cells] = np.linalg.inv(root.T @ draws @ root).mean(axis=0)
            self.precision[cells] = root @ self.correction[cells] @ root.T
        return value

    def _divergence(self) -> float:
        """Of q(coefficients) from their prior."""
        sd, gap = self.system.prior_sd, self.mean - self.system.prior_mean
        relative = self.spread / np.outer(sd, sd)
        terms = relative.trace() + np.sum((gap / sd) ** 2) - len(sd)
        return 0.5 * float(terms - np.linalg.slogdet(relative)[1])

    def bound(self, n_draws: int) -> tuple[float, float]:
        """With the best q(V), so it holds whatever the other two factors are."""
        value, error = _integrate_covariance(
            self.system, self.scatter, self.n_samples, n_draws, self.rng
        )
        return value + self.entropy - self._divergence(), error

    def draw(self, count: int) -> Floats:
        """Standardised parameters."""
        covariances = np.zeros((count, *self.scatter.shape))
        for cells, graph, prior in _districts(self.system):
            peak, scale = peak_of(prior, graph, self.scatter[cells], self.n_samples)
            law = scale + self.scatter[cells], graph, prior.exponent[0] + self.n_samples
            covariances[:, *cells] = gibbs_draws(
                *law, peak, _N_WARMUP + count, self.rng, checkpoint, prior.variance_power
            )[_N_WARMUP:]
        normals = self.rng.standard_normal((count, len(self.mean)))
        return self.system.parameters(
            self.mean + normals @ np.linalg.cholesky(self.spread).T,
            covariances[:, *self.system.covariance_cells.T],
        )
