"""Coordinates for one connected graph in layers, in points, with y running downwards."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from .._core.typing import Floats
from ._layers import (
    Arc,
    Layers,
    arrange_in_layers,
    assign_depths,
    point_downwards,
    put_in_reading_order,
)
from ._routes import Corridor, bowed, level_route, smooth_route
from ._shapes import Shapes

NODE_GAP = 14.0
_LANE_GAP = 10.0  # beside an edge that passes through a layer
_PORT_GAP = 8.0  # between edges where they meet a node
_LAYER_GAP = (32.0, 56.0)
_LEVEL_LAYER_GAP = 44.0  # at least, where arcs run between the layers
_OUTER_ROOM = 110.0  # for arcs above the first layer and below the last
_CLEARANCE = 5.0
_BOW = 7.0  # for each layer that a curved edge descends
_PLACEMENT_SWEEPS = 80
# A segment's pull by its number of dummy ends: long edges pull hardest, and come out straight.
_PULL = (1.0, 1.5, 5.0)
_LEVEL_PULL = 0.05  # only enough to hold a node that has no other edge
_ABOVE, _BELOW = -1, 1


class Spacing(NamedTuple):
    """Least distances, which labels on the edges need larger."""

    layers: float = 0.0
    arcs: float = _PORT_GAP  # between the tops of level arcs that run beside each other


TIGHT = Spacing()


@dataclass(frozen=True)
class Component:
    """A connected graph whose nodes have their layers and abscissae."""

    shapes: Shapes
    arcs: Sequence[Arc]
    n_directed: int  # the arcs after these are bi-directed
    depths: list[int]
    layers: Layers
    chains: dict[int, list[int]]  # of each arc that changes layer, downwards
    sides: dict[int, int]  # of each arc that does not: above or below its layer
    widths: Floats  # dummy nodes included, here and in x
    x: Floats

    @property
    def width(self) -> float:
        return float((self.x + self.widths / 2).max())

    def is_outer(self, arc: int) -> bool:
        """Whether a level arc has no layer beyond it."""
        return not 0 <= self.depths[self.arcs[arc][0]] + self.sides[arc] < len(self.layers.rows)


def arrange(shapes: Shapes, directed: Sequence[Arc], bidirected: Sequence[Arc]) -> Component:
    """Causes go above effects, and the ends of a bi-directed arc side by side if they can."""
    n_nodes, arcs = len(shapes.widths), [*directed, *bidirected]
    downward = point_downwards(n_nodes, directed)
    fellows = _fellow_indicators(shapes, directed)
    depths = assign_depths(n_nodes, downward, [*bidirected, *fellows])
    falling = {
        arc: (a, b) if depths[a] < depths[b] else (b, a)
        for arc, (a, b) in enumerate(arcs)
        if depths[a] != depths[b]
    }
    level = {arc: ends for arc, ends in enumerate(arcs) if arc not in falling}
    layers = arrange_in_layers(depths, list(falling.values()), list(level.values()), fellows)
    if bidirected or shapes.is_ellipse.any():
        put_in_reading_order(layers)
    sides = {arc: _quieter_side(layers, ends) for arc, ends in level.items()}
    n_ports = {_ABOVE: list(map(len, layers.above)), _BELOW: list(map(len, layers.below))}
    for arc, side in sides.items():
        for node in arcs[arc]:
            n_ports[side][node] += 1
    shapes = shapes.widened((np.max(list(n_ports.values()), axis=0)[:n_nodes] - 1) * _PORT_GAP)
    widths = np.pad(shapes.widths, (0, len(layers.above) - n_nodes))
    chains = dict(zip(falling, layers.chains, strict=True))
    x = _abscissae(layers, widths, list(level.values()))
    return Component(shapes, arcs, len(directed), depths, layers, chains, sides, widths, x)


def _fellow_indicators(shapes: Shapes, arcs: Sequence[Arc]) -> list[Arc]:
    """Pairs that hold the childless observed children of each latent together in one row."""
    causes = {cause for cause, _ in arcs}
    indicators = defaultdict(list)
    for cause, effect in arcs:
        if shapes.is_ellipse[cause] and not shapes.is_ellipse[effect] and effect not in causes:
            indicators[cause].append(effect)
    return [pair for group in indicators.values() for pair in pairwise([*group, group[0]])]


def _quieter_side(layers: Layers, ends: Arc) -> int:
    n_above, n_below = (
        sum(len(side[end]) for end in ends) for side in (layers.above, layers.below)
    )
    return _ABOVE if n_above < n_below else _BELOW


def _abscissae(layers: Layers, widths: Floats, level: list[Arc]) -> Floats:
    """Least weighted squares of the segments' horizontal runs, solved one row at a time."""
    if not layers.chains and not level:
        return widths / 2
    segments = np.array([pair for chain in [*layers.chains, *level] for pair in pairwise(chain)])
    strength = np.take(_PULL, (segments >= layers.n_real).sum(axis=1))
    strength[len(strength) - len(level) :] = _LEVEL_PULL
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
    gaps = np.where((widths[:-1] > 0) & (widths[1:] > 0), NODE_GAP, _LANE_GAP)
    return np.r_[0.0, np.cumsum((widths[:-1] + widths[1:]) / 2 + gaps)]


def _spread(wanted: Floats, tight: Floats, weights: Floats | None = None) -> Floats:
    """The places nearest to those wanted that are at least as far apart as in `tight`."""
    return optimize.isotonic_regression(wanted - tight, weights=weights).x + tight


def layer_gap(components: list[Component]) -> float:
    """Edges that run far sideways need more height to stay apart."""
    runs = [run for c in components for chain in c.layers.chains for run in np.diff(c.x[chain])]
    gap = float(np.clip(0.35 * np.quantile(np.abs(runs or [0.0]), 0.9), *_LAYER_GAP))
    crowded = any(not c.is_outer(arc) for c in components for arc in c.sides)
    return max(gap, _LEVEL_LAYER_GAP) if crowded else gap


def place(component: Component, spacing: Spacing) -> tuple[Floats, list[Floats]]:
    """The centres of the nodes, and each arc's route from its first end to its second."""
    height, gap = component.shapes.heights.max(), spacing.layers
    outer_room = _OUTER_ROOM * spacing.arcs / _PORT_GAP
    y = np.empty(len(component.x))
    for depth, row in enumerate(component.layers.rows):
        y[row] = depth * (height + gap)
    centres = np.c_[component.x, y][: component.layers.n_real]
    ports, (left, right), routes = _ports(component, centres), _lanes(component), {}
    for arc, (top, *inner, bottom) in component.chains.items():
        corridor = Corridor(left[inner], right[inner], y[inner], height)
        route = smooth_route(ports[arc, top], ports[arc, bottom], corridor)
        routes[arc] = route if top == component.arcs[arc][0] else route[::-1]
    for arc, bow in _bows(component, routes).items():
        routes[arc] = _bow_if_clear(component, centres, arc, routes[arc], bow)
    for arc, rise in _rises(component, spacing.arcs).items():
        (first, second), side = component.arcs[arc], component.sides[arc]
        room = outer_room if component.is_outer(arc) else gap - 2 * _CLEARANCE
        swing = side * room * np.tanh(rise / room)
        edge = y[first] + side * height / 2
        routes[arc] = level_route(ports[arc, first], ports[arc, second], edge, swing)
    return centres, [routes[arc] for arc in range(len(routes))]


def _rises(component: Component, step: float) -> dict[int, float]:
    """How far each level arc would swing: more than any shorter one that it runs beside."""
    spans = {arc: sorted(component.x[list(component.arcs[arc])]) for arc in component.sides}
    placed: dict[tuple[int, int], list[int]] = defaultdict(list)
    rises: dict[int, float] = {}
    for arc in sorted(spans, key=lambda arc: (round(spans[arc][1] - spans[arc][0]), spans[arc])):
        left, right = spans[arc]
        others = placed[component.depths[component.arcs[arc][0]], component.sides[arc]]
        beside = [rises[o] + step for o in others if spans[o][0] < right and left < spans[o][1]]
        rises[arc] = max([11 + 0.14 * (right - left), *beside])
        others.append(arc)
    return rises


def _bows(component: Component, routes: dict[int, Floats]) -> dict[int, float]:
    """Arcs that share their ends bend apart, and other bi-directed ones bend outwards."""
    bundles = defaultdict(list)
    for arc, chain in component.chains.items():
        bundles[chain[0], chain[-1]].append(arc)
    bows = {}
    for bundle in bundles.values():
        if len(bundle) > 1:
            bundle.sort(key=lambda arc: routes[arc][:, 0].mean())
            bows[bundle[0]], bows[bundle[-1]] = -_BOW, _BOW
        elif bundle[0] >= component.n_directed:
            bows[bundle[0]] = np.copysign(
                _BOW, routes[bundle[0]][:, 0].mean() - component.width / 2
            )
    return bows


def _bow_if_clear(
    component: Component, centres: Floats, arc: int, route: Floats, bow: float
) -> Floats:
    curve = bowed(route, bow * (len(component.chains[arc]) - 1))
    is_clear = component.shapes.clearance(centres, curve, component.arcs[arc]) > _CLEARANCE
    return curve if is_clear else route


def _ports(component: Component, centres: Floats) -> dict[tuple[int, int], Floats]:
    """Where each (arc, node) meets the outline: apart, and in an order that spares crossings."""
    x, shapes = component.x, component.shapes
    wishes = defaultdict(list)  # for each side of each node: (rank, offset, arc)
    for arc, chain in component.chains.items():
        for node, neighbour, side in (chain[0], chain[1], _BELOW), (chain[-1], chain[-2], _ABOVE):
            run = x[neighbour] - x[node]
            wishes[node, side].append(((0.0, run), 0.25 * run, arc))
    for arc, side in component.sides.items():
        for node, partner in component.arcs[arc], component.arcs[arc][::-1]:
            run = x[partner] - x[node]  # the shortest arcs go outermost, so that they nest
            wishes[node, side].append(((np.sign(run), -run), np.sign(run) * _PORT_GAP / 2, arc))
    ports = {}
    for (node, side), own in wishes.items():
        _, wanted, arcs = zip(*sorted(own), strict=True)
        for arc, offset in zip(arcs, _fit(np.array(wanted), shapes.reach(node)), strict=True):
            ports[arc, node] = centres[node] + (offset, side * shapes.half_height(node, offset))
    return ports


def _fit(wanted: Floats, reach: float) -> Floats:
    tight = _PORT_GAP * np.arange(len(wanted), dtype=float)
    offsets = _spread(np.clip(wanted, -reach, reach), tight)
    return np.clip(offsets, tight - reach, tight - tight[-1] + reach)


def _lanes(component: Component) -> tuple[Floats, Floats]:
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
