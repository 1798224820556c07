"""The type of a column of numbers, from its ties. In doubt it is continuous."""

import math
from dataclasses import replace

import numpy as np

from .._core.typing import Floats, Integers
from .columns import CONTINUOUS, Column
from .levels import MOST_INFERRED_LEVELS

_ROWS_LOOKED_AT = 512
_ROWS_PER_LEVEL = 5  # fewer may be a small sample of any rounded measure
_RARE = 0.02  # the share of a level that a tail, and not a scale, ends in
_MOST_AT_TAILS_END = 20  # rows. With more, a tail would have gone on to a higher value
_PILE, _FEWEST_IN_PILE, _PILE_OVER_NEIGHBOURS = 0.05, 5, 3
# The narrowest spike of a noise law is a tenth as wide as the law. Ties start to pay it when a cell
# is wider than that spike on both sides, and so holds about this share of the rows.
_HEAP = 0.15
_MOST_ROUNDED_VALUES = 256
_DETACHED = 10  # spacings of the next values. Chance leaves such a gap once in a thousand


def tied_columns(values: Floats) -> Integers:
    """Those that may be more than continuous. Cheap, for tables that are wide or tall."""
    rows = np.random.default_rng(0).permutation(len(values))[:_ROWS_LOOKED_AT]
    some = np.sort(values[rows] if len(values) > _ROWS_LOOKED_AT else values, axis=0)
    n_ties = (some[1:] == some[:-1]).sum(axis=0)
    n_seen = len(some) - np.isnan(some).sum(axis=0)
    return np.flatnonzero((n_ties >= 0.3 * _PILE * n_seen) | (n_seen < len(some) / 2))


def detect(values: Floats) -> Column:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 2:
        return CONTINUOUS
    shares = counts / counts.sum()
    if len(distinct) == 2:
        return Column("binary", levels=tuple(distinct.tolist()))
    if _is_count(distinct, counts):
        return Column("count")
    few = len(distinct) <= min(MOST_INFERRED_LEVELS, counts.sum() / _ROWS_PER_LEVEL)
    if few and not (len(distinct) > 5 and max(shares[0], shares[-1]) < _RARE):
        return Column("ordinal", levels=tuple(distinct.tolist()))
    floor, ceiling = _is_pile(distinct, counts), _is_pile(-distinct[::-1], counts[::-1])
    if floor or ceiling:
        return _censored(distinct, floor, ceiling)
    is_coarse = shares.max() > _HEAP and len(distinct) <= _MOST_ROUNDED_VALUES
    return (
        Column(is_rounded=True) if is_coarse and counts.max() >= 2 * _FEWEST_IN_PILE else CONTINUOUS
    )


def as_censored(values: Floats) -> Column:
    """A column that is said to be: at the ends with a pile, or else at the more tied one."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    floor, ceiling = _stands_out(counts), _stands_out(counts[::-1])
    if not (floor or ceiling):
        floor, ceiling = counts[0] >= counts[-1], counts[0] < counts[-1]
    return replace(_censored(distinct, floor, ceiling), declared=True)


def _censored(distinct: Floats, floor: bool, ceiling: bool) -> Column:
    piles = float(distinct[0]) if floor else -math.inf, float(distinct[-1]) if ceiling else math.inf
    low = _limit(distinct) if floor else -math.inf
    high = -_limit(-distinct[::-1]) if ceiling else math.inf
    return Column("censored", limits=(low, high), piles=None if piles == (low, high) else piles)


def _limit(distinct: Floats) -> float:
    """A pile far below the other values, such as 0 or half a detection limit, stands for anything
    below those."""
    rest = distinct[1 : _DETACHED + 2]
    spacing = np.ptp(rest) / _DETACHED
    is_detached = len(rest) > _DETACHED and rest[0] - distinct[0] > _DETACHED * spacing
    return float(rest[0] - spacing if is_detached else distinct[0])


def _is_count(distinct: Floats, counts: Integers) -> bool:
    """Whole numbers that start at 0 or 1, are often tied, and thin out into a longer upper tail."""
    n_rows, steps = counts.sum(), np.diff(distinct)
    if distinct[0] not in (0, 1) or steps[0] != 1 or (distinct != distinct.round()).any():
        return False
    is_scale = distinct[0] == 1 or counts[-1] > _MOST_AT_TAILS_END
    if is_scale and len(distinct) <= MOST_INFERRED_LEVELS:
        return False
    median = distinct[np.searchsorted(counts.cumsum(), n_rows / 2)]
    has_tail = counts[-1] <= max(_RARE * n_rows, 1) and distinct[-1] - median > 1.5 * (
        median - distinct[0]
    )
    lower_half = counts[: max(3, np.searchsorted(distinct, median))]
    return bool(has_tail and lower_half.max() >= max(_PILE * n_rows, _FEWEST_IN_PILE))


def _stands_out(counts: Integers) -> bool:
    return bool(counts[0] > _PILE_OVER_NEIGHBOURS * counts[1:4].max(initial=0))


def _is_pile(distinct: Floats, counts: Integers) -> bool:
    """At the lowest value. One that lies further from the rest than they range is a code."""
    is_large = counts[0] >= max(_PILE * counts.sum(), _FEWEST_IN_PILE)
    is_near = distinct[1] - distinct[0] <= distinct[-1] - distinct[1]
    return bool(is_large and is_near and _stands_out(counts))
