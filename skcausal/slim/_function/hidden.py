"""Where to look for hidden causes, and how to choose between what the guesses lead to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._checks.residual_tests import dependence_p_values
from ..._core.typing import Booleans, Floats
from ..._noise import Signals
from ..._search import Candidate
from ..._structural.learner import Standard
from .._dag.candidates import edge_penalty
from .._dag.predictive import DagPredictive
from .._dag.states import dag_posterior
from .kernels import FunctionChain
from .priors import FunctionPriors
from .starts import fit_functions


class Guess(NamedTuple):
    """A graph in which hidden causes have taken the place of some edges."""

    graph: Candidate
    hidden: Floats  # their values, and then any given terms


class Completion(NamedTuple):
    """Where a guess led."""

    score: float  # a penalised log-likelihood
    variables: Floats
    idle: list[int]  # the hidden causes that have fewer than two effects
    graph: Candidate  # that the last chain started from


def trade_edges(
    table: Standard,
    graph: Candidate,
    priors: FunctionPriors,
    required: Booleans,
    places: list[int],
    count: int,
) -> list[Guess]:
    """An edge that stands in for a hidden cause leaves the residuals of its ends dependent.

    The hidden causes at `places` are mere noise so far. Each guess trades them for other edges.
    """
    size, parents = table.size, [tuple(j for j in own if j not in places) for own in graph.parents]
    residuals = [fit_functions(table, priors, i, parents[i]).residuals for i in range(size)]
    p_values = dependence_p_values(np.transpose(residuals), np.ones((size, size), dtype=bool))
    edges = (graph.mask() & ~required)[:size, :size]
    suspects = np.argwhere(edges)[np.argsort(p_values[edges], kind="stable")].tolist()
    graph = replace(graph, parents=parents)
    return [
        _trade(table, graph, priors, _apart(suspects[first:], len(places)), places)
        for first in range(min(count, len(suspects)))
    ]


def _apart(pairs: list[list[int]], most: int) -> list[list[int]]:
    """The first that share no column."""
    kept: list[list[int]] = []
    for pair in pairs:
        if len(kept) < most and not np.isin(pair, kept).any():
            kept.append(pair)
    return kept


def _trade(
    table: Standard,
    graph: Candidate,
    priors: FunctionPriors,
    edges: list[list[int]],
    places: list[int],
) -> Guess:
    parents, hidden = list(graph.parents), table.variables[table.size :].copy()
    for place, (effect, cause) in zip(places, edges, strict=False):
        parents[effect] = tuple(j for j in parents[effect] if j != cause)
        first, second = (
            _in_bulk(fit_functions(table, priors, node, parents[node]).residuals)
            for node in (effect, cause)
        )
        # The noise keeps it from being an exact sum of the two.
        own = hidden[place - table.size]
        own += first + np.copysign(1, np.sign(first) @ np.sign(second)) * second
        own /= 2
        for node in effect, cause:
            parents[node] = tuple(sorted((*parents[node], place)))
    return Guess(replace(graph, parents=parents), hidden)


def _in_bulk(values: Floats) -> Floats:
    spread = stats.median_abs_deviation(values, scale="normal")
    return (values - np.median(values)) / max(spread, 0.01 * values.std(), 1e-12)


def marginal_likelihood(chain: FunctionChain, *laws: Signals) -> float:
    """Of one draw on a plain table, with the hidden causes integrated out. `laws` are the columns'
    and theirs."""
    size = len(chain.state["coefficients"])
    state = {name: value[None, None].copy() for name, value in chain.state.items()}
    state["weights"][..., :size] = 0
    rest = chain.variables[:size] - np.tensordot(chain.state["coefficients"], chain.features)
    posterior = dag_posterior(state, np.zeros(size), np.ones(size))
    return DagPredictive(posterior, *laws).log_density(rest.T).sum()


def joint_likelihood(chain: FunctionChain, hidden: Floats, law: Signals) -> float:
    """Of any table and of the hidden values. Its mean over draws falls short of the marginal
    likelihood by their entropy."""
    shapes = chain.state["shape"][-len(hidden) :].astype(int)
    return chain.log_likelihood() + law.kernel().log_density(hidden, shapes).sum()


def entropy_of(draws: Floats) -> float:
    """Up to a constant, as if each value were normal along the first axis."""
    return float(np.log(draws.var(axis=0) + 1e-300).sum() / 2)


def cost_of_edges(chain: FunctionChain, priors: FunctionPriors, columns: Floats) -> float:
    cost = edge_penalty(*columns.shape) * np.count_nonzero(chain.state["weights"])
    return cost + _cost_of_curves(chain.state, priors, chain.features[: len(columns)])


def _cost_of_curves(state: dict[str, Floats], priors: FunctionPriors, basis: Floats) -> float:
    """How far the rows moved the sines from their prior. A curve must pay more than a loading."""
    size, total = len(basis), 0.0
    for effect, cause in np.argwhere(state["weights"][:size, :size]):
        spread = np.sqrt(priors.variances[int(state["kinds"][effect, cause]), 1:])
        scaled = basis[cause, 1:] * spread[:, None] / state["scale"][effect]
        total += np.linalg.slogdet(np.eye(len(spread)) + scaled @ scaled.T)[1]
        total += np.sum(np.square(state["coefficients"][effect, cause, 1:] / spread) - 1)
    return total / 2
