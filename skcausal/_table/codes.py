"""Numbers that stand for "no value", such as -999, or 9 in a rating from 1 to 5."""

import numpy as np

from .._core.typing import Booleans, Floats, Integers
from .sampling import FEW_VALUES, count_distinct, resolution

_CHANCE = 1e-4  # that an honest column is taken to hold a code
_NINES = 10.0 ** np.arange(2, 11) - 1
_LONG_CODES = np.concatenate([
    *(_NINES - less for less in (0, 1, 2)), _NINES * 8 / 9, _NINES * 7 / 9,
    _NINES[:4] + 0.9, _NINES[:4] + 0.99, [9.99, 999.25],
    [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2.0**63],  # ends of integer types
])  # fmt: skip
# The fill values of climate models, netCDF and rasters, which may have passed through float32.
_FILLS = np.array([1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e38, 3.402823e38, np.finfo(float).max])
_KNOWN = np.sort(np.concatenate([_LONG_CODES, _FILLS]))
_SLACK = np.where(_KNOWN % 1 == 0, 0, 1e-7) + np.where(_FILLS[0] > _KNOWN, 0, 1e-6)


def find_codes(
    values: Floats, sample: Floats, low: Floats, high: Floats, *, trust_ties: bool
) -> dict[int, list[float]]:
    """By column. Without `trust_ties`, only the usual codes are looked for."""
    suspect = _is_usual(low) | _is_usual(high) | _has_far_pile(sample)
    if (wide := np.flatnonzero(low < -_NINES[0])).size:
        suspect[wide] |= np.isin(sample[wide], -_NINES[:4]).any(axis=1)
    found = {int(j): _codes_in(values[:, j], trust_ties) for j in np.flatnonzero(suspect)}
    return {position: codes for position, codes in found.items() if codes}


def _is_long(values: Floats) -> Booleans:
    size = abs(values)
    nearest = np.searchsorted(_KNOWN[:-1] / 2 + _KNOWN[1:] / 2, size)
    return abs(size - _KNOWN[nearest]) <= _SLACK[nearest] * _KNOWN[nearest]


def _is_usual(values: Floats) -> Booleans:
    is_negative_digit = (values >= -9) & (values <= -1) & (values == np.floor(values))
    return _is_long(values) | is_negative_digit | (values == 9)


def _has_far_pile(sample: Floats) -> Booleans:
    """Whether an extreme is repeated, and alone in its half of the range."""
    low, high = sample[:, :1], np.fmax.reduce(sample, axis=1, keepdims=True)
    found = np.zeros(len(sample), dtype=bool)
    for end, beyond in (low, np.less), (high, np.greater):
        count = np.count_nonzero(sample == end, axis=1)
        if (count > 1).any():
            in_half = np.count_nonzero(beyond(sample, low / 2 + high / 2), axis=1)
            found |= (count > 1) & (in_half == count) & (count_distinct(sample) > FEW_VALUES)
    return found


def _codes_in(column: Floats, trust_ties: bool) -> list[float]:
    column = column[~np.isnan(column)]
    distinct, counts = np.unique(column, return_counts=True)
    if len(distinct) < 3:
        return []
    median = distinct[np.searchsorted(counts.cumsum(), len(column) / 2)]
    codes: list[float] = []
    # The farther end goes first, as its code would hide one at the other end.
    for sign in (1, -1) if distinct[-1] - median > median - distinct[0] else (-1, 1):
        while size := _n_codes_at_end(distinct[::sign], counts[::sign], trust_ties):
            codes += distinct[::sign][-size:].tolist()
            distinct, counts = distinct[::sign][:-size][::sign], counts[::sign][:-size][::sign]
    return sorted(codes + _codes_within_tail(distinct, counts))


def _n_codes_at_end(distinct: Floats, counts: Integers, trust_ties: bool) -> int:
    """How many of the last values are codes. Several may lie together, as 97, 98 and 99 do."""
    last = distinct[-4:][::-1]
    is_usual = _is_usual(last) | ((last[0] == 9) & np.isin(last, (7, 8)))
    for size in range(1, min(np.logical_and.accumulate(is_usual).sum(), len(distinct) - 2) + 1):
        if _is_usual_code(distinct[:-size], counts[:-size], distinct[-size], counts[-size:].sum()):
            return size
    rest = distinct[:-1]
    if not trust_ties or len(rest) <= FEW_VALUES:  # doses such as 1, 10, 100 lie far apart
        return 0
    code, count = distinct[-1], counts[-1] - 1  # the first of the tied cells could lie anywhere
    gap = abs(code - rest[-1])
    is_far = gap > abs(rest[-1] - rest[0])
    return int(
        is_far and _is_no_limit(rest, counts[:-1], code, count) and _is_pile(rest, gap, count)
    )


def _is_usual_code(rest: Floats, counts: Integers, code: float, count: int) -> bool:
    gap, span = abs(code - rest[-1]), abs(rest[-1] - rest[0])
    if abs(code) >= _NINES[0] and gap > FEW_VALUES * span:  # so far out, even one cell tells
        return True
    is_rating = len(rest) <= FEW_VALUES + 1 and (abs(np.diff(rest)) == 1).all()
    if abs(code) <= 9 and len(rest) <= FEW_VALUES and not is_rating:
        return False
    is_apart = is_rating or code < 0 <= rest.min() or _is_no_limit(rest, counts, code, count)
    return bool(is_apart and _is_pile(rest, gap, count))


def _is_no_limit(rest: Floats, counts: Integers, pile: float, count: int) -> bool:
    """A limit that cuts off a tail, even one as heavy as Cauchy's, has values close to it."""
    median = rest[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    start = rest[0] if median == rest[-1] else median
    return bool(((rest[-1] - start) / (pile - start)) ** int(count) < _CHANCE)


def _is_pile(rest: Floats, gap: float, count: int) -> bool:
    """A tail that thins out would as soon put these cells on any of the values in the gap."""
    step = min(float(resolution(np.sort(rest))), gap)
    return bool((step / gap) ** int(count) < _CHANCE)


def _codes_within_tail(distinct: Floats, counts: Integers) -> list[float]:
    """A heavy tail reaches past -999, but does not hit it again and again."""
    return [
        float(distinct[place])
        for place in np.flatnonzero(np.isin(distinct[1:-1], -_NINES[:4])) + 1
        if counts[place] > max(2, counts[place - 1] + counts[place + 1])
        and _is_pile(distinct, np.diff(distinct[place - 1 : place + 2]).min(), counts[place] - 1)
    ]
