"""The discrete half of a layout: a layer for each node, and an order within each layer."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import optimize, sparse

Arc = tuple[int, int]

_MAX_RESTARTS = 40
_RESTART_BUDGET = 12_000  # restarts times segments, which bounds the time on large graphs
_SWEEPS = 6
_LEVELLING = 4.0  # the cost of a layer between two peers, in lengths of an arc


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


def arrange_in_layers(
    depths: list[int], arcs: Sequence[Arc], level: Sequence[Arc] = (), fellows: Sequence[Arc] = ()
) -> Layers:
    """Rows with few crossings among the arcs, then `fellows` together, then `level` pairs close."""
    layers = _with_dummies(depths, arcs)
    if len(arcs) <= 1:
        return layers
    rng = np.random.default_rng(0)
    n_segments = sum(map(len, layers.below))
    lowest, best = (np.inf, np.inf, np.inf), layers.rows
    n_restarts = np.clip(_RESTART_BUDGET // n_segments, 1, _MAX_RESTARTS)
    starts = [[rng.permutation(row).tolist() for row in layers.rows] for _ in range(n_restarts)]
    if fellows:  # factors stay in the order given, unless another is better
        starts.insert(0, [sorted(row) for row in layers.rows])
    for rows in starts:
        for sweep in range(_SWEEPS):
            _sweep(rows, layers, downwards=sweep % 2 == 0)
            slot = _slots(rows)
            apart = sum(abs(slot[first] - slot[second]) for first, second in fellows)
            cost = _count_crossings(rows, layers.below), apart, _slant(rows, layers.below, level)
            if cost < lowest:
                lowest, best = cost, [list(row) for row in rows]
    layers.rows = best
    return layers


def assign_depths(n_nodes: int, arcs: Sequence[Arc], peers: Sequence[Arc] = ()) -> list[int]:
    """Least total length of the arcs of a connected graph, with peers level where they can be.

    The programme is a network one, so its vertex is whole.
    """
    if not arcs:
        return [0] * n_nodes
    length, offset = _differences(n_nodes, arcs), _differences(n_nodes, peers)
    slack = -sparse.eye_array(len(peers))  # bounds each offset from both sides
    limits = sparse.block_array([[-length, None], [offset, slack], [-offset, slack]])
    cost = np.r_[length.sum(axis=0), np.full(len(peers), _LEVELLING)]
    bounds = np.r_[-np.ones(len(arcs)), np.zeros(2 * len(peers))]
    depths = optimize.linprog(cost, limits, bounds, method="highs-ds").x[:n_nodes]
    return np.rint(depths - depths.min()).astype(int).tolist()


def _differences(n_nodes: int, arcs: Sequence[Arc]) -> sparse.csr_array:
    places = np.repeat(np.arange(len(arcs)), 2), np.array(arcs, dtype=int).ravel()
    return sparse.csr_array((np.tile([-1.0, 1.0], len(arcs)), places), (len(arcs), n_nodes))


def put_in_reading_order(layers: Layers) -> None:
    """Let interchangeable nodes, such as a factor's indicators, count up from left to right."""
    real = [[node for node in row if node < layers.n_real] for row in layers.rows]
    groups = _twins(layers)
    leader = {node: min(group) for group in groups for node in group}
    if sum(np.sign(leader[b] - leader[a]) for row in real for a, b in combinations(row, 2)) < 0:
        layers.rows = [row[::-1] for row in layers.rows]
    for group in groups:
        slot = _slots(layers.rows)
        renamed: dict[int, int] = {}
        for old, new in zip(sorted(group, key=slot.__getitem__), sorted(group), strict=True):
            renamed.update(zip(group[old], group[new], strict=True))
        layers.rows = [[renamed.get(node, node) for node in row] for row in layers.rows]


def _twins(layers: Layers) -> list[dict[int, list[int]]]:
    """Groups of nodes in one row with the same neighbours, each with the nodes of its chains."""
    reached: list[list[tuple[int, list[int]]]] = [[] for _ in range(layers.n_real)]
    for chain in layers.chains:
        reached[chain[0]].append((chain[-1], chain[1:-1]))
        reached[chain[-1]].append((chain[0], chain[1:-1]))
    groups: dict[tuple[int, ...], dict[int, list[int]]] = defaultdict(dict)
    for depth, row in enumerate(layers.rows):
        for node in (node for node in row if node < layers.n_real):
            ends = sorted(reached[node])
            dummies = [dummy for _, inner in ends for dummy in inner]
            groups[depth, *(end for end, _ in ends)][node] = [node, *dummies]
    return list(groups.values())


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


def _slant(rows: list[list[int]], below: list[list[int]], level: Sequence[Arc]) -> float:
    """How far the segments run sideways if each row is centred. It settles ties."""
    x = {node: slot - len(row) / 2 for row in rows for slot, node in enumerate(row)}
    segments = [(upper, lower) for upper in x for lower in below[upper]]
    return sum((x[first] - x[second]) ** 2 for first, second in [*segments, *level])


def _count_crossings(rows: list[list[int]], below: list[list[int]]) -> int:
    slot = _slots(rows)
    total = 0
    for row in rows[:-1]:
        ends = np.array([end for node in row for end in sorted(map(slot.__getitem__, below[node]))])
        total += int(np.triu(ends[:, None] > ends).sum())
    return total
