"""The discrete half of a layout: a layer for each node, and an order within each layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize, sparse

Arc = tuple[int, int]

_MAX_RESTARTS = 40
_RESTART_BUDGET = 12_000  # restarts times segments, which bounds the time on large graphs
_SWEEPS = 6


@dataclass
class Layers:
    """Real nodes come first; a dummy node stands wherever an arc passes through a layer."""

    n_real: int
    rows: list[list[int]]  # top to bottom, and left to right
    chains: list[list[int]]  # the nodes along each arc, downwards
    above: list[list[int]]
    below: list[list[int]]


def point_downwards(n_nodes: int, arcs: Sequence[Arc]) -> list[Arc]:
    """The arcs, with any that would close a cycle among the earlier ones turned round."""
    reaches = np.eye(n_nodes, dtype=bool)
    downward = []
    for arc in arcs:
        top, bottom = arc[::-1] if reaches[arc[::-1]] else arc
        reaches[reaches[:, top]] |= reaches[bottom]
        downward.append((top, bottom))
    return downward


def arrange_in_layers(n_nodes: int, arcs: Sequence[Arc]) -> Layers:
    """Layers for a connected acyclic graph, with short arcs and few crossings."""
    layers = _with_dummies(_depths(n_nodes, arcs), arcs)
    if len(arcs) <= 1:
        return layers
    rng = np.random.default_rng(0)
    n_segments = sum(map(len, layers.below))
    lowest, best = (np.inf, np.inf), layers.rows
    for _ in range(np.clip(_RESTART_BUDGET // n_segments, 1, _MAX_RESTARTS)):
        rows = [rng.permutation(row).tolist() for row in layers.rows]
        for sweep in range(_SWEEPS):
            _sweep(rows, layers, downwards=sweep % 2 == 0)
            cost = _count_crossings(rows, layers.below), _slant(rows, layers.below)
            if cost < lowest:
                lowest, best = cost, [list(row) for row in rows]
    layers.rows = best
    return layers


def _depths(n_nodes: int, arcs: Sequence[Arc]) -> list[int]:
    """Least total length of the arcs. The programme is a network one, so its vertex is whole."""
    if not arcs:
        return [0] * n_nodes
    places = np.repeat(np.arange(len(arcs)), 2), np.ravel(arcs)
    length = sparse.csr_array((np.tile([-1.0, 1.0], len(arcs)), places))
    best = optimize.linprog(length.sum(axis=0), -length, -np.ones(len(arcs)), method="highs-ds")
    return np.rint(best.x - best.x.min()).astype(int).tolist()


def _with_dummies(depths: list[int], arcs: Sequence[Arc]) -> Layers:
    n_real, depths, chains = len(depths), list(depths), []
    for top, bottom in arcs:
        passed = range(depths[top] + 1, depths[bottom])
        chains.append([top, *range(len(depths), len(depths) + len(passed)), bottom])
        depths.extend(passed)
    rows: list[list[int]] = [[] for _ in range(max(depths) + 1)]
    for node, depth in enumerate(depths):
        rows[depth].append(node)
    layers = Layers(n_real, rows, chains, [[] for _ in depths], [[] for _ in depths])
    for chain in chains:
        for upper, lower in pairwise(chain):
            layers.below[upper].append(lower)
            layers.above[lower].append(upper)
    return layers


def _slots(rows: list[list[int]]) -> dict[int, int]:
    return {node: slot for row in rows for slot, node in enumerate(row)}


def _sweep(rows: list[list[int]], layers: Layers, downwards: bool) -> None:
    """Sort each row by its neighbours in the row just sorted, then mend by swaps."""
    slot = _slots(rows)
    neighbours = layers.above if downwards else layers.below
    for row in rows[1:] if downwards else rows[-2::-1]:
        # Nodes with no neighbour on that side keep their slots.
        pull = {
            node: sum(slot[other] for other in neighbours[node]) / len(neighbours[node])
            for node in row
            if neighbours[node]
        }
        ranked = iter(sorted(pull, key=pull.__getitem__))
        row[:] = [next(ranked) if node in pull else node for node in row]
        slot.update(_slots([row]))
    for _ in range(_SWEEPS):
        if sum(_swap_neighbours(row, layers, slot) for row in rows) == 0:
            break


def _swap_neighbours(row: list[int], layers: Layers, slot: dict[int, int]) -> int:
    """One pass of swaps, and the crossings that it saved. Even swaps help off a plateau."""
    total = 0
    for place in range(len(row) - 1):
        left, right = row[place : place + 2]
        saved = sum(
            (slot[first] > slot[second]) - (slot[first] < slot[second])
            for side in (layers.above, layers.below)
            for first in side[left]
            for second in side[right]
        )
        if saved >= 0:
            row[place : place + 2] = right, left
            slot[right], slot[left] = place, place + 1
            total += saved
    return total


def _slant(rows: list[list[int]], below: list[list[int]]) -> float:
    """How far the segments run sideways if each row is centred. It settles ties."""
    x = {node: slot - len(row) / 2 for row in rows for slot, node in enumerate(row)}
    return sum((x[upper] - x[lower]) ** 2 for upper in x for lower in below[upper])


def _count_crossings(rows: list[list[int]], below: list[list[int]]) -> int:
    slot = _slots(rows)
    total = 0
    for row in rows[:-1]:
        ends = np.array([end for node in row for end in sorted(map(slot.__getitem__, below[node]))])
        total += int(np.triu(ends[:, None] > ends).sum())
    return total
