"""Rows given SNIM's posterior, in the units of X. NaN is missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..._core.lattice import shifted_lattices
from ..._core.typing import Floats, Integers
from ..._mcmc import pooled_draws, spread_draws
from ..._noise import Signals
from ..._structural.weights import Responses
from ...graph._contrasts import N_CONTRAST_ROWS
from .._dag.predictive import DagPredictive
from .._factor.predictive import N_DRAWS, N_SIMULATED_DRAWS, rows_by_draw
from .kernels import features
from .priors import SCALE_FEATURES

_N_PARTICLES = 32
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class FunctionPredictive:
    posterior: Mapping[str, Any]
    signals: Signals
    hidden_signals: Signals
    pairs: Integers  # (effect, cause) of each stored function
    centre: Floats
    scale: Floats
    feature_centres: Floats

    @property
    def n_hidden(self) -> int:
        return self.posterior["loadings"].shape[-1] if "loadings" in self.posterior else 0

    def basis(self, cause: int, values: Floats) -> Floats:
        standard = (values - self.centre[cause]) / self.scale[cause]
        return features(standard[None])[0] - self.feature_centres[cause, :, None]

    def effects(self, coefficients: Floats, bases: list[Floats]) -> Floats:
        """The summed effects on each variable, one a row."""
        total = np.zeros((len(bases), bases[0].shape[1]))
        for pair in np.flatnonzero(coefficients.any(axis=1)):
            total[self.pairs[pair, 0]] += coefficients[pair] @ bases[self.pairs[pair, 1]]
        return total

    def log_factors(self, curves: Floats | None, bases: list[Floats]) -> Floats:
        """What the parents add to the log scale of each variable's noise, one variable a row."""
        sines = [own[SCALE_FEATURES] for own in bases]
        return self.effects(np.zeros((0, 0)) if curves is None else curves, sines)

    def bases(self, X: Floats) -> list[Floats]:
        return [self.basis(cause, column) for cause, column in enumerate(X.T)]

    def typical_means(self, node: int, responses: Responses, linear: list[str]) -> Floats:
        """Of the node's equation: (draw, row). `linear` names the fields that hold slopes."""
        incoming, size = np.flatnonzero(self.pairs[:, 0] == node), responses.scale.shape[1]
        curves = pooled_draws(self.posterior["coefficients"])[:, incoming]
        slopes = [curves.reshape(len(curves), -1)]
        for name in linear:  # lagged effects are curves too, and their field holds their sizes
            slopes.append(pooled_draws(self.posterior[name])[:, node] * (name != "lag_weights"))
        bases = [self.basis(cause, responses.warped[:, cause]) for cause in self.pairs[incoming, 1]]
        weights, design = np.hstack(slopes), np.vstack([*bases, responses.warped[:, size:].T])
        rows, offsets = responses.typical_rows(node, weights.mean(axis=0) @ design)
        intercept = pooled_draws(self.posterior["intercept"])[:, node, None]
        return intercept + weights @ design[:, rows] + offsets

    def expect(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Log-densities, expected hidden causes, and the rows with their gaps filled."""
        log_density, filled = np.empty(len(X)), X.copy()
        latents = np.zeros((len(X), self.n_hidden))
        gappy = np.isnan(X).sum(axis=1) > 0
        for start in range(0, len(X), _ROWS_AT_ONCE):
            some = np.arange(start, min(start + _ROWS_AT_ONCE, len(X)))
            if len(rows := some[gappy[some]]):
                log_density[rows], latents[rows], filled[rows] = self._with_gaps(X[rows])
            if len(rows := some[~gappy[some]]):
                log_density[rows], latents[rows] = self._complete(X[rows])
        return log_density, latents, filled

    def _complete(self, X: Floats) -> tuple[Floats, Floats]:
        """Less its parents' effects, a row follows a linear model with no edges."""
        n_hidden = self.n_hidden
        bases, law, terms, latents = self.bases(X), self.signals.kernel(), [], []
        for index, draw in enumerate(
            spread_draws(self.posterior, N_SIMULATED_DRAWS if n_hidden else N_DRAWS)
        ):
            rest = X.T - self.effects(draw["coefficients"], bases)
            if n_hidden:
                single = {name: value[None, None] for name, value in draw.items()}
                single["weights"] = np.zeros_like(single["weights"])
                log_density, sources, _ = DagPredictive(
                    single, self.signals, self.hidden_signals
                ).expect(rest.T, index)
                latents.append(sources[:, :n_hidden])
            else:
                log_scales = self.log_factors(draw.get("scale_coefficients"), bases)
                log_scales += np.log(draw["noise_scale"])[:, None]
                signal = np.ascontiguousarray(
                    (rest - draw["intercept"][:, None]) * np.exp(-log_scales)
                )
                log_density = law.log_density(signal, draw["signal_shape"]).sum(axis=0)
                log_density -= log_scales.sum(axis=0)
            terms.append(log_density)
        mean = np.mean(latents, axis=0) if n_hidden else np.zeros((len(X), 0))
        return logsumexp(terms, axis=0) - np.log(len(terms)), mean

    def _with_gaps(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Likelihood weighting: what is not observed is drawn from its equation."""
        rng, law, count = np.random.default_rng(0), self.signals.kernel(), 0
        total, sums = np.full(len(X), -np.inf), 0.0
        for draw in spread_draws(self.posterior, N_SIMULATED_DRAWS):
            hidden, noise = self._inputs(draw, _N_PARTICLES, rng)
            given = np.repeat(X, _N_PARTICLES, axis=0)
            hidden, noise = np.tile(hidden, (len(X), 1)), np.tile(noise, (len(X), 1))
            values, signal, scales = self._solve(draw, hidden, noise, given)
            terms = law.log_density(signal, draw["signal_shape"]) - np.log(scales)
            log_weights = np.where(np.isnan(given.T), 0, terms).sum(axis=0).reshape(len(X), -1)
            previous, total = total, np.logaddexp(total, logsumexp(log_weights, axis=1))
            particles = np.hstack([hidden, values]).reshape(len(X), _N_PARTICLES, -1)
            sums = sums * np.exp(previous - total)[:, None]
            sums = sums + np.einsum("rp,rpv->rv", np.exp(log_weights - total[:, None]), particles)
            count += _N_PARTICLES
        latents, filled = np.split(sums, [hidden.shape[1]], axis=1)
        return total - np.log(count), latents, np.where(np.isnan(X), filled, X)

    def _inputs(
        self, draw: Mapping[str, Any], count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        shapes = draw.get("latent_shape", np.zeros(0, dtype=int))
        hidden = self.hidden_signals.sample(np.tile(shapes, (count, 1)), rng)
        return hidden, self.signals.sample(np.tile(draw["signal_shape"], (count, 1)), rng)

    def _solve(
        self, draw: Mapping[str, Any], hidden: Floats, noise: Floats, given: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The rows, with `given` values kept. Then, one variable a row, the signal that each value
        implies, and its scale."""
        scales = np.repeat(draw["noise_scale"][:, None], len(given), axis=1)
        curves = draw.get("scale_coefficients", np.zeros((len(self.pairs), 0)))
        mean = draw["intercept"] + (hidden @ draw["loadings"].T if hidden.shape[1] else 0 * noise)
        values, active = given.copy(), np.flatnonzero(draw["coefficients"].any(axis=1))
        for node in np.argsort(draw["position"]):
            drawn = mean[:, node] + scales[node] * noise[:, node]
            values[:, node] = np.where(np.isnan(given[:, node]), drawn, given[:, node])
            if len(outgoing := active[self.pairs[active, 1] == node]):
                children, basis = self.pairs[outgoing, 0], self.basis(node, values[:, node])
                mean[:, children] += (draw["coefficients"][outgoing] @ basis).T
                if curves[outgoing].any():
                    scales[children] *= np.exp(curves[outgoing] @ basis[SCALE_FEATURES])
        return values, np.ascontiguousarray((values - mean).T / scales), scales

    def sample(self, n_samples: int, held: Mapping[int, float], rng: np.random.Generator) -> Floats:
        X = np.full((n_samples, len(self.centre)), np.nan)
        X[:, list(held)] = list(held.values())
        for rows, draw in rows_by_draw(self.posterior, n_samples, rng):
            X[rows] = self._solve(draw, *self._inputs(draw, len(rows), rng), X[rows])[0]
        return X

    def contrast(self, node: int, values: Floats, n_draws: int) -> Floats:
        """The total and direct changes in the mean of each node: (2, draw, node)."""
        size, draws = len(self.centre), list(spread_draws(self.posterior, n_draws))
        changes = np.zeros((2, len(draws), size + self.n_hidden))
        own, hidden = self.signals.quantile_function(), self.hidden_signals.quantile_function()
        lattices = shifted_lattices(N_CONTRAST_ROWS, size + self.n_hidden)
        for index, draw in enumerate(draws):
            points = next(lattices)
            noise = own(points[:, :size], draw["signal_shape"])
            nodes = np.full((2, *points.shape), np.nan)
            nodes[..., size:] = hidden(points[:, size:], draw.get("latent_shape", []))
            nodes[..., node] = values[:, None]
            first, second = (
                self._solve(draw, held[:, size:], noise, held[:, :size])[0] for held in nodes
            )
            changes[0, index, :size] = (second - first).mean(axis=0)
            changes[1, index, :size] = self._direct(draw, node, values)
        return changes

    def _direct(self, draw: Mapping[str, Any], node: int, values: Floats) -> Floats:
        size = len(self.centre)
        if node >= size:
            return draw["loadings"][:, node - size] * (values[1] - values[0])
        change, outgoing = np.zeros(size), self.pairs[:, 1] == node
        step = np.diff(self.basis(node, values))[:, 0]
        change[self.pairs[outgoing, 0]] = draw["coefficients"][outgoing] @ step
        return change
