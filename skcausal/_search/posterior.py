"""Posterior weights of orders, taking each order's score as its log marginal likelihood."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from .._core.parallel import Progress, Workers
from .._core.typing import Floats
from ..graph._constraints import Constraints
from ..graph._ordering import ranks
from .kernels import FamilyCache, FamilyScore
from .orders import Candidate, Stage, new_cache, score_orders, search_orders, start_search

_FEW_VARIABLES, _N_RESTARTS, _N_SAMPLES = 5, 4, 300


def order_posterior(
    make_score: Callable[[], FamilyScore],
    constraints: Constraints,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[list[Candidate], Floats]:
    """Distinct graphs, most probable first, and their weights.

    Few variables have all their orders scored. Otherwise orders are sampled from the best that the
    search finds, by putting each variable back at a place drawn from its conditional law.
    """
    size = len(constraints.after)
    if constraints.after.sum() == size * (size - 1) // 2:
        return score_orders(make_score, constraints, [np.arange(size)], rng, workers), np.ones(1)
    cache = new_cache(make_score(), constraints)
    if size - constraints.n_given <= _FEW_VARIABLES:
        found = list(_every_order(cache, constraints, rng))
        scores = np.array([candidate.score for candidate in found])
        return _merge(found, np.exp(scores - scores.max()))
    stage = Stage(make_score, size - constraints.n_given)
    best = search_orders([stage], constraints, _N_RESTARTS, rng, workers)[0]
    search, found = start_search(cache, constraints, best, rng, fixed=True), []
    for n_steps in Progress().blocks(size + 1):
        search.advance(n_steps, 0)
    for count in Progress().blocks(_N_SAMPLES):
        found += [Candidate(*search.sample()) for _ in range(count)]
    return _merge(found, np.ones(len(found)))


def _every_order(
    cache: FamilyCache, constraints: Constraints, rng: np.random.Generator
) -> Iterable[Candidate]:
    required = [tuple(np.flatnonzero(row).tolist()) for row in constraints.required]
    size = len(required) - constraints.n_given
    for rest in itertools.permutations(range(size)):
        order = np.array([*range(size, len(required)), *rest])
        if not (constraints.after & (ranks(order)[:, None] < ranks(order))).any():
            search = start_search(
                cache, constraints, Candidate(0, order, required), rng, fixed=True
            )
            for n_steps in Progress().blocks(len(order) + 1):
                search.advance(n_steps, 0)
            yield Candidate(*search.result())


def _merge(found: list[Candidate], weights: Floats) -> tuple[list[Candidate], Floats]:
    totals: Counter[tuple[tuple[int, ...], ...]] = Counter()
    for candidate, weight in zip(found, weights, strict=True):
        totals[tuple(candidate.parents)] += weight
    examples = {tuple(candidate.parents): candidate for candidate in found}
    graphs, shares = zip(*totals.most_common(), strict=True)
    return [examples[graph] for graph in graphs], np.array(shares) / sum(shares)
