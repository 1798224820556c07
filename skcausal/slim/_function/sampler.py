"""SNIM's candidate graphs with their weights, and the chains that mix over them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.parallel import Progress, Workers
from ..._core.seeds import spawn_seeds, task_generator
from ..._core.typing import Booleans, Floats, Integers
from ..._mcmc import Draws, run_chains
from ..._mcmc.chain import BlendChain, Chain
from ..._noise import Signals
from ..._search import Candidate
from ..._search.posterior import graph_posterior
from ..._table.cells import EXACT
from ...graph._constraints import Constraints
from ...graph._ordering import ranks
from .._dag.alternation import guess_hidden_causes, redrawn, with_full_loadings
from .._dag.confounders import COUNTED_ODDS
from .._dag.sampler import scale_prior
from .._dag.states import dag_posterior, start_conditions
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
from .kernels import AdditiveScore, FunctionChain, SharedFunctionChain, TradingChain, UnevenChain
from .priors import LENGTHS, FunctionPriors, additive_score, curved_terms
from .starts import share_functions, start_functions
from .summaries import Summarized, SummarizedBlend
from .ties import untied

_N_GUESSES, _N_TRADES, _N_ROUNDS, _PILOT_SWEEPS, _SETTLING_SWEEPS = 7, 4, 3, 100, 20
_N_VISITS = 2
_COMPLETED_COLUMNS = 40  # wide tables get fewer completions, since their search is dear
_SWEEPS_BETWEEN, _EVEN_SWEEPS = 10, 15
_MOST_LOOKED_AT = 5  # among more columns, an equation spends no more on unlikely causes


@dataclass(frozen=True, eq=False)
class FunctionSampler:
    problem: Problem
    constraints: Constraints  # hidden causes and given terms included
    hidden_signals: Signals
    priors: FunctionPriors
    shared: bool
    is_continuous: Booleans  # of the columns
    trusts_model: bool  # to weigh directions

    @property
    def n_hidden(self) -> int:
        return (
            len(self.constraints.allowed) - self.constraints.n_given - len(self.problem.variables)
        )

    @property
    def has_uneven_noise(self) -> bool:
        """Whether that of the continuous columns may change its scale with their parents."""
        context = self.problem.context
        is_local = context is not None and bool(context.groups or context.n_lagged)
        return bool(self.is_continuous.any()) and not (is_local or self.n_hidden or self.shared)

    def candidates(
        self, filled: Floats, n_candidates: int, rng: np.random.Generator, workers: Workers
    ) -> tuple[Floats, list[Candidate], Floats]:
        """Completed variables, the most probable graphs on them, and their weights.

        With unobserved values, the search takes turns with short chains that complete them.
        """
        variables = filled
        if self.problem.missing(self.n_hidden).any():
            variables = self._best_completion(filled, rng, workers)
        found, weights = self._search(variables, rng, workers)
        if np.isnan(self.problem.variables).any() and not self.n_hidden:
            found, weights = self._over_completions(variables, found, weights, rng, workers)
        return variables, *few_graphs(found, weights, n_candidates)

    def _best_completion(
        self, filled: Floats, rng: np.random.Generator, workers: Workers
    ) -> Floats:
        """While some hidden causes find work and others none, those are traded for edges anew."""

        def best_of(guesses: list[Guess | None]) -> Completion:
            tasks = list(zip(guesses, spawn_seeds(rng, len(guesses)), strict=True))
            ends = workers.map(partial(self._complete, filled), tasks, label="Completing the data")
            return max(ends, key=lambda end: end.score)

        if not self.n_hidden:
            return best_of([None]).variables
        size, places = len(filled), list(range(len(filled), len(filled) + self.n_hidden))
        trades = self._trades(np.pad(filled, [(0, self.n_hidden), (0, 0)]), places, rng, workers)
        best = best_of([*trades, *[None] * (_N_GUESSES - len(trades))])
        while 0 < len(best.idle) < len(places):
            places = [size + place for place in best.idle]
            if trades := self._trades(best.variables, places, rng, workers):
                best = max(best, best_of([*trades]), key=lambda end: end.score)
        return best.variables

    def _trades(
        self, variables: Floats, places: list[int], rng: np.random.Generator, workers: Workers
    ) -> list[Guess]:
        variables = variables.copy()
        variables[places] = rng.normal(size=variables[places].shape)
        graph = self._search(variables, rng, workers)[0][0]
        table = self.problem.table(variables).modelled()
        return trade_edges(table, graph, self.priors, self.constraints.required, places, _N_TRADES)

    def _over_completions(
        self,
        variables: Floats,
        found: list[Candidate],
        weights: Floats,
        rng: np.random.Generator,
        workers: Workers,
    ) -> tuple[list[Candidate], Floats]:
        """Graphs and gaps are drawn in turn, since one completion may favour a graph by chance."""
        graphs, totals = {}, defaultdict[tuple[tuple[int, ...], ...], float](float)
        n_rounds = max(_COMPLETED_COLUMNS // len(variables), 2)
        for step in range(n_rounds):
            if step:
                chain = self._chain(variables, found[rng.choice(len(found), p=weights)], rng)
                for n_sweeps in Progress().blocks(_SETTLING_SWEEPS):
                    chain.advance(n_sweeps)
                variables = redrawn(variables, chain)
                found, weights = self._search(variables, rng, workers)
            for graph, weight in zip(found, weights, strict=True):
                graphs[tuple(graph.parents)] = graph
                totals[tuple(graph.parents)] += weight / n_rounds
        ranked = sorted(totals, key=totals.__getitem__, reverse=True)
        return [graphs[key] for key in ranked], np.array([totals[key] for key in ranked])

    def _search(
        self, variables: Floats, rng: np.random.Generator, workers: Workers
    ) -> tuple[list[Candidate], Floats]:
        searched = with_full_loadings(self.constraints, self.n_hidden)
        table = self.problem.table(variables).modelled().uncensored()
        table, outcomes = untied(table, self.is_continuous, rng)
        temperature = self.problem.temperature
        make_score = additive_score(table, searched, temperature=temperature, outcomes=outcomes)
        found = graph_posterior(make_score, searched, rng, workers, temperature)
        if self.trusts_model or not self.has_uneven_noise or table.size > MOST_COLUMNS:
            return found

        def score_of(values: Floats) -> AdditiveScore:
            score = additive_score(table._replace(cells=None), searched, outcomes=values)()
            assert isinstance(score, AdditiveScore)
            return score

        return weigh_directions(*found, outcomes, score_of, self.is_continuous, temperature)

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
            chain = self._chain(variables, start, rng, open_edges[:, :size])
            for n_sweeps in progress.blocks(_PILOT_SWEEPS, count=False):
                chain.advance(n_sweeps)
            variables = redrawn(variables, chain)
        loadings = chain.state["weights"][:size, size : size + self.n_hidden]
        idle = np.flatnonzero(np.count_nonzero(loadings, axis=0) < 2).tolist()
        if not self.n_hidden:
            return Completion(start.score, variables, idle)
        laws = self.problem.signals, self.hidden_signals
        is_plain = not (self.problem.cells or self.problem.context)
        scores, values = [], []  # one draw's is too noisy to choose between guesses
        step = _SWEEPS_BETWEEN if is_plain else 1  # the hidden values make a score far noisier
        for _ in range(_PILOT_SWEEPS // step):
            for n_sweeps in progress.blocks(step, count=False):
                chain.advance(n_sweeps)
            variables = redrawn(variables, chain)
            values.append(chain.variables[size : len(variables)].copy())
            fit = (
                marginal_likelihood(chain, self.priors, variables[:size], *laws)
                if is_plain
                else joint_likelihood(chain, values[-1], self.hidden_signals)
            )
            scores.append(fit - cost_of_edges(chain, self.priors, variables[:size]))
        score = np.mean(scores) + (0 if is_plain else entropy_of(np.array(values)))
        return Completion(float(score - len(idle) * np.log(COUNTED_ODDS)), variables, idle)

    def _chain(
        self,
        variables: Floats,
        start: Candidate,
        rng: np.random.Generator,
        open_edges: Booleans | bool = True,
    ) -> FunctionChain:
        """`open_edges` can keep a column from standing in for a hidden cause that is a guess."""
        problem, size, rank = self.problem, len(self.problem.variables), ranks(start.order)
        follows = rank[:, None] > rank
        allowed = self.constraints.allowed.copy()
        allowed[:, :size] &= self.constraints.required[:, :size] | open_edges
        fixed = replace(self.constraints, allowed=allowed)
        laws = problem.signals.kernel(), self.hidden_signals.kernel(), self.n_hidden
        terms, missing, cells, given = problem.for_chain(variables)
        chain = self._chain_class()(
            self.priors,
            terms,
            missing,
            *laws,
            fixed,
            problem.edge_density,
            scale_prior(problem, variables),
            rng,
            cells=cells,
            given=given,
        )
        chain.temper(problem.temperature)
        chain.state["position"][:] = rank
        own, table = np.s_[:, : len(variables)], problem.table(variables).modelled()
        density = problem.edge_density or (start.mask()[own].sum() + 1) / (follows[own].sum() + 2)
        chain.state["edge_density"][...] = density
        for node in range(size):
            parents = [cause for cause in start.parents[node] if allowed[node, cause]]
            start_functions(chain.state, table, self.priors, node, parents)
        if given and given.groups:
            start_conditions(chain.state, given.groups, cells)
        if isinstance(chain, SharedFunctionChain):
            share_functions(chain, size)
        if isinstance(chain, UnevenChain):
            chain.start_evenly(min(_EVEN_SWEEPS, problem.schedule.n_warmup // 2))
        return chain

    def _chain_class(self) -> Callable[..., FunctionChain]:
        if self.has_uneven_noise:
            return partial(UnevenChain, self.is_continuous)
        if self.shared:
            return SharedFunctionChain
        if self.n_hidden and not self.problem.groups:
            return partial(TradingChain, self.hidden_signals.dofs, COUNTED_ODDS)
        return FunctionChain

    def _blend(
        self, variables: Floats, starts: list[Candidate], weights: Floats, rng: np.random.Generator
    ) -> Chain:
        chains = [self._chain(variables, start, rng) for start in starts]
        n_warmup, size = self.problem.schedule.n_warmup, len(self.problem.variables)
        for chain, weight in zip(chains, weights, strict=True):
            if isinstance(chain, TradingChain):  # too dear for the guesses' short chains
                chain.n_visits = _N_VISITS
            if n_warmup >= _SETTLING_SWEEPS:
                n_learning = max(round(weight * n_warmup), _SETTLING_SWEEPS)
                chain.ration(min(_MOST_LOOKED_AT / size, 1), n_learning)
        for chain in chains[1:]:  # a rare one would get too little of the shared warm-up
            chain.advance(min(_SETTLING_SWEEPS, n_warmup))
        is_exact, problem = self._can_be_summarized(), self.problem
        if not is_exact.any():
            return BlendChain(chains, weights, rng)
        setting = self.priors, problem.signals.kernel(), is_exact, problem.temperature
        return SummarizedBlend([Summarized(chain, *setting) for chain in chains], weights, rng)

    def _can_be_summarized(self) -> Booleans:
        """Among many rows, the equations whose every value is known."""
        problem, (size, n_rows) = self.problem, self.problem.variables.shape
        is_plain = not (problem.context or self.shared or problem.missing(self.n_hidden).any())
        is_exact = (
            problem.cells.kinds[:size] == EXACT if problem.cells else np.ones(size, dtype=bool)
        )
        return is_exact & is_plain & (n_rows >= MANY_ROWS)

    def sample(
        self,
        variables: Floats,
        starts: list[Candidate],
        weights: Floats,
        rng: np.random.Generator,
        workers: Workers,
    ) -> tuple[dict[str, Any], np.ndarray, Draws]:
        """The posterior, the (effect, cause) pairs whose functions it holds, and the raw draws."""
        problem, size = self.problem, len(self.problem.variables)
        makers = [partial(self._blend, variables, starts, weights)] * problem.schedule.n_chains
        draws = run_chains(makers, problem.schedule, rng, workers)
        kept, table = draws.kept, problem.table(variables)
        is_curved = curved_terms(table)
        pairs = np.argwhere((draws.nonzero["weights"][:size] > 0) & is_curved)
        spreads = kept["weights"][..., :size, :] * problem.unit[:, None]
        kept["weights"][..., is_curved] = 0  # they are not slopes, so must not move intercepts
        posterior = dag_posterior(kept, problem.mean, problem.scale, problem.cells, problem.context)
        posterior["weights"] = np.ascontiguousarray(spreads[..., :size])
        if problem.context and problem.context.n_lagged:
            lagged = spreads[..., size + self.n_hidden :][..., : problem.context.n_lagged]
            posterior["lag_weights"] = np.ascontiguousarray(lagged)
        posterior["coefficients"] = (
            kept["coefficients"][:, :, *pairs.T] * problem.unit[pairs[:, :1]]
        )
        lengths = LENGTHS[kept["kinds"][:, :, *pairs.T].astype(int)] * table.scale[pairs[:, 1]]
        posterior["function_length"] = np.where(spreads[:, :, *pairs.T] != 0, lengths, 0)
        if "scale_coefficients" in kept:
            posterior["scale_coefficients"] = scale_curves(kept["scale_coefficients"], pairs)
        return posterior, pairs, draws


def scale_curves(fields: Floats, pairs: Integers) -> Floats:
    """From (..., effect, cause, feature) to (..., pair, feature). Given terms have none."""
    curves = np.zeros((*fields.shape[:-3], len(pairs), fields.shape[-1]))
    is_column = pairs[:, 1] < fields.shape[-2]
    curves[..., is_column, :] = fields[..., *pairs[is_column].T, :]
    return curves
