"""Choose each column's warp by the likelihood of the equations that it appears in.

That includes the Jacobian. A warp earns its place by making effects additive and noise independent
of its causes, whatever the shape of that noise: no margin is made Gaussian.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Floats
from .._search import Candidate
from .._table.columns import Coding, Column
from .._table.context import Context
from .._table.study import bounded_warp
from .._table.warps import Warp
from ..graph._constraints import Constraints
from .learner import Learner, Standard

_POWERS = (-1, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1.5, 2, 3)
_USUAL_POWERS = 0, 0.5
# Nats a row by which the library of shapes misses an exponential or a uniform law. A warp that
# gains less may only be rounding a sharp edge, and can turn an edge around by it.
_LIBRARY_ERROR = 0.04


def candidate_warps(column: Column, values: Floats) -> Iterator[list[Warp]]:
    """For each origin, the most natural first, the warps in order of power."""
    if column.has_levels:
        return
    values = np.clip(values, *column.limits)
    low, quartile = np.nanmin(values), np.nanquantile(np.unique(values), 0.25)
    origins = [0.0] * int(low > 0) + [low - (quartile - low) * share for share in (0.1, 1)]
    powers = [power for power in _POWERS if column.kind != "count" or 0 <= power < 1]
    for origin in [-1.0] if column.kind == "count" else origins:
        yield [bounded_warp(power, float(origin), column, values) for power in powers]


def warp_cost(column: Column, n_rows: int) -> float:
    """BIC's: one parameter for a usual power from the natural origin, and up to two more."""
    warp = column.warp
    if warp.is_identity:
        return 0
    is_natural = warp.origin == 0 or column.kind == "count"
    n_parameters = 3 - (warp.power in _USUAL_POWERS) - is_natural
    return 0.5 * np.log(n_rows) * n_parameters + _LIBRARY_ERROR * n_rows * (column.kind != "count")


def log_jacobian(coding: Coding, filled: Floats, table: Standard) -> Floats:
    """Of each column, from its values to its standardised ones, less the cost of its warp."""
    terms, scale = np.zeros(table.size), table.scale
    filled = filled[: table.variables.shape[1]]
    for node, values in enumerate(filled.T):
        column = coding[node]
        if not column.is_discrete and not column.is_rounded:
            exact = values[(values > column.limits[0]) & (values < column.limits[1])]
            terms[node] = column.warp.log_slope(exact).sum() - len(exact) * np.log(scale[node])
        terms[node] -= warp_cost(column, len(filled))
    return terms


def most_symmetric(coding: Coding, filled: Floats) -> Coding:
    """A start: each column's power by Box and Cox's Gaussian likelihood."""
    for node, recorded in enumerate(filled.T):
        values = np.clip(recorded, *coding[node].limits)

        def fit(warp: Warp, values: Floats = values) -> float:
            return float(warp.log_slope(values).mean() - np.log(warp(values).std()))

        options = next(candidate_warps(coding[node], values), [])
        coding = coding.changed(node, warp=max([Warp(), *options], key=fit))
    return coding


def improve_warps(
    coding: Coding, filled: Floats, graph: Candidate, learner: Learner, context: Context | None
) -> Coding:
    """One column after another, given the graph. `filled` is complete, in the units of X."""
    mask = graph.mask()
    for node in graph.order[graph.order < len(coding.names)].tolist():
        checkpoint()
        merit = cache(_local_merit(coding, filled, mask, node, learner, context))
        present, found = coding[node].warp, [Warp()]
        for options in candidate_warps(coding[node], filled[:, node]):
            found.append(_climb(options, present.power, merit))
        if len(found) > 1:
            coding = coding.changed(node, warp=max(found, key=merit))
    return coding


def _climb(options: list[Warp], start: float, merit: Callable[[Warp], float]) -> Warp:
    best = int(np.argmin([abs(warp.power - start) for warp in options]))
    while True:  # two places each way, since the cheaper powers are not neighbours
        near = range(max(best - 2, 0), min(best + 3, len(options)))
        if (better := max([best, *near], key=lambda index: merit(options[index]))) == best:
            return options[best]
        best = better


def _local_merit(
    coding: Coding,
    filled: Floats,
    mask: np.ndarray,
    node: int,
    learner: Learner,
    context: Context | None,
) -> Callable[[Warp], float]:
    """The score of the node's family and its children's, as a function of its warp."""
    size = len(coding.names)
    owners = np.append(np.arange(size), context.owners if context else []).astype(int)
    heads = mask[:, owners == node].any(axis=1) | (np.arange(len(mask)) == node)
    members = np.setdiff1d(owners[heads | mask[heads].any(axis=0)], [-1])
    own, values, place = coding.subset(members), filled[:, members], int(members.searchsorted(node))
    context, terms = context.subset(members) if context else (None, members[:0])
    nodes = np.append(members, size + terms)
    edges = np.ascontiguousarray((mask & heads[:, None])[np.ix_(nodes, nodes)])
    constraints, warped = Constraints(edges, edges, edges, len(terms)), own.warped(values).copy()
    own = replace(own, special={j: own[j] for j in own.special if heads[members[j]]})

    def merit(warp: Warp) -> float:
        trial = own.changed(place, warp=warp)
        warped[:, place] = warp(np.clip(values[:, place], *trial[place].limits))
        if not np.ptp(warped[:, place]) > 1e-9 * abs(warped[:, place]).max():  # lost to rounding
            return -np.inf
        table = Standard.of(trial, values, warped, context)
        score = learner.stages(table, constraints)[-1].make_score()
        families = (
            score.evaluate(i, np.flatnonzero(edges[i]).tolist())
            for i in np.flatnonzero(heads[members]).tolist()
        )
        single = np.array([place])
        alone = table._replace(scale=table.scale[single], size=1)
        return sum(families) + log_jacobian(trial.subset(single), values[:, single], alone)[0]

    return merit
