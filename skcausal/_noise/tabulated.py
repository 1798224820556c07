"""Laws of noise that also give the probability and the quantiles of an interval."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from .._core.typing import Floats
from .._kernels.thresholds import truncated_normal
from .laws import mixture_log_densities

# Nodes are even in arcsinh(arcsinh(2 z)): 0.001 apart at the centre, and out to 1e12.
_REACH, _N_NODES = 4.04, 4097
_PLACES = np.linspace(-_REACH, _REACH, _N_NODES)
_NODES = np.sinh(np.sinh(_PLACES)) / 2


class IntervalLaw(Protocol):
    def log_density(self, z: Floats) -> Floats: ...

    def above(self, z: Floats) -> Floats:
        """The probability of a larger value."""

    def between(self, lower: Floats, upper: Floats, uniform: Floats) -> tuple[Floats, Floats]:
        """Quantiles of the law on intervals, and the log of each interval's probability."""


class Normal:
    def log_density(self, z: Floats) -> Floats:
        return -0.5 * (np.minimum(abs(z), 1e30) ** 2 + np.log(2 * np.pi))

    def above(self, z: Floats) -> Floats:
        return ndtr(-z)

    def between(self, lower: Floats, upper: Floats, uniform: Floats) -> tuple[Floats, Floats]:
        return truncated_normal(lower, upper, uniform)


NORMAL = Normal()


class Tabulated:
    """Any law of scale about 1, from its log-density. Tables are made when first needed."""

    def __init__(self, log_density: Callable[[Floats], Floats]) -> None:
        self._exact = log_density

    @cached_property
    def _log_densities(self) -> Floats:
        return np.maximum(self._exact(_NODES), -1e30)

    @cached_property
    def _log_tails(self) -> tuple[Floats, Floats]:
        """Of z and of -z: the log probability below each node. Each is exact in its lower tail."""
        heights = self._log_densities
        masses = np.logaddexp(heights[1:], heights[:-1]) + np.log(np.diff(_NODES) / 2)
        left, right = (np.logaddexp.accumulate([-2e30, *own]) for own in (masses, masses[::-1]))
        return left - left[-1], right - right[-1]

    def log_density(self, z: Floats) -> Floats:
        return _look_up(self._log_densities, z)

    def above(self, z: Floats) -> Floats:
        return np.exp(_look_up(self._log_tails[1], -z))

    def between(self, lower: Floats, upper: Floats, uniform: Floats) -> tuple[Floats, Floats]:
        lower, upper, uniform = np.broadcast_arrays(lower, upper, uniform)
        z, log_mass = np.empty((2, *lower.shape))
        left, right = self._log_tails
        own = ~(mirrored := lower > -upper)
        z[own], log_mass[own] = _from_below(left, lower[own], upper[own], uniform[own])
        if mirrored.any():
            ends = -upper[mirrored], -lower[mirrored], 1 - uniform[mirrored]
            z[mirrored], log_mass[mirrored] = _from_below(right, *ends)
            z[mirrored] *= -1
        return z, log_mass


def mixture_law(mixture: Floats) -> Tabulated:
    """Of three rows: weights, means and standard deviations."""
    return Tabulated(lambda z: mixture_log_densities(mixture[None], z[:, None])[:, 0])


def scaled_mixture_law(mixture: Floats) -> tuple[Tabulated, float]:
    """Of a mixture in any unit: the law of its standardised values, and their scale."""
    scale = float(mixture[0] @ np.hypot(mixture[1], mixture[2]))
    return mixture_law(mixture / np.array([[1], [scale], [scale]])), scale


def _look_up(table: Floats, z: Floats) -> Floats:
    place = np.arcsinh(np.arcsinh(2 * np.clip(z, _NODES[0], _NODES[-1])))
    place = (place + _REACH) * ((_N_NODES - 1) / (2 * _REACH))
    node = np.clip(place.astype(np.intp), 0, _N_NODES - 2)
    return table[node] + np.clip(place - node, 0, 1) * (table[node + 1] - table[node])


def _from_below(
    log_below: Floats, lower: Floats, upper: Floats, uniform: Floats
) -> tuple[Floats, Floats]:
    low, high = _look_up(log_below, lower), _look_up(log_below, upper)
    log_mass = high + np.log(np.maximum(-np.expm1(low - high), 1e-300))
    level = np.logaddexp(low, log_mass + np.log(np.maximum(uniform, 1e-300)))
    return np.clip(np.interp(level, log_below, _NODES), lower, upper), log_mass
