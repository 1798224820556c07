"""The DAG sampler with an unknown number of hidden causes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._checks.residual_tests import dependence_p_values
from ..._core.parallel import Workers
from ..._core.typing import Floats
from ..._mcmc import Draws
from ..._mcmc.driver import FEWEST_DRAWS
from ..._noise.laws import MixtureLaw
from ...graph._constraints import Constraints
from .candidates import Start
from .kernels import ConfounderChain, OrderChain
from .sampler import DagSampler, scale_prior

_MOST_PLACES, _N_ROUNDS = 12, 2
_TRADES_A_COLUMN = 0.1  # in a sweep, among the pairs that an edge joins
_SUSPECT, _SUSPECTS_SHARE = 0.01, 0.5
_MOST_TESTED_ROWS = 5000


def count_places(n_columns: int) -> int:
    return min(n_columns // 2, _MOST_PLACES)


@dataclass(frozen=True, eq=False)
class ConfounderSampler(DagSampler):
    """Its `constraints` have places for hidden causes, which begin idle."""

    rates: Floats

    @classmethod
    def beside(cls, plain: DagSampler, constraints: Constraints, best: Start) -> Self:
        return cls(plain.problem, constraints, plain.hidden_signals, _trade_rates(plain, best))

    def sample(
        self, starts: Sequence[Start], rng: np.random.Generator, workers: Workers
    ) -> tuple[dict[str, Any], Draws]:
        """Each chain finds some of the hidden causes, so they pool their finds while warming up."""
        schedule = self.problem.schedule
        if (half := schedule.n_warmup // 2) >= FEWEST_DRAWS:
            for _ in range(_N_ROUNDS):
                short = replace(schedule, n_warmup=half, n_draws=half)
                starts = self._survivors(starts, self._run(starts, short, rng, workers))
        return super().sample(starts, rng, workers)

    def with_places(self, start: Start) -> Start:
        """From a start without hidden causes."""
        size, count = len(start.variables), self.n_hidden
        weights = np.insert(start.state["weights"], [size] * count, 0, axis=1)
        position = np.arange(weights.shape[1], dtype=float)
        state = start.state | {"weights": weights, "position": position}
        return replace(start, variables=np.pad(start.variables, [(0, count), (0, 0)]), state=state)

    def new_chain(self, variables: Floats, rng: np.random.Generator) -> OrderChain:
        problem, hidden = self.problem, self.hidden_signals
        terms, missing, cells, given = problem.for_chain(variables)
        laws = problem.signals.kernel(), MixtureLaw(hidden.shapes.tables), self.n_hidden
        priors = self.constraints, problem.edge_density, scale_prior(problem, variables), rng
        moves = self.rates, hidden.mirrored_shapes()
        return ConfounderChain(*moves, cells, terms, missing, *laws, *priors, given=given)

    def make_chain(self, start: Start, rng: np.random.Generator) -> OrderChain:
        chain = super().make_chain(start, rng)
        assert isinstance(chain, ConfounderChain)
        chain.draw_hidden()
        return chain

    def posterior(self, draws: Draws) -> dict[str, Any]:
        """With no more places than some draw fills."""
        size, kept = len(self.problem.variables), draws.kept
        loadings = kept["weights"][..., :size, size : size + self.n_hidden]
        is_idle = ~loadings.any(axis=2)
        first = np.argsort(is_idle, axis=-1, kind="stable")
        loadings[:] = np.take_along_axis(loadings, first[:, :, None], axis=-1)
        kept["shape"][..., size:] = np.take_along_axis(kept["shape"][..., size:], first, axis=-1)
        posterior = super().posterior(draws)
        loadings, shapes = posterior.pop("loadings", None), posterior.pop("latent_shape", None)
        if loadings is not None and (is_used := loadings.any(axis=(0, 1, 2))).any():
            posterior["loadings"] = np.ascontiguousarray(loadings[..., is_used])
            posterior["latent_shape"] = np.ascontiguousarray(shapes[..., is_used])
        return posterior


def _trade_rates(sampler: DagSampler, best: Start) -> Floats:
    """Half the tries go to the pairs whose residuals stay dependent without a hidden cause."""
    size, terms = len(best.variables), sampler.problem.table(best.variables).modelled().variables
    terms = terms[:, :: len(terms.T) // _MOST_TESTED_ROWS + 1]
    residuals = terms[:size] - best.state["weights"][:size] @ terms
    is_suspect = dependence_p_values(residuals.T, np.ones((size, size), dtype=bool)) < _SUSPECT
    edges = best.state["weights"][:size, :size] != 0
    even = (1 - _SUSPECTS_SHARE) / max(edges.sum(), size)
    shares = even + _SUSPECTS_SHARE * is_suspect / max((edges & is_suspect).sum(), size / 3)
    return np.minimum(_TRADES_A_COLUMN * size * shares, 1) * (1 - np.eye(size))
