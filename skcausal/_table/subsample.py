"""Rows that stand for a table while a search explores."""

import math

import numpy as np

from .._core.typing import Booleans, Integers
from .cells import Cells
from .groups import Groups

_FEWEST_IN_CONDITION, _FEWEST_IN_LEVEL = 1000, 100
_MUCH_MISSING, _ROWS_A_COLUMN, _ROWS_AN_OTHER = 1 / 3, 10, 20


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


def fullest_rows(gaps: Booleans, groups: Groups | None) -> Integers | None:
    """Those that have the columns which are often missing. None if no column is, or if too few do.

    `gaps` has one column a row. A few other rows come too, so that each condition has some, and so
    that what decides on a gap still varies.
    """
    size, n_rows = gaps.shape
    shares, is_chosen = gaps.mean(axis=1), np.ones(n_rows, dtype=bool)
    for column in np.argsort(-shares)[: np.count_nonzero(shares > _MUCH_MISSING)]:
        if np.count_nonzero(fewer := is_chosen & ~gaps[column]) >= _ROWS_A_COLUMN * size:
            is_chosen = fewer
    needed = np.minimum(_ROWS_A_COLUMN * size, (1 - shares) * is_chosen.sum() / 2)
    if is_chosen.all() or ((~gaps[:, is_chosen]).sum(axis=1) < needed).any():
        return None
    is_chosen[:: _ROWS_AN_OTHER * n_rows // is_chosen.sum()] = True
    is_chosen[groups.starts[:-1] if groups else []] = True
    return np.flatnonzero(is_chosen)
