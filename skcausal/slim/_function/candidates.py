"""SNIM's candidate graphs, with their weights.

With unobserved values, the search takes turns with short chains that complete them. A long table is
explored on some of its rows, and one with a mostly missing column on those that have it. What that
finds is improved and weighed on all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.parallel import Progress, Workers
from ..._core.seeds import spawn_seeds, task_generator
from ..._core.typing import Floats
from ..._search import Candidate
from ..._search.posterior import graph_posterior
from .._dag.alternation import (
    at_its_fullest,
    complete,
    guess_hidden_causes,
    redrawn,
    shortened,
    with_full_loadings,
)
from .._dag.candidates import explored_rows
from .._dag.confounders import COUNTED_ODDS
from .._dag.summaries import MANY_ROWS
from .._few_graphs import few_graphs
from .._problem import Problem
from .directions import MOST_COLUMNS, weigh_directions
from .hidden import (
    Completion,
    Guess,
    cost_of_edges,
    entropy_of,
    joint_likelihood,
    marginal_likelihood,
    trade_edges,
)
from .kernels import AdditiveScore
from .priors import additive_score
from .sampler import SETTLING_SWEEPS, FunctionSampler
from .ties import untied

_N_GUESSES, _N_TRADES, _N_ROUNDS, _PILOT_SWEEPS, _SWEEPS_BETWEEN = 7, 4, 3, 100, 10
_COMPLETED_COLUMNS = 40  # wide tables get fewer completions, since their search is dear
_SAME_WEIGHTS = 0.95  # the overlap at which two completions of a long table are enough
_N_IMPROVED = 4  # of the graphs that were found on other values

Parents = tuple[tuple[int, ...], ...]
Weighted = tuple[list[Candidate], Floats]


class Guide(NamedTuple):
    """What a part of the rows says of the graph."""

    sampler: FunctionSampler
    variables: Floats
    found: list[Candidate]
    weights: Floats


@dataclass(frozen=True, eq=False)
class GraphSearch:
    sampler: FunctionSampler
    trusts_model: bool  # to weigh directions

    @property
    def problem(self) -> Problem:
        return self.sampler.problem

    @property
    def n_hidden(self) -> int:
        return self.sampler.n_hidden

    @property
    def _has_many_rows(self) -> bool:
        return self.problem.variables.shape[1] >= MANY_ROWS

    def candidates(
        self, filled: Floats, n_candidates: int, rng: np.random.Generator, workers: Workers
    ) -> tuple[Floats, list[Candidate], Floats]:
        """Completed variables, the most probable graphs on them, and their weights."""
        problem = self.problem
        # A hidden cause has no value yet in other rows, and a chain is slow to find them.
        full = None if self.n_hidden else at_its_fullest(problem, rng)
        part = None if self.n_hidden else full or shortened(problem, rng)
        if part:
            guide = self._on(part)._guide(rng, workers)
            variables, earlier = self._completed_by(guide, guide.found[0], filled, rng), guide.found
        else:
            variables, earlier = self._explore(filled, rng, workers)
        found, weights = self._search(variables, rng, workers, earlier)

        def redraw(variables: Floats, latest: Weighted) -> Floats:
            """A graph's own draws would only confirm it, where they outnumber the known values."""
            if full:
                return self._completed_by(
                    guide, _drawn(guide.found, guide.weights, rng), filled, rng
                )
            return self._refilled(variables, _drawn(*latest, rng), rng)

        if np.isnan(problem.variables).any() and not self.n_hidden:
            found, weights = self._over_completions(
                variables, (found, weights), redraw, rng, workers
            )
        return variables, *few_graphs(found, weights, n_candidates)

    def _explore(
        self, filled: Floats, rng: np.random.Generator, workers: Workers
    ) -> tuple[Floats, list[Candidate]]:
        """Completed variables, and any graph that is worth improving."""
        if not self.problem.missing(self.n_hidden).any():
            return filled, []
        best = self._best_completion(filled, rng, workers)
        return best.variables, [] if self.n_hidden else [best.graph]

    def _on(self, part: Problem) -> "GraphSearch":
        return replace(self, sampler=replace(self.sampler, problem=part))

    def _guide(self, rng: np.random.Generator, workers: Workers) -> Guide:
        variables, earlier = self._explore(self.problem.filled(rng), rng, workers)
        return Guide(self.sampler, variables, *self._search(variables, rng, workers, earlier))

    def _completed_by(
        self, guide: Guide, graph: Candidate, filled: Floats, rng: np.random.Generator
    ) -> Floats:
        """Fit the graph's equations to the guide's rows, and let them complete all."""
        if not self.problem.missing(0).any():
            return filled
        fitted = guide.sampler.make_chain(guide.variables, graph, rng)
        for count in Progress().blocks(SETTLING_SWEEPS):
            fitted.advance(count)
        chain = self.sampler.make_chain(filled, graph, rng)
        for name in fitted.state.keys() - {"scale_coefficients"}:  # a chain starts with even noise
            chain.state[name][...] = fitted.state[name]
        chain.is_eager = True
        complete(chain, Progress())
        return self._refilled(redrawn(filled, chain), graph, rng)

    def _refilled(self, variables: Floats, graph: Candidate, rng: np.random.Generator) -> Floats:
        chain = self.sampler.make_chain(variables, graph, rng)
        chain.is_eager = self._has_many_rows
        for count in Progress().blocks(SETTLING_SWEEPS):
            chain.advance(count)
        return redrawn(variables, chain)

    def _best_completion(
        self, filled: Floats, rng: np.random.Generator, workers: Workers
    ) -> Completion:
        """While some hidden causes find work and others none, those are traded for edges anew."""

        def best_of(guesses: list[Guess | None]) -> Completion:
            tasks = list(zip(guesses, spawn_seeds(rng, len(guesses)), strict=True))
            ends = workers.map(partial(self._complete, filled), tasks, label="Completing the data")
            return max(ends, key=lambda end: end.score)

        if not self.n_hidden:
            return best_of([None])
        size, places = len(filled), list(range(len(filled), len(filled) + self.n_hidden))
        trades = self._trades(np.pad(filled, [(0, self.n_hidden), (0, 0)]), places, rng, workers)
        best = best_of([*trades, *[None] * (_N_GUESSES - len(trades))])
        while 0 < len(best.idle) < len(places):
            places = [size + place for place in best.idle]
            if trades := self._trades(best.variables, places, rng, workers):
                best = max(best, best_of([*trades]), key=lambda end: end.score)
        return best

    def _trades(
        self, variables: Floats, places: list[int], rng: np.random.Generator, workers: Workers
    ) -> list[Guess]:
        variables = variables.copy()
        variables[places] = rng.normal(size=variables[places].shape)
        graph = self._search(variables, rng, workers)[0][0]
        table = self.problem.table(variables).modelled()
        return trade_edges(
            table, graph, self.sampler.priors, self.sampler.constraints.required, places, _N_TRADES
        )

    def _over_completions(
        self,
        variables: Floats,
        first: Weighted,
        redraw: Callable[[Floats, Weighted], Floats],
        rng: np.random.Generator,
        workers: Workers,
    ) -> Weighted:
        """Graphs and gaps are drawn in turn, since one completion may favour a graph by chance."""
        found, weights = first
        graphs = {tuple(graph.parents): graph for graph in found}
        rounds = [_by_parents(found, weights)]
        while len(rounds) < max(_COMPLETED_COLUMNS // len(variables), 2):
            variables = redraw(variables, (found, weights))
            found, weights = self._search(variables, rng, workers, found)
            graphs |= {tuple(graph.parents): graph for graph in found}
            rounds.append(latest := _by_parents(found, weights))
            overlap = sum(min(own, latest.get(key, 0)) for key, own in rounds[0].items())
            if self._has_many_rows and len(rounds) == 2 and overlap > _SAME_WEIGHTS:
                break
        totals = {key: sum(own.get(key, 0) for own in rounds) / len(rounds) for key in graphs}
        ranked = sorted(totals, key=totals.__getitem__, reverse=True)
        return [graphs[key] for key in ranked], np.array([totals[key] for key in ranked])

    def _search(
        self,
        variables: Floats,
        rng: np.random.Generator,
        workers: Workers,
        earlier: Sequence[Candidate] = (),
    ) -> Weighted:
        """Among many rows, the `earlier` graphs take the place of random starts."""
        searched = with_full_loadings(self.sampler.constraints, self.n_hidden)
        table = self.problem.table(variables).modelled().uncensored()
        table, outcomes = untied(table, self.sampler.is_continuous, rng)
        temperature = self.problem.temperature
        make_score = additive_score(table, searched, temperature=temperature, outcomes=outcomes)
        rows = None if earlier else explored_rows(table.variables, table.cells, table.groups, rng)
        if rows is not None:  # a row's past is among its terms, so this serves with lags too
            some = table.take(rows), searched, True, temperature, outcomes[:, rows]
            earlier = graph_posterior(additive_score(*some), searched, rng, workers, temperature)[0]
        starts = earlier[:_N_IMPROVED] if self._has_many_rows else ()
        found = graph_posterior(make_score, searched, rng, workers, temperature, starts)
        if self.trusts_model or not self.sampler.has_uneven_noise or table.size > MOST_COLUMNS:
            return found

        def score_of(values: Floats) -> AdditiveScore:
            score = additive_score(table._replace(cells=None), searched, outcomes=values)()
            assert isinstance(score, AdditiveScore)
            return score

        return weigh_directions(*found, outcomes, score_of, self.sampler.is_continuous, temperature)

    def _complete(
        self, filled: Floats, task: tuple[Guess | None, np.random.SeedSequence], progress: Progress
    ) -> Completion:
        """Without a guess, hidden causes start from the largest rows, which suits one that has
        many effects. The score has them integrated out."""
        guess, rng, size = task[0], task_generator(task[1]), len(filled)
        leading = filled[rng.permutation(size)[: 1 + rng.integers(size)]]  # so that guesses differ
        variables = np.vstack([filled, guess_hidden_causes(leading, self.n_hidden, rng)])
        for step in range(_N_ROUNDS):
            if guess and not step:
                variables[size:, : guess.hidden.shape[1]] = guess.hidden[: self.n_hidden]
                start, open_edges = guess.graph, guess.graph.mask()
            else:
                start = self._search(variables, rng, progress.workers())[0][0]
                open_edges = np.full_like(start.mask(), step or not self.n_hidden)
            chain = self.sampler.make_chain(variables, start, rng, open_edges[:, :size])
            for n_sweeps in progress.blocks(_PILOT_SWEEPS, count=False):
                chain.advance(n_sweeps)
            variables = redrawn(variables, chain)
        loadings = chain.state["weights"][:size, size : size + self.n_hidden]
        idle = np.flatnonzero(np.count_nonzero(loadings, axis=0) < 2).tolist()
        if not self.n_hidden:
            return Completion(start.score, variables, idle, start)
        laws = self.problem.signals, self.sampler.hidden_signals
        is_plain = not (self.problem.cells or self.problem.context)
        scores, values = [], []  # one draw's is too noisy to choose between guesses
        step = _SWEEPS_BETWEEN if is_plain else 1  # the hidden values make a score far noisier
        for _ in range(_PILOT_SWEEPS // step):
            for n_sweeps in progress.blocks(step, count=False):
                chain.advance(n_sweeps)
            variables = redrawn(variables, chain)
            values.append(chain.variables[size : len(variables)].copy())
            fit = (
                marginal_likelihood(chain, *laws)
                if is_plain
                else joint_likelihood(chain, values[-1], self.sampler.hidden_signals)
            )
            scores.append(fit - cost_of_edges(chain, self.sampler.priors, variables[:size]))
        score = np.mean(scores) + (0 if is_plain else entropy_of(np.array(values)))
        score -= len(idle) * np.log(COUNTED_ODDS)
        return Completion(float(score), variables, idle, start)


def _by_parents(found: list[Candidate], weights: Floats) -> dict[Parents, float]:
    return {tuple(graph.parents): weight for graph, weight in zip(found, weights, strict=True)}


def _drawn(found: list[Candidate], weights: Floats, rng: np.random.Generator) -> Candidate:
    return found[rng.choice(len(found), p=weights)]
