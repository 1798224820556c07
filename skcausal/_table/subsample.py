"""Rows that stand for a long table while a search explores."""

import math

import numpy as np

from .._core.typing import Integers
from .cells import Cells
from .groups import Groups

_FEWEST_IN_CONDITION, _FEWEST_IN_LEVEL = 1000, 100


def representative_rows(
    n_rows: int, count: int, cells: Cells | None, groups: Groups | None, rng: np.random.Generator
) -> Integers:
    """About `count` rows, sorted. Small conditions and rare levels get more than their share, or
    all of their rows, since a small experiment may be all that tells an edge's direction."""
    is_chosen = np.zeros(n_rows, dtype=bool)
    starts = groups.starts if groups else np.array([0, n_rows])
    for first, size in zip(starts.tolist(), np.diff(starts).tolist(), strict=False):
        quota = min(max(math.ceil(size * count / n_rows), _FEWEST_IN_CONDITION), size)
        is_chosen[first + rng.choice(size, quota, replace=False)] = True
    for levels in cells.levels[cells.slots[cells.is_probit]] if cells else ():
        lacking = _FEWEST_IN_LEVEL - np.bincount(levels[is_chosen], minlength=levels.max() + 1)
        for level in np.flatnonzero(lacking > 0):
            spare = np.flatnonzero((levels == level) & ~is_chosen)
            is_chosen[rng.permutation(spare)[: lacking[level]]] = True
    return np.flatnonzero(is_chosen)
