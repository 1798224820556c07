"""The DAG sampler with hidden causes that come and go."""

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
from ..._structural.local import ASIDE_UNIT
from ..._table.groups import RESCALED, STEADY, Groups
from ...graph._constraints import Constraints
from .._problem import Problem
from .candidates import Start
from .experiment_starts import rival_problems, with_suspects, without_faint_causes
from .kernels import ConfounderChain, OrderChain
from .reruns import merits_of, surviving_chains
from .sampler import DagSampler, scale_prior
from .states import has_own_law

_MOST_PLACES = 12
_TRADES_A_COLUMN, _FEWEST_TRADES = 0.06, 0.6  # in a sweep, among the pairs that an edge joins
_EAGERNESS = 5  # so many times more are tried while the causes are still to be found
_SUSPECT, _SUSPECTS_SHARE = 0.01, 0.5
_MOST_TESTED_ROWS = 5000
_NARROWEST = 0.3  # own noise, in units of the loading: about two steps of the grid
# Refits, slides, slides for heavy tails, reshapes and turns in a row.
_REWORKS, _HEAVY_REWORKS = (2, 4, 4, 2, 2), (1, 1, 24, 1, 3)
COUNTED_ODDS = 19  # that a hidden cause which the user counted is there


def count_places(n_columns: int) -> int:
    return min(n_columns // 2, _MOST_PLACES)


@dataclass(frozen=True, eq=False)
class ConfounderSampler(DagSampler):
    """Its `constraints` have places for hidden causes."""

    rates: Floats
    searched: DagSampler  # which gave the starts

    @classmethod
    def beside(cls, searched: DagSampler, constraints: Constraints, best: Start) -> Self:
        rates = _trade_rates(searched.problem, best)
        return cls(searched.problem, constraints, searched.hidden_signals, rates, searched)

    @property
    def is_counted(self) -> bool:
        """Whether the user gave their number."""
        return self.searched.n_hidden > 0

    def sample(
        self, starts: Sequence[Start], rng: np.random.Generator, workers: Workers
    ) -> tuple[dict[str, Any], Draws]:
        """From the search's starts. Counted hidden causes were found there."""
        starts = list(map(self.with_places, starts))
        if self._pools:
            n_chains = len(starts)
            starts = self._pool(self._with_suspects(starts), rng, workers)
            starts = self._pool(starts + self._rivals(starts, rng, workers), rng, workers)
            starts = starts[:: len(starts) // n_chains]
        return super().sample(starts, rng, workers)

    def _settled_draws(
        self, starts: Sequence[Start], rng: np.random.Generator, workers: Workers
    ) -> Draws:
        """A cause that copies a changed column sinks to its negligible mass only slowly, and may
        outlast the pooling. See `_merit`."""
        draws = super()._settled_draws(starts, rng, workers)
        if not (self._experiments and self._pools):
            return draws
        if (surviving_chains(merits_of(draws)) == range(len(starts))).all():
            return draws
        return super()._settled_draws(self._survivors(starts, draws), rng, workers)

    @property
    def _pools(self) -> bool:
        return self.problem.schedule.n_warmup // 2 >= FEWEST_DRAWS and not self.is_counted

    @property
    def _experiments(self) -> Groups | None:
        groups = self.problem.groups
        return groups if groups and (groups.roles != STEADY).any() else None

    def _pool(self, starts: list[Start], rng: np.random.Generator, workers: Workers) -> list[Start]:
        """Each chain finds some of the hidden causes, so they pool their finds while warming up."""
        schedule, eager = self.problem.schedule, replace(self, rates=_EAGERNESS * self.rates)
        half, size = schedule.n_warmup // 2, len(self.problem.variables)
        short = replace(schedule, n_chains=len(starts), n_warmup=half, n_draws=half)
        starts = self._survivors(starts, eager._run(starts, short, rng, workers))
        if self._experiments:
            return [without_faint_causes(own, size, self.n_hidden) for own in starts]
        return starts

    def _with_suspects(self, starts: list[Start]) -> list[Start]:
        if not self._experiments:
            return starts
        size = len(self.problem.variables)
        is_open = self.constraints.allowed[:size, size]
        return with_suspects(starts, self.n_hidden, is_open, self.problem.is_probit)

    def _rivals(
        self, starts: list[Start], rng: np.random.Generator, workers: Workers
    ) -> list[Start]:
        """As many again, or none. See `experiment_starts`."""
        groups, count = self._experiments, len(starts)
        problems = rival_problems(self.problem, groups, starts[0], count) if groups else []
        rivals: list[Start] = []
        for turn, problem in enumerate(problems):
            share = len(starts[turn :: len(problems)])
            found = replace(self.searched, problem=problem).starts(share, [], rng, workers)
            rivals += self._with_suspects([self.with_places(found[0])] * share)
        return rivals

    def with_places(self, start: Start) -> Start:
        """Those that the search lacked are idle, as is one whose cause has a single child."""
        size, first = len(self.problem.variables), len(start.variables)
        count = size + self.n_hidden - first
        weights = np.insert(start.state["weights"], [first] * count, 0, axis=1)
        weights[:, size:first] *= np.count_nonzero(weights[:, size:first], axis=0) > 1
        position = np.arange(weights.shape[1], dtype=float)
        state = start.state | {"weights": weights, "position": position}
        return replace(start, variables=np.pad(start.variables, [(0, count), (0, 0)]), state=state)

    def new_chain(self, variables: Floats, rng: np.random.Generator) -> OrderChain:
        problem, hidden = self.problem, self.hidden_signals
        terms, missing, cells, given = problem.for_chain(variables)
        # A hidden cause has no intercept, so its shapes cannot be aligned.
        law = hidden.kernel() if self.is_counted else MixtureLaw(hidden.shapes.tables)
        laws = problem.signals.kernel(), law, self.n_hidden
        priors = self.constraints, problem.edge_density, scale_prior(problem, variables), rng
        can_swap = problem.signals.kind == hidden.kind == "adaptive"
        odds = COUNTED_ODDS if self.is_counted else 1 / max(self.n_hidden - 1, 1)
        reworks = _HEAVY_REWORKS if self.is_counted else _REWORKS
        moves = self.rates, reworks, hidden.mirrored_shapes() if can_swap else None, odds
        return ConfounderChain(*moves, cells, terms, missing, *laws, *priors, given=given)

    def make_chain(self, start: Start, rng: np.random.Generator) -> OrderChain:
        chain = super().make_chain(start, rng)
        assert isinstance(chain, ConfounderChain)
        chain.draw_hidden()
        return chain

    def _merit(self, chain: OrderChain) -> dict[str, Floats]:
        """The grid that sums a cause out overrates a peak narrower than its steps. The floor on a
        column's own noise prevents that, but not where an experiment gave it a new spread."""
        merit, state = super()._merit(chain)["merit"], chain.state
        if groups := self._experiments:
            size = len(groups.roles)
            loadings = abs(state["weights"][:size, size : size + self.n_hidden]).max(axis=1)
            sharpness = _NARROWEST * abs(state["gains"]) * loadings[:, None] / state["spreads"]
            excess = np.log(np.maximum(sharpness, 1)) * (state["changes"] >= RESCALED)
            merit -= np.sum(excess @ groups.sizes) / self.problem.temperature
        return {"merit": merit}

    def posterior(self, draws: Draws) -> dict[str, Any]:
        """With no more places than some draw fills, unless they were counted."""
        if "own_shapes" in draws.kept:
            draws.kept["spreads"] *= np.where(has_own_law(draws), ASIDE_UNIT, 1)
        if self.is_counted:
            return super().posterior(draws)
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


def _trade_rates(problem: Problem, best: Start) -> Floats:
    """Half the tries go to the pairs whose residuals stay dependent.

    With a binary or ordinal end, a trade keeps the fit only roughly and needs more tries.
    """
    size, terms = len(problem.variables), problem.table(best.variables).modelled().variables
    terms = terms[:, :: len(terms.T) // _MOST_TESTED_ROWS + 1]
    residuals = terms[:size] - best.state["weights"][:size] @ terms
    is_suspect = dependence_p_values(residuals.T, np.ones((size, size), dtype=bool)) < _SUSPECT
    edges = best.state["weights"][:size, :size] != 0
    even = (1 - _SUSPECTS_SHARE) / max(edges.sum(), size)
    shares = even + _SUSPECTS_SHARE * is_suspect / max((edges & is_suspect).sum(), size / 3)
    is_probit = problem.is_probit
    shares *= np.where(is_probit[:, None] | is_probit, _EAGERNESS, 1)
    return max(_TRADES_A_COLUMN * size, _FEWEST_TRADES) * shares * (1 - np.eye(size))
