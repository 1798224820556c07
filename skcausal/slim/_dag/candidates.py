"""Candidate orders, from the likelihood search or from the factor model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from ..._core.parallel import Workers
from ..._core.typing import Floats, Integers
from ..._mcmc import run_chains
from ..._search import Candidate, Stage, score_orders, search_orders
from ..._search.linear import REFINEMENTS, LinearScores
from ..._search.orders import rank_candidates
from ..._structural.fitting import fit_in_cells
from ..._table.cells import ORDINAL, Cells
from ..._table.validation import standardize
from ...graph._constraints import Constraints
from ...graph._ordering import ranks
from .._factor.kernels import TriangularChain
from .._factor.sampler import factor_chain_makers
from .._problem import Problem

ORDER_SEARCHES = ("likelihood", "factor", "both")


@dataclass(frozen=True, eq=False)
class Start:
    """A candidate, the completed variables that it was found on, and a chain's state there."""

    candidate: Candidate
    variables: Floats
    state: dict[str, Floats]


def edge_penalty(n_variables: int, n_samples: int) -> float:
    return float(0.5 * np.log(n_samples) + 0.5 * np.log(max(n_variables / 10, 1)))


def find_starts(
    variables: Floats,
    cells: Cells | None,
    constraints: Constraints,
    n_restarts: int,
    orders: Sequence[Integers],
    rng: np.random.Generator,
    workers: Workers,
) -> list[Start]:
    """From restarts of the search and from given orders, best first. The variables are complete."""
    standard, mean, scale = standardize(variables.T)
    size, n_samples = variables.shape
    scores = LinearScores(
        standard, constraints, edge_penalty(size, n_samples), cells and cells.uncensored()
    )
    make_score = scores.adaptive(REFINEMENTS)
    if constraints.after.sum() == size * (size - 1) // 2:
        n_restarts, orders = 0, [np.arange(size)]
    stages = [Stage(scores.gaussian(), 2 * size), Stage(make_score, size)]
    found = search_orders(stages, constraints, n_restarts, rng, workers) if n_restarts else []
    found += score_orders(make_score, constraints, orders, rng, workers) if orders else []
    score = scores.continuous(REFINEMENTS)()
    starts = [Start(c, variables, _state(score, c, mean, scale)) for c in rank_candidates(found)]
    if cells is not None:
        for start in starts:
            _start_discrete(start, cells)
    return starts


def _start_discrete(start: Start, cells: Cells) -> None:
    state, variables = start.state, start.variables
    state["thresholds"] = cells.ordinal_cuts
    for node in np.flatnonzero(cells.is_discrete).tolist():
        parents = list(start.candidate.parents[node])
        found = fit_in_cells(cells, node, variables[node], variables[parents])
        state["weights"][node, parents], state["intercept"][node] = found.slopes, found.intercept
        state["scale"][node], state["shape"][node] = found.scale, 0
        if cells.kinds[node] == ORDINAL:
            state["thresholds"][cells.ordinal_owners == node] = found.cuts


def _state(score: Any, candidate: Candidate, mean: Floats, spread: Floats) -> dict[str, Floats]:
    size = len(candidate.order)
    weights, (intercept, scale, shape) = np.zeros((size, size)), np.zeros((3, size))
    for node, parents in enumerate(candidate.parents):
        slopes, intercept[node], scale[node], shape[node] = score.fit(node, parents)
        weights[node, list(parents)] = slopes * spread[node] / spread[list(parents)]
    return {
        "weights": weights,
        "intercept": intercept * spread + mean - weights @ mean,
        "scale": scale * spread,
        "shape": shape,
        "position": ranks(candidate.order).astype(float),
    }


def frequent_orders(
    problem: Problem, count: int, rng: np.random.Generator, workers: Workers
) -> list[Integers]:
    """The orders that the paper's Metropolis-Hastings search visits most."""
    n_variables = len(problem.variables)
    makers = factor_chain_makers(problem, np.full((n_variables,) * 2, np.nan), rng, TriangularChain)
    visited = run_chains(makers, problem.schedule, rng, workers).kept["orders"][:, :, 0]
    visits = Counter(map(tuple, visited.reshape(-1, n_variables).astype(int)))
    return [np.array(order) for order, _ in visits.most_common(count)]


def allot_chains(candidates: Sequence[Candidate], n_chains: int) -> Integers:
    """The candidate that each chain starts from, in proportion to exp(score)."""
    share = softmax([candidate.score for candidate in candidates])
    return np.searchsorted(share.cumsum(), (np.arange(n_chains) + 0.5) / n_chains)


def candidate_records(
    candidates: Sequence[Candidate], names: list[str], log_jacobian: float, **columns: np.ndarray
) -> list[dict[str, Any]]:
    """Of the observed variables alone."""
    size = len(names)
    return [
        {
            "order": tuple(names[column] for column in candidate.order if column < size),
            "score": float(candidate.score - log_jacobian),
            "n_edges": int(candidate.mask()[:size, :size].sum()),
            **{name: column[index].item() for name, column in columns.items()},
        }
        for index, candidate in enumerate(candidates)
    ]
