"""Run the DAG sampler from the candidates."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import softmax

from .._kernels.order_chain import OrderChain
from .._mcmc import Draws, run_chains
from .._parallel import Workers
from .._search import Candidate
from .._search.linear import LinearScores
from .._typing import Floats, Integers
from ..graph.constraints import Constraints
from ..graph.ordering import ranks
from ._candidates import REFINEMENTS
from ._problem import Problem

# Gamma(shape, rate) on scale**-2: flat in log scale, so deep and shallow variables are treated
# alike, down to a floor that keeps exact collinearity finite.
SCALE_PRIOR = (1e-3, 1e-8)


def allot_chains(candidates: Sequence[Candidate], n_chains: int) -> Integers:
    """The candidate that each chain starts from, in proportion to exp(score)."""
    share = softmax([candidate.score for candidate in candidates])
    return np.searchsorted(share.cumsum(), (np.arange(n_chains) + 0.5) / n_chains)


def sample_dags(
    problem: Problem,
    scores: LinearScores,
    constraints: Constraints,
    starts: Sequence[Candidate],
    rng: np.random.Generator,
    workers: Workers,
) -> Draws:
    states = {start: _starting_state(problem, scores, start) for start in set(starts)}
    makers = [partial(_make_chain, problem, constraints, states[start]) for start in starts]
    return run_chains(makers, problem.schedule, rng, workers)


def _starting_state(problem: Problem, scores: LinearScores, start: Candidate) -> dict[str, Floats]:
    size, score = len(start.order), scores.adaptive(REFINEMENTS)()
    weights, (intercept, scale, shape) = np.zeros((size, size)), np.zeros((3, size))
    for node, parents in enumerate(start.parents):
        slopes, intercept[node], scale[node], shape[node] = score.fit(node, parents)
        weights[node, list(parents)] = slopes
    density = problem.edge_density or (start.mask().sum() + 1) / (size * (size - 1) / 2 + 2)
    return {
        "weights": weights,
        "intercept": intercept,
        "scale": scale,
        "shape": shape * (problem.signals.kind == "adaptive"),
        "position": ranks(start.order).astype(float),
        "edge_density": np.array(density),
        "edge_rate": np.array(density),
    }


def _make_chain(
    problem: Problem, constraints: Constraints, state: dict[str, Floats], rng: np.random.Generator
) -> OrderChain:
    law = problem.signals.kernel()
    chain = OrderChain(problem.variables, law, constraints, problem.edge_density, SCALE_PRIOR, rng)
    for name, value in state.items():
        chain.state[name][...] = value
    return chain
