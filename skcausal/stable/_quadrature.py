"""The standard stable density in S0, from Zolotarev's integral.

Right of the point zeta = -skew * tan(pi alpha / 2), at a distance y,

    f = alpha / (pi |alpha - 1| y) * integral of g exp(-g) over an angle,
    log g = alpha / (alpha - 1) * log y + level(angle).

The level is monotone and does not depend on y, so one grid serves every point. The integrand is
positive, so tails keep their relative accuracy, however light they are.
"""

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Floats
from ._kernels import log_integrals

# Closer to alpha = 1 the integrand becomes a spike. S0 is smooth in alpha, so it is interpolated.
_NEAR_ONE = 1 + np.array([-0.014, -0.007, 0.007, 0.014])
_NEAREST = 1e-7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def far_end(alpha: float) -> float:
    """Beyond this, a heavy tail is its leading power to six digits."""
    return max(10 ** (6.5 / alpha), 1e5)


class _HalfLine:
    """The density at distances y > 0 to the right of zeta."""

    def __init__(self, alpha: float, skew: float) -> None:
        self.alpha, self.exponent = alpha, alpha / (alpha - 1)
        tangent = np.tan(np.pi * min(alpha, 2 - alpha) / 2)
        plus, minus = (np.arctan(tangent) + sign * np.arctan(skew * tangent) for sign in (1, -1))
        # Sines are taken of distances from 0 or pi, which these gaps keep exact at |skew| = 1.
        self.span = (plus if alpha < 1 else np.pi - plus) / alpha
        self.gap = minus / alpha if alpha < 1 else np.pi - self.span
        self.scaled_gap = np.pi - plus if alpha < 1 else plus
        self.offset = -0.5 * np.log1p((skew * tangent) ** 2) / (alpha - 1)
        if self.span > 0:
            self.levels, self.log_weights = self._grid()

    def _level(self, logit: Floats) -> Floats:
        alpha = self.alpha
        left, right = self.span / (1 + np.exp(-logit)), self.span / (1 + np.exp(logit))
        rest = self.gap + (1 - alpha) * left if alpha < 1 else self.scaled_gap + (alpha - 1) * right
        first = np.log(np.sin(np.minimum(right, self.gap + left)))
        second = np.log(np.sin(np.minimum(alpha * left, self.scaled_gap + alpha * right)))
        third = np.log(np.sin(np.minimum(alpha * left + right, rest)))
        return self.offset + self.exponent * (first - second) + third - first

    def _grid(self) -> tuple[Floats, Floats]:
        """Gauss-Legendre panels, short in the angle's logit and, where it matters, in the level."""
        shifts = self.exponent * np.log([_NEAREST, 2 * far_end(self.alpha)])
        useful = -shifts.max() - 25, -shifts.min() + 5
        edges = np.linspace(-42, 42, 85)
        for _ in range(3):
            steps = np.diff(edges) + abs(np.diff(np.clip(self._level(edges), *useful)))
            length = np.concatenate([[0], steps.cumsum()])
            edges = np.interp(np.linspace(0, length[-1], int(length[-1] / 2)), length, edges)
        half = np.diff(edges)[:, None] / 2
        logit = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        weights = (half * _WEIGHTS).ravel() * self.span / (2 + 2 * np.cosh(logit))
        levels = self._level(logit)
        ascending = np.argsort(levels, kind="stable")
        return levels[ascending], np.log(weights[ascending] * abs(self.exponent) / np.pi)

    def log_density(self, distance: Floats) -> Floats:
        if self.span <= 0:
            return np.full(len(distance), -np.inf)
        log_distance = np.log(np.maximum(distance, _NEAREST))
        integrals = log_integrals(
            self.levels, self.log_weights, self.exponent * log_distance, checkpoint
        )
        return integrals - log_distance


class Quadrature:
    """Log-densities for |x| up to `far_end`, and all along a light tail."""

    def __init__(self, alpha: float, skew: float) -> None:
        self.alpha, self.skew = alpha, skew
        self.neighbours, self.sides = [], []
        if _NEAR_ONE[1] < alpha < _NEAR_ONE[2]:
            self.neighbours = [Quadrature(near, skew) for near in _NEAR_ONE]
        elif alpha < 2:
            self.sides = [_HalfLine(alpha, skew), _HalfLine(alpha, -skew)]

    def __call__(self, x: Floats) -> Floats:
        if self.neighbours:
            return self._interpolate(x)
        if not self.sides:
            return -0.25 * x**2 - 0.5 * np.log(4 * np.pi)
        distance, out = x + self.skew * np.tan(np.pi * self.alpha / 2), np.empty(len(x))
        for side, chosen in zip(self.sides, (distance >= 0, distance < 0), strict=True):
            out[chosen] = side.log_density(abs(distance[chosen]))
        return out

    def _interpolate(self, x: Floats) -> Floats:
        # In log(-log f), which stays smooth where a light tail plunges.
        depth = np.log(np.minimum([-neighbour(x) for neighbour in self.neighbours], 1e250))
        weights = np.linalg.solve(np.vander(_NEAR_ONE - self.alpha).T, [0, 0, 0, 1])
        return -np.exp(np.clip(weights @ depth, depth.min(axis=0) - 1, depth.max(axis=0) + 1))
