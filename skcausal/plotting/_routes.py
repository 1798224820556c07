"""Smooth curves that pass between the nodes of each layer."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize

from .._core.typing import Floats

_POINTS_PER_LAYER = 32
_POINTS_PER_ARC = 64
_TENSION = 2e-4  # per square point; keeps a curve from swinging wide
_STEEPEST_END = 1.0  # sideways run for each point of descent, where a curve meets a node


class Corridor(NamedTuple):
    """The openings that a curve must pass through, one for each layer between its ends."""

    left: Floats
    right: Floats
    y: Floats
    height: float


def smooth_route(start: Floats, end: Floats, corridor: Corridor) -> Floats:
    """Points of the cubic spline x(y) that bends least on its way down the corridor."""
    bands = corridor.y[:, None] + np.array([-0.5, 0.0, 0.5]) * corridor.height
    knots = np.r_[start[1], bands.ravel(), end[1]]
    y = np.linspace(start[1], end[1], _POINTS_PER_LAYER * (len(corridor.y) + 1))
    # A spline is linear in its values at the knots and its slopes at the two ends.
    unit = np.eye(len(knots) + 2)
    basis = interpolate.CubicSpline(knots, unit[:-2], bc_type=((1, unit[-2]), (1, unit[-1])))
    energy = np.vstack([basis(y, 2), np.sqrt(_TENSION) * basis(y, 1)])
    ends, is_end = np.array([start[0], end[0]]), np.isin(range(len(unit)), [0, len(knots) - 1])
    bounds = (
        np.r_[np.repeat(corridor.left, 3), -_STEEPEST_END, -_STEEPEST_END],
        np.r_[np.repeat(corridor.right, 3), _STEEPEST_END, _STEEPEST_END],
    )
    values = np.empty(len(unit))
    values[is_end] = ends
    target = -energy[:, is_end] @ ends
    values[~is_end] = optimize.lsq_linear(energy[:, ~is_end], target, bounds, method="bvls").x
    return np.c_[basis(y) @ values, y]


def bezier(start: Floats, leaving: Floats, arriving: Floats, end: Floats) -> Floats:
    """Points of the cubic curve with these four control points."""
    t = np.linspace(0, 1, _POINTS_PER_ARC)[:, None]
    u = 1 - t
    return u**3 * start + 3 * u * t * (u * leaving + t * arriving) + t**3 * end


def level_route(start: Floats, end: Floats, edge: float, swing: float) -> Floats:
    """An arc between two nodes of a layer, which swings this far past the layer's `edge`."""
    run = end[0] - start[0]
    lean = np.sign(run) * min(0.2 * abs(run), 0.8 * abs(swing))
    apex = edge + swing
    y = (8 * apex - start[1] - end[1]) / 6  # of the controls that put the middle at the apex
    return bezier(start, np.array([start[0] + lean, y]), np.array([end[0] - lean, y]), end)


def bowed(route: Floats, bow: float) -> Floats:
    """The route with its middle pushed sideways."""
    t = np.linspace(0, 1, len(route))
    return route + np.outer(4 * t * (1 - t), (bow, 0))
