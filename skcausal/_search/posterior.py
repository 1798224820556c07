"""Posterior weights of graphs, taking each one's score as its log marginal likelihood."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from .._core.parallel import Progress, Workers, checkpoint
from .._core.typing import Floats, Integers
from ..graph._constraints import Constraints
from ..graph._ordering import ranks, topological_order
from .kernels import FamilyCache, FamilyScore
from .orders import (
    Candidate,
    Stage,
    new_cache,
    rank_candidates,
    score_orders,
    search_orders,
    start_search,
)

_FEW_VARIABLES, _N_RESTARTS, _N_SAMPLES = 5, 4, 300


def graph_posterior(
    make_score: Callable[[], FamilyScore],
    constraints: Constraints,
    rng: np.random.Generator,
    workers: Workers,
    temperature: float = 1,
    starts: Sequence[Candidate] = (),
) -> tuple[list[Candidate], Floats]:
    """Distinct graphs, most probable first, and their weights.

    Each graph that some order leads to counts once, however many orders it fits. Equivalent graphs
    that few orders fit are then reached by reversing edges. The search begins at `starts`, or
    else at random orders.
    """
    found = rank_candidates(_graphs_of_orders(make_score, constraints, starts, rng, workers))
    weights = softmax([candidate.score / temperature for candidate in found])
    if _is_ordered(constraints) or len(constraints.after) - constraints.n_given <= _FEW_VARIABLES:
        return found, weights
    score, visited = make_score(), list[Candidate]()

    @cache
    def family(node: int, parents: tuple[int, ...]) -> float:
        return score.evaluate(node, parents) if len(parents) <= score.max_parents else -np.inf

    for graph, count in zip(found, _deal(weights, _N_SAMPLES, rng), strict=True):
        for _ in range(count):
            checkpoint()
            visited.append(graph := _reverse_edges(graph, family, constraints, temperature, rng))
    counts = Counter(tuple(graph.parents) for graph in visited)
    if 4 * len(counts) < len(visited):  # then little was missed, and scores beat counts
        found = rank_candidates([*visited, *found])
        return found, softmax([candidate.score / temperature for candidate in found])
    found = sorted(rank_candidates(visited), key=lambda graph: -counts[tuple(graph.parents)])
    return found, np.array([counts[tuple(graph.parents)] for graph in found]) / len(visited)


def _deal(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Systematic sampling: how many of `count` fall to each."""
    places = np.searchsorted(weights.cumsum()[:-1], (np.arange(count) + rng.random()) / count)
    return np.bincount(places, minlength=len(weights))


def _reverse_edges(
    graph: Candidate,
    family: Callable[[int, tuple[int, ...]], float],
    constraints: Constraints,
    temperature: float,
    rng: np.random.Generator,
) -> Candidate:
    """One step of Barker's rule for each edge."""
    parents, score, edges = list(graph.parents), graph.score, graph.mask()
    for effect, cause in rng.permutation(np.argwhere(edges & constraints.allowed.T)).tolist():
        fewer = tuple(own for own in parents[effect] if own != cause)
        more = tuple(sorted((*parents[cause], effect)))
        gain = family(effect, fewer) + family(cause, more)
        gain -= family(effect, parents[effect]) + family(cause, parents[cause])
        if gain / temperature < rng.logistic():
            continue
        turned = edges.copy()
        turned[effect, cause], turned[cause, effect] = False, True
        if connected_components(turned | constraints.after, connection="strong")[0] == len(edges):
            edges, parents[effect], parents[cause], score = turned, fewer, more, score + gain
    if parents == list(graph.parents):
        return graph
    return Candidate(
        score, topological_order(edges | constraints.after, ranks(graph.order)), parents
    )


def _is_ordered(constraints: Constraints) -> bool:
    size = len(constraints.after)
    return bool(constraints.after.sum() == size * (size - 1) // 2)


def _graphs_of_orders(
    make_score: Callable[[], FamilyScore],
    constraints: Constraints,
    starts: Sequence[Candidate],
    rng: np.random.Generator,
    workers: Workers,
) -> list[Candidate]:
    """Few variables have all their orders scored. Otherwise orders are sampled from the best that
    the search finds, by putting each variable back at a place drawn from its conditional law."""
    size = len(constraints.after)
    if _is_ordered(constraints):
        return score_orders(make_score, constraints, [np.arange(size)], rng, workers)
    families = new_cache(make_score(), constraints)
    if size - constraints.n_given <= _FEW_VARIABLES:
        return list(_every_order(families, constraints, rng))
    stage = Stage(make_score, size - constraints.n_given)
    improved = _improved(families, constraints, starts, rng, workers) if starts else []
    best = (improved or search_orders([stage], constraints, _N_RESTARTS, rng, workers))[0]
    search, found = start_search(families, constraints, best, rng, fixed=True), [best]
    for n_steps in Progress().blocks(size + 1):
        search.advance(n_steps, 0)
    for count in Progress().blocks(_N_SAMPLES):
        found += [Candidate(*search.sample()) for _ in range(count)]
    return found


def _improved(
    cache: FamilyCache,
    constraints: Constraints,
    starts: Sequence[Candidate],
    rng: np.random.Generator,
    workers: Workers,
) -> list[Candidate]:
    """In this thread, since they share the cache. The first fills it, and so takes the time."""
    n_steps = 2 * len(constraints.after)  # each variable gets its parents, and then its place

    def improve(start: Candidate, progress: Progress) -> Candidate:
        search, done = start_search(cache, constraints, start, rng, fixed=False), 0
        while not search.advance(1, 0):
            progress.advance(int((done := done + 1) <= n_steps))
        return Candidate(*search.result())

    first = replace(workers, n_jobs=1).map(
        improve, starts[:1], label="Searching orders", steps_per_task=n_steps
    )
    return rank_candidates([*first, *(improve(own, Progress()) for own in starts[1:])])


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
