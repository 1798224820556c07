"""A ring of nodes with arcs across it, for a graph that has no direction to follow."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from .._core.typing import Floats, Integers
from ._layers import Arc
from ._routes import bezier
from ._shapes import Shapes

_GAP = 30.0  # between neighbours, for an arc and its two heads
_CLEARANCE = 4.0
_GROWTH, _MAX_GROWTHS = 1.1, 12
_MAX_TRIALS = 4000
_TRIAL_BUDGET = 30_000_000  # trials times pairs of arcs, which bounds the time on large graphs
# Angles are in radians from the line to the ring's centre.
_WIDEST_CHORD = 1.05
_OUTWARD_BEND = 0.4
_PORT_ANGLE = 0.5


def ring_layout(shapes: Shapes, arcs: Sequence[Arc]) -> tuple[Floats, list[Floats]]:
    """Centres and routes for a connected graph, on a ring just wide enough to keep them clear."""
    n_nodes = len(shapes.widths)
    slots = np.argsort(_order(n_nodes, np.array(arcs)))
    bearing = 2 * np.pi * slots / n_nodes - np.pi / 2
    headings = _unit(bearing[np.array(arcs)] + np.pi + _port_angles(slots, np.array(arcs)))
    radius = (shapes.widths.max() + _GAP) / (2 * np.sin(np.pi / n_nodes))
    for growth in _GROWTH ** np.arange(_MAX_GROWTHS):
        centres = growth * radius * _unit(bearing)
        routes = [_chord(shapes, centres, *both) for both in zip(arcs, headings, strict=True)]
        pairs = zip(routes, arcs, strict=True)
        if all(shapes.clearance(centres, route, arc) > _CLEARANCE for route, arc in pairs):
            break
    return centres, routes


def _unit(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _chord(shapes: Shapes, centres: Floats, arc: Arc, headings: Floats) -> Floats:
    start, end = (centres[n] + shapes.rim(n, way) for n, way in zip(arc, headings, strict=True))
    handles = headings * np.linalg.norm(end - start) / 3
    return bezier(start, start + handles[0], end + handles[1], end)


def _port_angles(slots: Integers, arcs: Integers) -> Floats:
    """How each end of each arc leaves its node: outside the ring to a neighbour, else inside."""
    n_nodes = len(slots)
    steps = (slots[arcs[:, ::-1]] - slots[arcs]) % n_nodes
    straight = np.pi * (steps / n_nodes - 0.5)
    is_neighbour = np.isin(steps, (1, n_nodes - 1))
    angles = np.where(is_neighbour, straight + np.sign(straight) * _OUTWARD_BEND, 0.6 * straight)
    for node in range(n_nodes):
        own = (arcs == node) & ~is_neighbour
        if own.any():
            angles[own] = _fan_out(angles[own])
    return angles


def _fan_out(angles: Floats) -> Floats:
    """The nearest angles that leave room for the arrowheads."""
    ranked = np.argsort(angles)
    tight = min(_PORT_ANGLE, 2 * _WIDEST_CHORD / len(angles)) * np.arange(len(angles))
    first = optimize.isotonic_regression(angles[ranked] - tight).x
    return (np.clip(first, -_WIDEST_CHORD, _WIDEST_CHORD - tight[-1]) + tight)[np.argsort(ranked)]


def _order(n_nodes: int, arcs: Integers) -> list[int]:
    """Depth first, which suits trees and cycles, and then improved a move at a time."""
    ends = tuple(arcs.T.astype(np.int32))
    joined = sparse.csr_array((np.ones(len(arcs)), ends), shape=(n_nodes, n_nodes))
    order = csgraph.depth_first_order(joined, 0, directed=False)[0].tolist()
    n_trials = min(_MAX_TRIALS, _TRIAL_BUDGET // len(arcs) ** 2)
    while n_trials > 0:
        lowest, before = _tangle(order, arcs), order
        for source, target in permutations(range(n_nodes), 2):
            for trial in _moves(order, source, target):
                if (cost := _tangle(trial, arcs)) < lowest:
                    lowest, order = cost, trial
            if (n_trials := n_trials - 1) == 0:
                break
        if order is before:
            break
    return order


def _moves(order: list[int], source: int, target: int) -> Iterator[list[int]]:
    rest = order[:source] + order[source + 1 :]
    yield [*rest[:target], order[source], *rest[target:]]
    if source < target:
        yield order[:source] + order[source : target + 1][::-1] + order[target + 1 :]


def _tangle(order: list[int], arcs: Integers) -> tuple[int, int]:
    """The number of crossings and, to settle ties, the total length."""
    low, high = np.sort(np.argsort(order)[arcs], axis=1).T
    crossings = (low[:, None] < low) & (low < high[:, None]) & (high[:, None] < high)
    return int(crossings.sum()), int(np.minimum(high - low, len(order) - high + low).sum())
