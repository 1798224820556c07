"""The DAG sampler, with or without unobserved values, and the candidates that it starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats

from ..._core.parallel import Workers
from ..._core.typing import Floats, Integers
from ..._mcmc import Draws, Schedule, run_chains
from ..._noise import Signals
from ..._table.groups import SET, ranges_within
from ...graph._constraints import Constraints
from .._links import SURE
from .._problem import Problem
from .alternation import Alternation
from .candidates import Start, edge_penalty, find_starts
from .kernels import CellOrderChain, HiddenChain, OrderChain
from .reruns import (
    MOST_RERUNS,
    disagreement,
    excess_by_edge,
    lengthened,
    merits_of,
    shared_efforts,
    surviving_chains,
)
from .states import add_echoes, dag_posterior, start_conditions
from .summaries import MANY_ROWS
from .summarized_chain import SummarizedChain, suits_summaries

# Gamma(shape, rate) on scale**-2: flat in log scale, so deep and shallow variables are treated
# alike, down to a floor that keeps exact collinearity finite.
SCALE_PRIOR = (1e-3, 1e-8)
_LEAST_NOISE = 0.25
_N_MERITS, _FEWEST_TO_SETTLE = 24, 100
_FEW_COLUMNS, _N_CANDIDATES = 32, 3


def least_rate(n_columns: int) -> float:
    """How often a pair is tried that the warm-up never joined. In a large graph, an equation then
    has about as many such candidates as it has parents, and they no longer set a sweep's cost."""
    return min(max((_FEW_COLUMNS / n_columns) ** 3, _N_CANDIDATES / n_columns), 1)


def scale_prior(problem: Problem, variables: Floats) -> tuple[float, Any]:
    """Beside a hidden cause, a column's own noise has a floor: a small share of what the others
    leave unexplained. Without one, a hidden cause could be a copy of any column."""
    size, (shape, rate) = len(problem.variables), SCALE_PRIOR
    if len(variables) == size:
        return SCALE_PRIOR
    terms = problem.table(variables[:size]).modelled()
    rows = terms.groups.within(terms.variables) if terms.groups else terms.variables
    precision = np.linalg.inv(rows @ rows.T + 1e-6 * np.eye(len(rows)))[:size]
    residuals = precision @ rows / precision.diagonal()[:, None]
    # In the bulk, since a heavy-tailed cause may leave a column no variance of its own.
    floors = _LEAST_NOISE * stats.median_abs_deviation(residuals, axis=1, scale="normal")
    return shape, rate + np.pad(floors**2, (0, len(variables) - size))


def in_bulk_units(problem: Problem) -> Problem:
    """Standardise by quantiles, since a hidden cause may leave the columns no variance."""
    low, centre, high = np.nanquantile(problem.variables, [0.16, 0.5, 0.84], axis=1)
    spread = np.where(high > low, (high - low) / 2, 1)
    return replace(
        problem,
        variables=(problem.variables - centre[:, None]) / spread[:, None],
        mean=problem.mean + centre * problem.scale,
        scale=problem.scale * spread,
    )


@dataclass(frozen=True, eq=False)
class DagSampler:
    problem: Problem
    constraints: Constraints  # hidden causes and given terms included
    hidden_signals: Signals

    @property
    def n_hidden(self) -> int:
        return (
            len(self.constraints.allowed) - self.constraints.n_given - len(self.problem.variables)
        )

    @property
    def missing(self) -> np.ndarray:
        return self.problem.missing(self.n_hidden)

    def new_chain(self, variables: Floats, rng: np.random.Generator) -> OrderChain:
        problem = self.problem
        priors = self.constraints, problem.edge_density, scale_prior(problem, variables), rng
        laws = problem.signals.kernel(), self.hidden_signals.kernel()
        terms, missing, cells, given = problem.for_chain(variables)
        unobserved: tuple[Any, ...] = terms, missing, *laws, self.n_hidden, *priors
        is_long = terms.shape[1] >= MANY_ROWS
        if is_long and not self.n_hidden and suits_summaries(terms, cells, given):
            return SummarizedChain(cells, *unobserved, given=given)
        if cells or (missing.any() and given and given.lag_classes.size):
            return CellOrderChain(cells, *unobserved, given=given)
        if missing.any():
            return HiddenChain(*unobserved, given=given)
        return OrderChain(terms, laws[0], *priors, given=given)

    def make_chain(self, start: Start, rng: np.random.Generator) -> OrderChain:
        problem, size = self.problem, len(self.problem.variables)
        chain = self.new_chain(start.variables, rng)
        chain.temper(problem.temperature)
        if start.efforts is not None:
            chain.efforts = start.efforts
        if problem.schedule.n_warmup >= _FEWEST_TO_SETTLE:
            chain.ration(least_rate(size), problem.schedule.n_warmup)
        for name, value in start.state.items():
            chain.state[name][*map(slice, np.shape(value))] = value
        # A search gives every variable a shape of the library.
        chain.state["shape"][:size] *= problem.signals.kind == "adaptive"
        chain.state["shape"][size:] *= self.hidden_signals.kind == "adaptive"
        chain.state["intercept"][size:], chain.state["scale"][size:] = 0, 1
        if problem.groups and "offset_sd" not in start.state:
            start_conditions(chain.state, problem.groups, problem.cells)
        n_pairs = len(start.variables) * (len(start.variables) - 1) / 2
        n_edges = start.candidate.mask()[:, : len(start.variables)].sum()
        density = problem.edge_density or (n_edges + 1) / (n_pairs + 2)
        chain.state["edge_density"][...] = density
        return chain

    def starts(
        self,
        n_restarts: int,
        orders: Sequence[Integers],
        rng: np.random.Generator,
        workers: Workers,
    ) -> list[Start]:
        """Best first."""
        if not self.missing.any():
            variables = self.problem.filled(rng)
            return find_starts(
                self.problem, variables, self.constraints, n_restarts, orders, rng, workers
            )
        return Alternation(self).starts(n_restarts, orders, rng, workers)

    def sample(
        self, starts: Sequence[Start], rng: np.random.Generator, workers: Workers
    ) -> tuple[dict[str, Any], Draws]:
        """The posterior in the units of X, and the raw draws for their summaries."""
        draws = self._settled_draws(starts, rng, workers)
        if self.problem.context and self.problem.context.echo:
            add_echoes(draws, self.problem.context.echo, rng)
        return self.posterior(draws), draws

    def _settled_draws(
        self, starts: Sequence[Start], rng: np.random.Generator, workers: Workers
    ) -> Draws:
        """If the chains disagree, their run counts as more warm-up. See `reruns`."""
        schedule = self.problem.schedule
        # A likelihood given the hidden causes' values says little of a mode's mass.
        can_settle = (
            not self.n_hidden and len(starts) > 1 and schedule.n_warmup >= _FEWEST_TO_SETTLE
        )
        draws = self._run(starts, schedule, rng, workers)
        size, n_rows = self.problem.variables.shape
        n_cells, is_slow = len(self.constraints.allowed) * n_rows, np.zeros(size, dtype=bool)
        for count in range(MOST_RERUNS * can_settle):
            if (worst := disagreement(excess := excess_by_edge(draws))) <= 1:
                break
            # What slows a sure edge's weight lies within its equation, so that alone needs more.
            is_sure = draws.nonzero["weights"] > SURE
            is_slow |= (is_sure & (excess > 1)).any(axis=1)
            is_mended = len(set(surviving_chains(merits_of(draws)).tolist())) < len(starts)
            needs_length = count > 0 or (excess[~is_sure] > 1).any()
            longer = lengthened(schedule, worst, n_cells) if needs_length else None
            if not (longer or is_mended or count == 0):
                break
            starts, schedule = self._survivors(starts, draws), longer or schedule
            efforts = shared_efforts(is_slow, n_rows * schedule.n_chains * schedule.n_draws)
            starts = [replace(own, efforts=efforts) for own in starts]
            draws.kept.clear()  # to make room for the next run
            draws = self._run(starts, schedule, rng, workers)
        return draws

    def _run(
        self,
        starts: Sequence[Start],
        schedule: Schedule,
        rng: np.random.Generator,
        workers: Workers,
    ) -> Draws:
        makers = [partial(self.make_chain, start) for start in starts]
        return run_chains(makers, schedule, rng, workers, (self._merit, _N_MERITS * len(starts)))

    def _survivors(self, starts: Sequence[Start], draws: Draws) -> list[Start]:
        """Where the chains ended. Those in a mode of negligible mass go on from the best."""
        return [
            replace(starts[i], state={name: own[i, -1].copy() for name, own in draws.kept.items()})
            for i in surviving_chains(merits_of(draws))
        ]

    def posterior(self, draws: Draws) -> dict[str, Any]:
        problem, mirrored = self.problem, self.hidden_signals.mirrored_shapes()
        units = problem.mean, problem.scale, problem.cells, problem.context
        return dag_posterior(draws.kept, *units, mirrored)

    def _merit(self, chain: OrderChain) -> dict[str, Floats]:
        """On average over draws, the log mass of their mode, by Schwarz's approximation."""
        count = (
            np.count_nonzero(chain.state["weights"])
            + np.minimum(chain.state.get("changes", 0), 3).sum()
            + np.count_nonzero(chain.state.get("own_shapes", 0))
        )
        cost = (edge_penalty(*self.problem.variables.shape) - 0.5) * count
        fit = chain.log_likelihood()
        if self._constant_rows.any():  # the spread of these only drifts toward 0
            fit += np.sum(self._constant_rows * np.log(chain.state["spreads"]))
        return {"merit": fit / self.problem.temperature - cost}

    @cached_property
    def _constant_rows(self) -> Integers:
        """By (variable, condition): how many rows, if the variable was held at one value there."""
        if not (groups := self.problem.groups):
            return np.zeros(0, dtype=int)
        is_constant = ranges_within(self.problem.variables, groups.starts) == 0
        return groups.sizes * (is_constant & (groups.roles == SET))
