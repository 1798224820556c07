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
from ..._noise import default_shapes
from ..._noise.laws import MixtureLaw
from ..._search import Candidate, Stage, score_orders, search_orders
from ..._search.linear import REFINEMENTS, LinearScores
from ..._search.orders import continue_search, rank_candidates
from ..._structural.fitting import fit_equation
from ..._structural.learner import Standard
from ..._table.cells import Cells
from ..._table.groups import Groups
from ..._table.subsample import representative_rows
from ..._table.validation import standardize
from ...graph._constraints import Constraints
from ...graph._ordering import ranks
from .._factor.kernels import TriangularChain
from .._factor.sampler import factor_chain_makers
from .._problem import Problem
from .states import LOCAL_FIELDS, start_equation
from .summaries import MANY_ROWS

ORDER_SEARCHES = ("likelihood", "factor", "both")


@dataclass(frozen=True, eq=False)
class Start:
    """A candidate, the completed variables that it was found on, and a chain's state there."""

    candidate: Candidate
    variables: Floats
    state: dict[str, Floats]
    efforts: Integers | None = None  # see `reruns.shared_efforts`


def edge_penalty(n_variables: int, n_samples: int) -> float:
    return float(0.5 * np.log(n_samples) + 0.5 * np.log(max(n_variables / 10, 1)))


def find_starts(
    problem: Problem,
    variables: Floats,
    constraints: Constraints,
    n_restarts: int,
    orders: Sequence[Integers],
    rng: np.random.Generator,
    workers: Workers,
    *,
    is_rough: bool = False,
    explored_before: Sequence[Candidate] = (),
) -> list[Start]:
    """From restarts of the search and from given orders, best first. The variables are complete.

    A long table is explored on some of its rows. If `is_rough`, the graphs and their scores are
    left as those rows gave them. Graphs that were `explored_before` are only finished.
    """
    table = problem.table(variables).modelled()
    (standard, mean, scale), size = standardize(table.variables.T), len(variables)

    def scores_of(rows: Floats, cells: Cells | None, groups: Groups | None) -> LinearScores:
        penalty = problem.temperature * edge_penalty(size, rows.shape[1])
        return LinearScores(rows, constraints, penalty, cells and cells.uncensored(), groups)

    cells, groups = table.cells, table.groups
    scores = explored = scores_of(standard, cells, groups)
    if constraints.after.sum() == len(mean) * (len(mean) - 1) // 2:
        n_restarts, orders, explored_before = 0, [np.arange(len(mean))], ()
    # A row's past is among its terms, so any rows will do with lags.
    if (rows := explored_rows(standard, cells, groups, rng)) is not None:
        some = standardize(standard[:, rows].T)[0]
        explored = scores_of(some, cells and cells.take(rows), groups and groups.take(rows))
    final = explored if is_rough else scores
    make_score = final.adaptive(REFINEMENTS)
    stages = [Stage(explored.gaussian(), 2 * size), Stage(explored.adaptive(REFINEMENTS), size)]
    found = search_orders(stages, constraints, n_restarts, rng, workers) if n_restarts else []
    found, rough = (found, []) if explored is final else ([], found)
    if rough := [*rough, *explored_before]:  # each restart's best is then improved on all rows
        found += continue_search([Stage(make_score)], constraints, rough, rng, workers)
    found += score_orders(make_score, constraints, orders, rng, workers) if orders else []
    score = scores.continuous(REFINEMENTS)()
    states = ((own, _state(score, own, size, mean, scale)) for own in rank_candidates(found))
    return [Start(own, variables, _refitted(state, own, table)) for own, state in states]


def is_long(n_rows: int) -> bool:
    """Whether a search gains enough from a subsample to pay for finishing on all rows."""
    return n_rows > 2 * MANY_ROWS


def explored_rows(
    terms: Floats, cells: Cells | None, groups: Groups | None, rng: np.random.Generator
) -> Integers | None:
    """None if a subsample would save little, or miss a rare event."""
    if not is_long(n_rows := terms.shape[1]):
        return None
    rows = representative_rows(n_rows, MANY_ROWS, cells, groups, rng)
    return rows if 2 * len(rows) <= n_rows and np.ptp(terms[:, rows], axis=1).all() else None


def _refitted(state: dict[str, Floats], candidate: Candidate, table: Standard) -> dict[str, Floats]:
    """With the equations of discrete variables or, across conditions, with all."""
    cells, groups, law = table.cells, table.groups, MixtureLaw(default_shapes().tables)
    if cells:
        state["thresholds"] = cells.ordinal_cuts
    if groups:
        state |= {name: np.zeros(groups.roles.shape) for name in LOCAL_FIELDS}
    for node in range(table.size):
        if groups or (cells and cells.is_discrete[node]):
            parents = list(candidate.parents[node])
            found = fit_equation(table, node, table.variables[parents])
            start_equation(state, node, found, cells)
            state["weights"][node, parents], state["shape"][node] = found.slopes, 0
            if groups and len(found.residuals):
                state["shape"][node] = law.shape_posterior(found.residuals / found.scale)[
                    0
                ].argmax()
    return state


def _state(
    score: Any, candidate: Candidate, size: int, mean: Floats, spread: Floats
) -> dict[str, Floats]:
    weights, (intercept, scale, shape) = np.zeros((size, len(mean))), np.zeros((3, size))
    for node, parents in enumerate(candidate.parents[:size]):
        slopes, intercept[node], scale[node], shape[node] = score.fit(node, parents)
        weights[node, list(parents)] = slopes * spread[node] / spread[list(parents)]
    return {
        "weights": weights,
        "intercept": intercept * spread[:size] + mean[:size] - weights @ mean,
        "scale": scale * spread[:size],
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


def allot_chains(candidates: Sequence[Candidate], n_chains: int, temperature: float) -> Integers:
    """The candidate that each chain starts from, in proportion to exp(score)."""
    share = softmax([candidate.score / temperature for candidate in candidates])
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
