"""Coordinates for a whole drawing, in points, with y running downwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._core.typing import Booleans, Floats
from ._layered import NODE_GAP, TIGHT, Spacing, arrange, layer_gap, place
from ._layers import Arc
from ._ring import ring_layout
from ._shapes import Shapes

_COMPONENT_GAP = 26.0
_PAGE_WIDTH = 420.0  # components stand side by side at least up to this width
_SMALLEST_RING = 4


@dataclass(frozen=True)
class Layout:
    """A drawing that spans from the origin to `size`."""

    centres: Floats  # (nodes, 2)
    widths: Floats
    heights: Floats
    is_ellipse: Booleans
    routes: list[Floats]  # (points, 2) for each arc, from cause to effect; bi-directed ones last
    size: Floats
    label_places: Floats | None = None  # (arcs, 2), where they have been chosen

    def scaled(self, factor: float) -> "Layout":
        return Layout(
            factor * self.centres,
            factor * self.widths,
            factor * self.heights,
            self.is_ellipse,
            [factor * route for route in self.routes],
            factor * self.size,
        )

    def transposed(self) -> "Layout":
        """With what ran downwards running to the right."""
        routes = [route[:, ::-1] for route in self.routes]
        return Layout(
            self.centres[:, ::-1],
            self.heights,
            self.widths,
            self.is_ellipse,
            routes,
            self.size[::-1],
        )


class _Part(NamedTuple):
    """A connected component."""

    nodes: list[int]  # as the whole graph numbers them
    arcs: list[int]
    directed: list[Arc]  # as the part numbers its nodes
    bidirected: list[Arc]

    @property
    def is_ring(self) -> bool:
        return not self.directed and len(self.nodes) >= _SMALLEST_RING


def layered_layout(
    label_widths: Floats,
    height: float,
    arcs: Sequence[Arc],
    bidirected: Sequence[Arc] = (),
    latents: Sequence[int] = (),
    spacing: Spacing = TIGHT,
) -> Layout:
    """Place nodes that hold these labels, causes above effects, and route arcs around them."""
    shapes = Shapes.around(label_widths, height, np.isin(range(len(label_widths)), latents))
    parts = _split(len(label_widths), arcs, bidirected)
    pieces = _lay_out_parts(shapes, parts, spacing)
    sizes = np.array([piece.size for piece in pieces])
    corners = _pack(sizes, [not part.arcs for part in parts])
    centres, widths = np.empty((len(label_widths), 2)), shapes.widths.copy()
    routes: dict[int, Floats] = {}
    for part, piece, corner in zip(parts, pieces, corners, strict=True):
        centres[part.nodes], widths[part.nodes] = piece.centres + corner, piece.widths
        routes.update(zip(part.arcs, (route + corner for route in piece.routes), strict=True))
    in_order, size = [routes[arc] for arc in range(len(routes))], (corners + sizes).max(axis=0)
    return Layout(centres, widths, shapes.heights, shapes.is_ellipse, in_order, size)


def _split(n_nodes: int, directed: Sequence[Arc], bidirected: Sequence[Arc]) -> list[_Part]:
    firsts, seconds = np.array([*directed, *bidirected], dtype=np.int32).reshape(-1, 2).T
    joined = sparse.csr_array((np.ones(len(firsts)), (firsts, seconds)), shape=(n_nodes, n_nodes))
    n_components, labels = csgraph.connected_components(joined, directed=False)
    parts = []
    for label in range(n_components):
        nodes = np.flatnonzero(labels == label).tolist()
        own = np.flatnonzero(labels[firsts] == label).tolist()
        local = {node: number for number, node in enumerate(nodes)}
        arcs = [(local[firsts[arc]], local[seconds[arc]]) for arc in own]
        n_directed = sum(arc < len(directed) for arc in own)
        parts.append(_Part(nodes, own, arcs[:n_directed], arcs[n_directed:]))
    return parts


def _lay_out_parts(shapes: Shapes, parts: list[_Part], spacing: Spacing) -> list[Layout]:
    """Layered parts share one gap between layers, so that neighbours line up."""
    layered = {
        number: arrange(shapes[part.nodes], part.directed, part.bidirected)
        for number, part in enumerate(parts)
        if not part.is_ring
    }
    spacing = spacing._replace(layers=max(layer_gap(list(layered.values())), spacing.layers))
    return [
        _at_origin(shapes[part.nodes], *ring_layout(shapes[part.nodes], part.bidirected))
        if part.is_ring
        else _at_origin(layered[number].shapes, *place(layered[number], spacing))
        for number, part in enumerate(parts)
    ]


def _at_origin(shapes: Shapes, centres: Floats, routes: list[Floats]) -> Layout:
    points = np.vstack([centres - shapes.halves, centres + shapes.halves, *routes])
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    moved = [route - low for route in routes]
    return Layout(centres - low, shapes.widths, shapes.heights, shapes.is_ellipse, moved, size)


def _pack(sizes: Floats, isolated: list[bool]) -> Floats:
    """Top left corners on centred shelves, tallest first, with the isolated nodes last."""
    padded = sizes + np.where(isolated, NODE_GAP, _COMPONENT_GAP)[:, None]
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
