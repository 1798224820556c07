"""A place on each arrow for its label, clear of the nodes and of the other labels."""

from dataclasses import replace

import numpy as np

from .._core.typing import Floats
from ._layout import Layout

_SHARES = np.linspace(0.08, 0.92, 43)  # of the length of a route: where a label may stand
_HEAD = 7.0  # the length of an arrowhead
_STEP = 2.5  # between the points at which a route is tested
_SWEEPS = 5
_GROWTH, _MAX_GROWTHS = 1.15, 12
# Costs, beside that of straying from the best share, which is below 1.
_CLASH, _OVER_HEAD, _OVER_LINE = 1e4, 30.0, 1.0


def with_label_places(layout: Layout, sizes: Floats, best_shares: Floats) -> tuple[Layout, int]:
    """The layout with a centre for each label of these sizes, enlarged until none overlap.

    Also how many labels lie on another arrow besides their own.
    """
    if not layout.routes:
        return layout, 0
    for growth in _GROWTH ** np.arange(_MAX_GROWTHS):
        larger = layout.scaled(growth)
        places, paid = _place(larger, sizes / 2, best_shares)
        if paid.max() < _CLASH:
            break
    return _framed(larger, places, sizes / 2), int((paid >= _OVER_LINE).sum())


def _framed(layout: Layout, places: Floats, halves: Floats) -> Layout:
    """With room for the labels that stick out."""
    low = np.minimum((places - halves).min(axis=0), 0)
    high = np.maximum((places + halves).max(axis=0), layout.size)
    routes = [route - low for route in layout.routes]
    return replace(
        layout,
        centres=layout.centres - low,
        routes=routes,
        size=high - low,
        label_places=places - low,
    )


def _place(layout: Layout, halves: Floats, best_shares: Floats) -> tuple[Floats, Floats]:
    """Each label in turn moves to its cheapest place, given the others. Also what each pays."""
    options = np.array([_along(route, _SHARES) for route in layout.routes])
    costs = _fixed_costs(layout, options, halves) + abs(_SHARES - best_shares[:, None])
    places, paid = np.full((len(options), 2), np.inf), np.zeros(len(options))
    for _ in range(_SWEEPS):
        for arc in np.argsort((costs < _OVER_LINE).sum(axis=1), kind="stable"):
            places[arc] = np.inf
            clashes = _overlaps(options[arc], halves[arc], places, halves).sum(axis=1)
            total = costs[arc] + _CLASH * clashes
            places[arc], paid[arc] = options[arc, total.argmin()], total.min()
    return places, paid


def _fixed_costs(layout: Layout, options: Floats, halves: Floats) -> Floats:
    """For each arc and option: the cost of the nodes, heads and other arrows that it covers."""
    lines = [
        _along(own, np.linspace(0, 1, 2 + int(_run(own)[-1] / _STEP))) for own in layout.routes
    ]
    points = np.vstack(lines)
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    tips = [np.linalg.norm(line[:, None] - line[[0, -1]], axis=2).min(axis=1) for line in lines]
    weights = np.where(np.concatenate(tips) < _HEAD, _OVER_HEAD, _OVER_LINE)
    nodes = np.c_[layout.widths, layout.heights] / 2
    costs = np.empty(options.shape[:2])
    for arc, (own, half) in enumerate(zip(options, halves, strict=True)):
        is_near = ((points > own.min(axis=0) - half) & (points < own.max(axis=0) + half)).all(
            axis=1
        )
        counts = is_near & ((owners != arc) | (weights == _OVER_HEAD))
        costs[arc] = _overlaps(own, half, points[counts], np.zeros(2)) @ weights[counts]
        costs[arc] += _CLASH * _overlaps(own, half, layout.centres, nodes).any(axis=1)
    return costs


def _overlaps(centres: Floats, half: Floats, others: Floats, other_halves: Floats) -> Floats:
    """Whether each box of this half size meets each of the others."""
    return (abs(centres[:, None] - others) < half + other_halves).all(axis=2).astype(float)


def _run(route: Floats) -> Floats:
    return np.r_[0.0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum()]


def _along(route: Floats, shares: Floats) -> Floats:
    run = _run(route)
    return np.column_stack([np.interp(shares * run[-1], run, axis) for axis in route.T])
