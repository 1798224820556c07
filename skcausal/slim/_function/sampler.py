"""SNIM's chains, which mix over its candidate graphs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.parallel import Workers
from ..._core.typing import Booleans, Floats, Integers
from ..._mcmc import Draws, run_chains
from ..._mcmc.chain import BlendChain, Chain
from ..._noise import Signals
from ..._search import Candidate
from ...graph._constraints import Constraints
from ...graph._ordering import ranks
from .._dag.blocks import Rows
from .._dag.confounders import COUNTED_ODDS
from .._dag.sampler import scale_prior
from .._dag.states import dag_posterior, start_conditions
from .._problem import Problem
from .kernels import FunctionChain, SharedFunctionChain, TradingChain, UnevenChain
from .priors import LENGTHS, FunctionPriors, curved_terms
from .starts import share_functions, start_functions
from .summaries import Summarized, SummarizedBlend, suits_summaries

SETTLING_SWEEPS, _EVEN_SWEEPS, _N_VISITS = 20, 15, 2
_MOST_LOOKED_AT = 5  # among more columns, an equation spends no more on unlikely causes


@dataclass(frozen=True, eq=False)
class FunctionSampler:
    problem: Problem
    constraints: Constraints  # hidden causes and given terms included
    hidden_signals: Signals
    priors: FunctionPriors
    shared: bool
    is_continuous: Booleans  # of the columns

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

    def make_chain(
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
        chains = [self.make_chain(variables, start, rng) for start in starts]
        n_warmup, size = self.problem.schedule.n_warmup, len(self.problem.variables)
        for chain, weight in zip(chains, weights, strict=True):
            if isinstance(chain, TradingChain):  # too dear for the guesses' short chains
                chain.n_visits = _N_VISITS
            if n_warmup >= SETTLING_SWEEPS:
                n_learning = max(round(weight * n_warmup), SETTLING_SWEEPS)
                chain.ration(min(_MOST_LOOKED_AT / size, 1), n_learning)
        for chain in chains[1:]:  # a rare one would get too little of the shared warm-up
            chain.advance(min(SETTLING_SWEEPS, n_warmup))
        if self.shared or self.n_hidden or not suits_summaries(self.problem):
            return BlendChain(chains, weights, rng)
        members = [self._summarized(chain) for chain in chains]
        return SummarizedBlend(members, weights, rng)

    def _summarized(self, chain: FunctionChain) -> Summarized:
        problem, is_unknown = self.problem, np.asarray(self.problem.missing(0).any(axis=1))
        if problem.context:  # a lagged term repeats its variable's gaps
            is_unknown = np.append(is_unknown, np.append(is_unknown, False)[problem.context.owners])
        design, law = chain.design_rows[: len(is_unknown) + 1], problem.signals.kernel()
        rows = Rows(chain.state, design, chain.underlying, chain.cells, problem.groups, law)
        return Summarized(chain, rows, is_unknown, self.priors, problem.temperature)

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
