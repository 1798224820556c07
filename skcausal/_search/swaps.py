"""Ordering-based search with K2 parents, as in Misra and Kuruoglu's Algorithms 3 and 4."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from .._core.parallel import Progress, Workers
from ..graph._constraints import Constraints
from .kernels import FamilyScore
from .orders import Candidate, rank_candidates

Family = tuple[float, frozenset[int]]  # a score and the parents


def search_by_swaps(
    make_score: Callable[[], FamilyScore],
    constraints: Constraints,
    starts: Sequence[Candidate],
    workers: Workers,
) -> list[Candidate]:
    """From each start, take the best swap of neighbours until none helps. Best first."""
    climb = partial(_climb, make_score, constraints)
    return rank_candidates(workers.map(climb, starts, label="Searching orders"))


def _climb(
    make_score: Callable[[], FamilyScore],
    constraints: Constraints,
    start: Candidate,
    progress: Progress,
) -> Candidate:
    score, order = make_score(), start.order.tolist()

    @cache
    def family(node: int, parents: frozenset[int]) -> Family:
        progress.advance(0)
        cost = 0 if constraints.costs is None else constraints.costs[node, list(parents)].sum()
        return score.evaluate(node, parents) - cost, parents

    @cache
    def k2(node: int, earlier: frozenset[int]) -> Family:
        best = family(node, frozenset(np.flatnonzero(constraints.required[node]).tolist()))
        while len(best[1]) < score.max_parents:
            options = [j for j in sorted(earlier - best[1]) if constraints.allowed[node, j]]
            grown = [family(node, best[1] | {option}) for option in options]
            if (better := max([best, *grown], key=lambda found: found[0])) is best:
                break
            best = better
        return best

    def swap_gain(place: int) -> float:
        earlier, (first, second) = frozenset(order[:place]), order[place : place + 2]
        if constraints.after[second, first]:
            return 0.0
        swapped = k2(second, earlier)[0] + k2(first, earlier | {second})[0]
        return swapped - k2(first, earlier)[0] - k2(second, earlier | {first})[0]

    while max(gains := [swap_gain(place) for place in range(len(order) - 1)], default=0) > 1e-6:
        place = int(np.argmax(gains))
        order[place : place + 2] = order[place + 1], order[place]
    found = [k2(node, frozenset(order[: order.index(node)])) for node in range(len(order))]
    parents = [tuple(sorted(members)) for _, members in found]
    return Candidate(sum(value for value, _ in found), np.array(order), parents)
