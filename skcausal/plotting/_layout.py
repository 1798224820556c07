"""Coordinates for a layered drawing, in points, with y running downwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from .._typing import Floats
from ._layers import Arc, Layers, arrange_in_layers, point_downwards
from ._routes import Corridor, smooth_route

_NODE_GAP = 14.0
_LANE_GAP = 10.0  # beside an edge that passes through a layer
_PORT_GAP = 8.0  # between edges where they meet a node
_CORNER = 6.0  # the rounded part of a node, where no edge ends
_COMPONENT_GAP = 26.0
_PAGE_WIDTH = 420.0  # components stand side by side at least up to this width
_LAYER_GAP = (32.0, 56.0)
_PLACEMENT_SWEEPS = 80
# A segment's pull by its number of dummy ends: long edges pull hardest, and come out straight.
_PULL = (1.0, 1.5, 5.0)


@dataclass(frozen=True)
class Layout:
    """A drawing that spans from the origin to `size`."""

    centres: Floats  # (nodes, 2)
    widths: Floats
    height: float
    routes: list[Floats]  # (points, 2) for each arc, from its cause to its effect
    size: Floats


@dataclass(frozen=True)
class _Component:
    nodes: list[int]  # as the whole graph numbers them
    arcs: list[int]
    layers: Layers
    widths: Floats  # dummy nodes included, here and in x
    x: Floats

    @property
    def width(self) -> float:
        return float((self.x + self.widths / 2).max())


def layered_layout(label_widths: Floats, height: float, arcs: Sequence[Arc]) -> Layout:
    """Place boxes of at least these widths, causes above effects, and route arcs around them."""
    downward = point_downwards(len(label_widths), arcs)
    widths = _with_room_for_ports(label_widths, downward)
    components = _components(widths, downward)
    step = height + _layer_gap(components)
    sizes = np.array([(c.width, (len(c.layers.rows) - 1) * step + height) for c in components])
    corners = _pack(sizes, [not component.arcs for component in components])
    centres, routes = np.empty((len(widths), 2)), {}
    for component, corner in zip(components, corners, strict=True):
        y = np.empty(len(component.x))
        for depth, row in enumerate(component.layers.rows):
            y[row] = depth * step + height / 2
        centres[component.nodes] = np.c_[component.x, y][: len(component.nodes)] + corner
        for arc, route in zip(component.arcs, _routes(component, y, height), strict=True):
            routes[arc] = (route if downward[arc] == arcs[arc] else route[::-1]) + corner
    in_order = [routes[arc] for arc in range(len(arcs))]
    return Layout(centres, widths, height, in_order, (corners + sizes).max(axis=0))


def _with_room_for_ports(widths: Floats, arcs: Sequence[Arc]) -> Floats:
    ends = np.array(arcs, dtype=int).reshape(-1, 2).T
    n_ports = np.max([np.bincount(side, minlength=len(widths)) for side in ends], axis=0)
    return np.maximum(widths, (n_ports - 1) * _PORT_GAP + 2 * _CORNER)


def _components(widths: Floats, arcs: Sequence[Arc]) -> list[_Component]:
    tops, bottoms = np.array(arcs, dtype=np.int32).reshape(-1, 2).T
    joined = sparse.csr_array((np.ones(len(arcs)), (tops, bottoms)), shape=(len(widths),) * 2)
    n_components, labels = csgraph.connected_components(joined, directed=False)
    components = []
    for label in range(n_components):
        nodes = np.flatnonzero(labels == label).tolist()
        own = np.flatnonzero(labels[tops] == label).tolist()
        local = {node: number for number, node in enumerate(nodes)}
        layers = arrange_in_layers(len(nodes), [(local[tops[a]], local[bottoms[a]]) for a in own])
        padded = np.pad(widths[nodes], (0, len(layers.above) - len(nodes)))
        components.append(_Component(nodes, own, layers, padded, _abscissae(layers, padded)))
    return components


def _abscissae(layers: Layers, widths: Floats) -> Floats:
    """Least weighted squares of the segments' horizontal runs, solved one row at a time."""
    if not layers.chains:
        return widths / 2
    segments = np.array([pair for chain in layers.chains for pair in pairwise(chain)])
    strength = np.take(_PULL, (segments >= layers.n_real).sum(axis=1))
    pull = sparse.csr_array((strength, tuple(segments.T)), shape=(len(widths),) * 2)
    pull = pull + pull.T
    total = pull.sum(axis=1)
    rows = [(row, _tightest(widths[row])) for row in layers.rows]
    x = np.empty(len(widths))
    for row, tight in rows:
        x[row] = tight - tight.mean()
    for _ in range(_PLACEMENT_SWEEPS):
        for row, tight in rows:
            x[row] = _spread((pull @ x)[row] / total[row], tight, total[row])
    return x - (x - widths / 2).min()


def _tightest(widths: Floats) -> Floats:
    """The centres of a row whose nodes stand as close as they may."""
    gaps = np.where((widths[:-1] > 0) & (widths[1:] > 0), _NODE_GAP, _LANE_GAP)
    return np.r_[0.0, np.cumsum((widths[:-1] + widths[1:]) / 2 + gaps)]


def _spread(wanted: Floats, tight: Floats, weights: Floats | None = None) -> Floats:
    """The places nearest to those wanted that are at least as far apart as in `tight`."""
    return optimize.isotonic_regression(wanted - tight, weights=weights).x + tight


def _layer_gap(components: list[_Component]) -> float:
    """Edges that run far sideways need more height to stay apart."""
    runs = [run for c in components for chain in c.layers.chains for run in np.diff(c.x[chain])]
    return float(np.clip(0.35 * np.quantile(np.abs(runs or [0.0]), 0.9), *_LAYER_GAP))


def _pack(sizes: Floats, isolated: list[bool]) -> Floats:
    """Top left corners on centred shelves, tallest first, with the isolated nodes last."""
    padded = sizes + np.where(isolated, _NODE_GAP, _COMPONENT_GAP)[:, None]
    limit = max(_PAGE_WIDTH, padded[:, 0].max(), 1.5 * np.sqrt(padded.prod(axis=1).sum()))
    shelves: list[list[int]] = []
    for box in np.lexsort((-sizes[:, 1], np.array(isolated))).tolist():
        alike = shelves and isolated[shelves[-1][0]] == isolated[box]
        if alike and padded[[*shelves[-1], box], 0].sum() <= limit:
            shelves[-1].append(box)
        else:
            shelves.append([box])
    corners, top = np.empty_like(sizes), 0.0
    for shelf in shelves:
        lefts = np.cumsum(padded[shelf, 0]) - padded[shelf, 0]
        corners[shelf, 0] = lefts - (lefts[-1] + sizes[shelf[-1], 0]) / 2
        corners[shelf, 1] = top
        top += padded[shelf, 1].max()
    return corners - corners.min(axis=0)


def _routes(component: _Component, y: Floats, height: float) -> list[Floats]:
    chains = component.layers.chains
    exits = _ports(component, [(chain[0], chain[1]) for chain in chains])
    entries = _ports(component, [(chain[-1], chain[-2]) for chain in chains])
    left, right = _lanes(component)
    routes = []
    for chain, start, end in zip(chains, exits, entries, strict=True):
        inner = chain[1:-1]
        corridor = Corridor(left[inner], right[inner], y[inner], height)
        ends = (start, y[chain[0]] + height / 2), (end, y[chain[-1]] - height / 2)
        routes.append(smooth_route(*ends, corridor))
    return routes


def _ports(component: _Component, ends: list[Arc]) -> Floats:
    """Where each (node, neighbour) meets the node: apart, and in the neighbours' order."""
    nodes, neighbours = np.array(ends, dtype=int).reshape(-1, 2).T
    run = component.x[neighbours] - component.x[nodes]
    ports = component.x[nodes]
    for node in np.unique(nodes):
        own = np.flatnonzero(nodes == node)
        own = own[np.argsort(run[own], kind="stable")]
        reach = component.widths[node] / 2 - _CORNER
        tight = _PORT_GAP * np.arange(len(own), dtype=float)
        offsets = _spread(np.clip(0.25 * run[own], -reach, reach), tight)
        ports[own] += np.clip(offsets, tight - reach, tight - tight[-1] + reach)
    return ports


def _lanes(component: _Component) -> tuple[Floats, Floats]:
    """How far left and right an edge may stray from each dummy node."""
    x, widths = component.x, component.widths
    left, right = np.full(len(x), -1.0), np.full(len(x), component.width + 1)
    for row in component.layers.rows:
        for first, second in pairwise(row):
            low, high = x[first] + widths[first] / 2, x[second] - widths[second] / 2
            if widths[first] == widths[second] == 0:  # two edges share the room between them
                right[first], left[second] = (low + high) / 2 + np.array([-0.3, 0.3]) * _LANE_GAP
            else:
                right[first], left[second] = high - 0.7 * _LANE_GAP, low + 0.7 * _LANE_GAP
    return left, right
