"""Finite mixtures of Gaussians, each three rows: weights, means and standard deviations."""

import numpy as np

from .._core.typing import Floats, Integers
from .laws import mixture_log_densities

__all__ = ["draw_from_mixtures", "mixture_log_densities"]


def draw_from_mixtures(mixtures: Floats, which: Integers, rng: np.random.Generator) -> Floats:
    """One draw for each element of `which`, an index into `mixtures`."""
    weight, mean, spread = np.moveaxis(mixtures, 1, 0)
    uniform = rng.random(which.shape)
    chosen = np.zeros(which.shape, dtype=np.intp)
    for edge in weight.cumsum(axis=1).T[:-1]:
        chosen += uniform > edge[which]
    return rng.normal(mean[which, chosen], spread[which, chosen])
