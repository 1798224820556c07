"""Monotone transforms of a column."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.typing import Floats

_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Warp:
    """``(x - origin) ** power / power``, or the logarithm at power 0.

    Below `low` and above `high` it follows its tangents. It then maps the whole line onto itself,
    so a density of warped values is a normalised one of the values, and none is out of its domain.
    """

    power: float = 1.0
    origin: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_identity(self) -> bool:
        return self.power == 1

    def __call__(self, values: Floats) -> Floats:
        if self.is_identity:
            return values
        inside = np.clip(values, self.low, self.high)
        distance = inside - self.origin
        return self._curve(distance) + (values - inside) * distance ** (self.power - 1)

    def _curve(self, distance: Floats) -> Floats:
        return distance**self.power / self.power if self.power else np.log(distance)

    def log_slope(self, values: Floats) -> Floats:
        if self.is_identity:
            return np.zeros_like(values)
        return (self.power - 1) * np.log(np.clip(values, self.low, self.high) - self.origin)

    def inverse(self, warped: Floats) -> Floats:
        if self.is_identity:
            return warped
        with np.errstate(divide="ignore"):
            ends = self._curve(np.maximum(np.array([self.low, self.high]) - self.origin, 0))
        inside = np.clip(warped, *ends)
        if self.power:
            distance = (self.power * inside) ** (1 / self.power)
        else:
            distance = np.exp(np.clip(inside, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        beyond = (warped - inside) * distance ** (1 - self.power) if self.low > -math.inf else 0
        return self.origin + distance + beyond


# It evens out the spread of Poisson counts, as in Anscombe (1948).
COUNT_LINK = Warp(0.5, -0.5)
