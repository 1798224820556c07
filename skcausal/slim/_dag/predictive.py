"""Rows given the posterior draws of a DAG, in the units of X. NaN is missing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.typing import Floats
from ..._mcmc import spread_draws
from ..._noise import Signals
from ...graph._effects import propagate
from .._factor.predictive import N_DRAWS, N_SIMULATED_DRAWS, FactorPredictive

# A DAG is a factor model of its signals, but for this little noise, relative to theirs.
_BLUR = 1e-3


@dataclass(frozen=True, eq=False)
class DagPredictive(FactorPredictive):
    hidden_signals: Signals

    @property
    def n_hidden(self) -> int:
        return self.posterior["loadings"].shape[-1] if "loadings" in self.posterior else 0

    def _as_factors(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """Hidden causes come first, so that they have the first claim on an outlier."""
        hidden, own = self.hidden_signals.mixtures(), self.signals.mixtures()
        width = max(hidden.shape[2], own.shape[2])
        hidden, own = (np.pad(m, [(0, 0), (0, 0), (0, width - m.shape[2])]) for m in (hidden, own))
        for mixtures in hidden, own:
            mixtures[:, 2][mixtures[:, 0] == 0] = 1
        for draw in spread_draws(self.posterior, N_SIMULATED_DRAWS):
            inputs, laws = np.diag(draw["noise_scale"]), own[draw["signal_shape"]]
            if self.n_hidden:
                inputs = np.vstack([draw["loadings"].T, inputs])
                laws = np.vstack([hidden[draw["latent_shape"]], laws])
            inputs = np.vstack([draw["intercept"], inputs])
            reached = propagate(draw["weights"], np.argsort(draw["position"]), inputs, {})
            yield reached[0], reached[1:].T, _BLUR * draw["noise_scale"], laws

    def log_density(self, X: Floats) -> Floats:
        hard = np.isnan(X).any(axis=1) | (self.n_hidden > 0)
        out = np.empty(len(X))
        if hard.any():
            out[hard] = self.expect(X[hard])[0]
        if not hard.all():
            out[~hard] = self._factorised(X[~hard])
        return out

    def _factorised(self, X: Floats) -> Floats:
        """With everything observed, each variable gives one exact term."""
        law, variables = self.signals.kernel(), np.ascontiguousarray(X.T)
        total, count = np.full(len(X), -np.inf), 0
        for draw in spread_draws(self.posterior, N_DRAWS):
            signal = variables - draw["weights"] @ variables - draw["intercept"][:, None]
            signal /= draw["noise_scale"][:, None]
            terms = law.log_density(signal, draw["signal_shape"])
            total = np.logaddexp(total, terms.sum(axis=0) - np.log(draw["noise_scale"]).sum())
            count += 1
        return total - np.log(count)

    def complete(self, X: Floats) -> tuple[Floats, Floats]:
        hard = np.isnan(X).any(axis=1) | (self.n_hidden > 0)
        latents, filled = np.zeros((len(X), self.n_hidden)), X.copy()
        if hard.any():
            _, sources, filled[hard] = self.expect(X[hard])
            latents[hard] = sources[:, : self.n_hidden]
        return latents, filled

    def _rows_from(
        self,
        draw: Mapping[str, Any],
        signal: Floats,
        held: Mapping[int, float],
        rng: np.random.Generator,
    ) -> Floats:
        inputs = draw["intercept"] + draw["noise_scale"] * signal
        if self.n_hidden:
            hidden = self.hidden_signals.sample(
                np.tile(draw["latent_shape"], (len(signal), 1)), rng
            )
            inputs += hidden @ draw["loadings"].T
        return propagate(draw["weights"], np.argsort(draw["position"]), inputs, held)
