"""Start, run and align the chains of CSLIM's factor model, on rows or on what stands for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from ..._core.parallel import Workers, checkpoint
from ..._core.typing import Floats, Integers
from ..._mcmc import Schedule, run_chains
from ..._mcmc.alignment import align_draws, apply_alignment, match
from ..._mcmc.driver import ChainMaker
from .._factor.sampler import Builder, chain_makers
from .._problem import Problem
from .at_rows import State
from .bases import Basis, Sites
from .kernels import ProcessChain, Smoother

_N_NEIGHBOURS = 12  # rows with which a start's sources are compared


def turn_to_smoothness(sites: Sites, sources: Floats) -> Floats:
    """Sources of different length scales differ in their covariance with nearby rows."""
    checkpoint()
    rows = sites.points[sites.places]
    neighbours = KDTree(rows).query(rows, min(1 + _N_NEIGHBOURS, len(rows)))[1][:, 1:]
    lagged = sources @ sources[:, neighbours].mean(axis=2).T
    return linalg.eigh(lagged + lagged.T)[1].T @ sources


def first_basis(bases: list[Basis]) -> int:
    """Short, but not so short that a spare factor would take over a column's noise."""
    return len(bases) // 5


def builder(sites: Sites) -> Builder:
    return partial(_build, sites.bases, sites.places)


def _build(bases: list[Basis], places: Integers, variables: Floats, *rest: Any) -> ProcessChain:
    chain = ProcessChain(variables, Smoother(bases, places), *rest)
    chain.state["basis"][:] = first_basis(bases)
    return chain


def _snapshot(sites: Sites, chain: Any) -> State:
    return {**chain.state, "sources": sites.at_points(chain.factors)}


@dataclass(frozen=True, eq=False)
class Chains:
    """Its methods return the kept draws, and some with their sources."""

    pattern: Floats
    schedule: Schedule
    n_snapshots: int
    rng: np.random.Generator
    workers: Workers

    def run(
        self, makers: list[ChainMaker], snapshot: Callable[[Any], State]
    ) -> tuple[State, State]:
        snapshots = snapshot, self.n_snapshots
        draws = run_chains(makers, self.schedule, self.rng, self.workers, snapshots)
        kept, some = draws.kept, draws.snapshots
        pivot = align_draws(kept["loadings"], self.pattern, [kept["basis"]])[0]
        signed = [some["loadings"].swapaxes(1, 2), some["sources"]]
        apply_alignment(*match(some["loadings"], pivot, self.pattern), signed, [some["basis"]])
        return kept, some

    def run_at(self, sites: Sites, problem: Problem, build: Builder) -> tuple[State, State]:
        turn = partial(turn_to_smoothness, sites)
        makers = chain_makers(problem, self.pattern, build, turn, self.rng)
        return self.run(makers, partial(_snapshot, sites))
