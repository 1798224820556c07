"""Smooth curves that pass between the nodes of each layer."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize

from .._typing import Floats

_POINTS_PER_LAYER = 32
_TENSION = 2e-4  # per square point; keeps a curve from swinging wide
_STEEPEST_END = 1.0  # sideways run for each point of descent, where a curve meets a node


class Corridor(NamedTuple):
    """The openings that a curve must pass through, one for each layer between its ends."""

    left: Floats
    right: Floats
    y: Floats
    height: float


def smooth_route(
    start: tuple[float, float], end: tuple[float, float], corridor: Corridor
) -> Floats:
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
