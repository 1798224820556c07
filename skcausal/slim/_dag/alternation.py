"""Starts for a table with unobserved values.

Each restart searches on completed data, lets a short chain complete them better, and repeats. A
long table goes through these rounds on some of its rows, and only the graphs that differ are
finished on all.

A column that is mostly missing is at first filled with Gaussian draws, which drown what its known
values say of directions. So restarts also go through their rounds on the rows that have it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..._core.parallel import Progress, Workers
from ..._core.seeds import spawn_seeds, task_generator
from ..._core.typing import Floats, Integers
from ..._search import Candidate
from ..._table.subsample import fullest_rows
from ...graph._constraints import Constraints
from .._problem import Problem
from .candidates import Start, edge_penalty, explored_rows, find_starts, is_long
from .kernels import OrderChain
from .predictive import DagPredictive
from .states import dag_posterior
from .summaries import MANY_ROWS

if TYPE_CHECKING:
    from .sampler import DagSampler

_N_ROUNDS, _PILOT_SWEEPS, _PILOT_DRAWS = 3, 15, 8  # the sweeps are for each draw
_FEWEST_SEEN = 1000  # of a column's values, in a subsample
_LABEL = "Searching orders"

State = dict[str, Floats]
Orders = list[Integers]  # the given one, or none for a restart
Task = tuple[Orders, np.random.SeedSequence]


def with_full_loadings(constraints: Constraints, n_hidden: int) -> Constraints:
    """For the search. An edge may show only once a hidden cause is accounted for, and a chain
    drops a needless loading far more readily than it adds a loading and an edge together."""
    required, size = (
        constraints.required.copy(),
        len(constraints.required) - n_hidden - constraints.n_given,
    )
    required[:size, size : size + n_hidden] = True
    return replace(constraints, required=required)


def redrawn(variables: Floats, chain: OrderChain) -> Floats:
    """A copy, with the chain's present values in the rows that it has."""
    variables = variables.copy()
    variables[:, : chain.variables.shape[1]] = chain.variables[: len(variables)]
    return variables


def complete(chain: OrderChain, progress: Progress) -> None:
    """Under equations that were fitted to other rows."""
    for n_rounds in progress.blocks(_PILOT_SWEEPS, count=False):
        chain.complete(n_rounds)


def guess_hidden_causes(variables: Floats, n_hidden: int, rng: np.random.Generator) -> Floats:
    """The largest rows point along a heavy-tailed cause. Noise prevents collinearity."""
    directions = np.linalg.svd(variables, full_matrices=False)[2][:n_hidden]
    guesses = rng.normal(0, 0.7, (n_hidden, variables.shape[1]))
    for guess, direction in zip(guesses, directions, strict=False):
        centred = direction - np.median(direction)
        guess += centred / max(np.median(abs(centred)), 0.01 * abs(centred).mean(), 1e-12)
    return guesses


def shortened(problem: Problem, rng: np.random.Generator) -> Problem | None:
    """On the rows to explore. With lags, the gaps in those rows' past would never be redrawn."""
    if not is_long(problem.variables.shape[1]) or (problem.context and problem.context.n_lagged):
        return None
    table = problem.table(problem.filled(rng))
    if (rows := explored_rows(table.variables, table.cells, table.groups, rng)) is None:
        return None
    n_seen = np.count_nonzero(~problem.missing(0)[:, rows], axis=1)
    return problem.take(rows) if n_seen.min() >= _FEWEST_SEEN else None


def at_its_fullest(problem: Problem, rng: np.random.Generator) -> Problem | None:
    """On the `fullest_rows`, or on some of them."""
    if problem.context and problem.context.n_lagged:
        return None
    if (rows := fullest_rows(np.isnan(problem.variables), problem.groups)) is None:
        return None
    terms = [*problem.variables, *(problem.context.covariates if problem.context else [])]
    ends = [end(own) for own in terms for end in (np.nanargmin, np.nanargmax)]  # so that all vary
    full = problem.take(np.union1d(rows, ends))
    return shortened(full, rng) or full


@dataclass(frozen=True, eq=False)
class Alternation:
    sampler: "DagSampler"

    @property
    def _has_integrated_scores(self) -> bool:
        """Whether a start's score has the unobserved values integrated out."""
        return self.sampler.problem.cells is None and self.sampler.problem.context is None

    def starts(
        self,
        n_restarts: int,
        orders: Sequence[Integers],
        rng: np.random.Generator,
        workers: Workers,
    ) -> list[Start]:
        """Best first."""
        sampler = self.sampler
        hidden = np.arange(sampler.n_hidden) + len(sampler.problem.variables)
        given: list[Orders] = [[]] * n_restarts + [[np.append(hidden, own)] for own in orders]
        tasks = list(zip(given, spawn_seeds(rng, len(given)), strict=True))
        if sampler.n_hidden:  # it has no value yet in other rows, and a chain is slow to find them
            short, full = None, None
        else:
            short, full = shortened(sampler.problem, rng), at_its_fullest(sampler.problem, rng)
        if full and not self._has_integrated_scores:  # or a graph could win by narrow draws
            short, full = full, None
        if short:
            found = self._by_way_of(short, tasks, rng, workers)
        else:
            found = workers.map(self._alternate, tasks, label=_LABEL, steps_per_task=_N_ROUNDS)
        if full:
            found += self._by_way_of(full, [(given[0], spawn_seeds(rng, 1)[0])], rng, workers)
        return sorted(found, key=lambda start: -start.candidate.score)

    def _by_way_of(
        self, part: Problem, tasks: Sequence[Task], rng: np.random.Generator, workers: Workers
    ) -> list[Start]:
        """Explore a part of the rows, and finish on all."""
        explore = Alternation(replace(self.sampler, problem=part))._explore
        rough = workers.map(explore, tasks, label=_LABEL, steps_per_task=_N_ROUNDS)
        distinct = {
            (tuple(start.candidate.parents), *map(tuple, own)): (own, start)
            for (own, _), start in zip(tasks, rough, strict=True)
        }
        rest = list(zip(distinct.values(), spawn_seeds(rng, len(distinct)), strict=True))
        return workers.map(self._finish, rest, label=_LABEL, steps_per_task=1)

    def _alternate(self, task: Task, progress: Progress) -> Start:
        rng = task_generator(task[1])
        start = self._settled(self._rounds(task[0], rng, progress), rng, progress)
        progress.advance()
        return start

    def _explore(self, task: Task, progress: Progress) -> Start:
        start = self._rounds(task[0], task_generator(task[1]), progress)
        progress.advance()
        return start

    def _finish(
        self, task: tuple[tuple[Orders, Start], np.random.SeedSequence], progress: Progress
    ) -> Start:
        """Each graph fills the gaps itself, since another's values would speak against it."""
        (orders, start), rng, sampler = task[0], task_generator(task[1]), self.sampler
        start = replace(start, variables=sampler.problem.filled(rng))
        chain = sampler.make_chain(start, rng)
        complete(chain, progress)
        start = replace(start, variables=redrawn(start.variables, chain))
        variables = self._pilot(start, 1, rng, progress)[0]
        known = sampler.problem, variables, sampler.constraints
        rough = [] if orders else [start.candidate]
        n_restarts = int(not orders and variables.shape[1] < MANY_ROWS)  # the part was short
        start = find_starts(
            *known, n_restarts, orders, rng, progress.workers(), explored_before=rough
        )[0]
        start = self._settled(start, rng, progress)
        progress.advance()
        return start

    def _rounds(self, orders: Orders, rng: np.random.Generator, progress: Progress) -> Start:
        """Up to the last search."""
        problem, n_hidden = self.sampler.problem, self.sampler.n_hidden
        variables = problem.filled(rng)
        variables = np.vstack([variables, guess_hidden_causes(variables, n_hidden, rng)])
        searched = with_full_loadings(self.sampler.constraints, n_hidden)

        def search(variables: Floats, is_rough: bool) -> Start:
            known = problem, variables, searched, int(not orders), orders
            return find_starts(*known, rng, progress.workers(), is_rough=is_rough)[0]

        for _ in range(_N_ROUNDS - 1):
            # An early graph only serves to fill gaps, and the chain adds the edges that it lacks.
            start = search(variables, is_rough=not n_hidden)
            variables = self._pilot(start, _PILOT_DRAWS, rng, progress)[0]
            progress.advance()
        return search(variables, is_rough=False)

    def _pilot(
        self, start: Start, n_draws: int, rng: np.random.Generator, progress: Progress
    ) -> tuple[Floats, list[State]]:
        """The variables as a short chain leaves them, and its draws."""
        chain, states = self.sampler.make_chain(start, rng), []
        for _ in range(n_draws):
            for n_sweeps in progress.blocks(_PILOT_SWEEPS, count=False):
                chain.advance(n_sweeps)
            states.append({name: value.copy() for name, value in chain.state.items()})
        return redrawn(start.variables, chain), states

    def _settled(self, start: Start, rng: np.random.Generator, progress: Progress) -> Start:
        score = start.candidate.score
        variables, states = self._pilot(start, _PILOT_DRAWS, rng, progress)
        parents = [tuple(np.flatnonzero(row).tolist()) for row in states[-1]["weights"]]
        parents += [()] * self.sampler.constraints.n_given
        if self._has_integrated_scores:
            score = self._penalised_likelihood(states[_PILOT_DRAWS // 2 :], variables)
        order = np.argsort(states[-1]["position"])
        return Start(Candidate(score, order, parents), variables, states[-1])

    def _penalised_likelihood(self, states: Sequence[State], completed: Floats) -> float:
        """The mean over draws. Each falls short of the peak by half a unit for each weight, which
        is given back."""
        problem, scores = self.sampler.problem, []
        X, cost = problem.variables.T, edge_penalty(*problem.variables.shape) - 0.5
        gappy = np.flatnonzero(np.isnan(X).any(axis=1))
        for turn, state in enumerate(states):
            log_density = self._predictive(state).log_density
            if self.sampler.n_hidden or not is_long(len(X)):
                fit = log_density(X).sum()
            else:
                # Integrating is slow, so the draws share out the rows with gaps. Each only corrects
                # the completed rows' likelihood, which is cheap and bears most of what differs.
                filled, own = log_density(completed.T), gappy[turn :: len(states)]
                fit = filled.sum() + len(states) * (log_density(X[own]) - filled[own]).sum()
            scores.append(fit - cost * np.count_nonzero(state["weights"]) * problem.temperature)
        return float(np.mean(scores))

    def _predictive(self, state: Mapping[str, Floats]) -> DagPredictive:
        size = len(self.sampler.problem.variables)
        kept = {name: value[None, None].copy() for name, value in state.items()}
        posterior = dag_posterior(kept, np.zeros(size), np.ones(size))
        return DagPredictive(posterior, self.sampler.problem.signals, self.sampler.hidden_signals)
