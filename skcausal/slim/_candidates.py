"""Candidate orders, from the likelihood search or from the factor model."""

from collections import Counter

import numpy as np

from .._kernels.triangular_chain import TriangularChain
from .._mcmc import run_chains
from .._parallel import Workers
from .._search import Candidate, Stage, score_orders, search_orders
from .._search.linear import LinearScores
from .._search.orders import rank_candidates
from .._typing import Integers
from ..graph.constraints import Constraints
from ._factor_sampler import factor_chain_makers
from ._problem import Problem

ORDER_SEARCHES = ("likelihood", "factor", "both")
REFINEMENTS = 8


def linear_scores(problem: Problem, constraints: Constraints) -> LinearScores:
    n_variables, n_samples = problem.variables.shape
    penalty = 0.5 * np.log(n_samples) + 0.5 * np.log(max(n_variables / 10, 1))
    return LinearScores(problem.variables, constraints, penalty)


def find_candidates(
    problem: Problem,
    scores: LinearScores,
    constraints: Constraints,
    order_search: str,
    n_candidates: int,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Candidate]:
    """At most `n_candidates`, best first, all under one score."""
    score, n_variables = scores.adaptive(REFINEMENTS), len(problem.variables)
    if constraints.after.sum() == n_variables * (n_variables - 1) // 2:
        return score_orders(score, constraints, [np.arange(n_variables)], rng, workers)
    found = []
    if order_search != "factor":
        stages = [Stage(scores.gaussian(), 2 * n_variables), Stage(score, n_variables)]
        found += search_orders(stages, constraints, n_candidates, rng, workers)
    if order_search != "likelihood":
        orders = frequent_orders(problem, n_candidates, rng, workers)
        found += score_orders(score, constraints, orders, rng, workers)
    return rank_candidates(found)[:n_candidates]


def frequent_orders(
    problem: Problem, count: int, rng: np.random.Generator, workers: Workers
) -> list[Integers]:
    """The orders that the paper's Metropolis-Hastings search visits most."""
    n_variables = len(problem.variables)
    pattern = np.full((n_variables, n_variables), -1, dtype=np.int8)
    makers = factor_chain_makers(problem, pattern, rng, TriangularChain)
    visited = run_chains(makers, problem.schedule, rng, workers).kept["orders"][:, :, 0]
    visits = Counter(map(tuple, visited.reshape(-1, n_variables).astype(int)))
    return [np.array(order) for order, _ in visits.most_common(count)]
