"""Bases of the Gaussian process with kernel exp(-(distance / length)**2), on given points."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import fft, linalg, stats
from scipy.spatial import KDTree

from ..._core.parallel import checkpoint
from ..._core.typing import Floats, Integers
from .kernels import N_BUMPS, N_CLOSE_BUMPS, Smoother

# Bumps exp(-2 (distance / length)**2) this far apart give that kernel to within 0.001.
_SPACING = 0.51
# They cannot follow a spectrum below exp(-(pi / spacing)**2 / 4) of its peak, which precise data
# show. That is 1e-4, and 2e-7 for bumps that are this close.
_CLOSE_SPACING, _RANGE_OF_SPECTRUM = 0.4, np.exp((np.pi / _SPACING) ** 2 / 4)
_MOST_LENGTHS = 60
_ROWS_AT_ONCE = 4096  # stay in the cache
_DENSE_CELLS = 2e7  # for all the bases of spatial data together
FINE, COARSE = 1.12, 1.3  # between neighbouring lengths, for factors and for a DAG
WHITE = 0.05  # as a share of the usual gap: the length that stands for no correlation


@dataclass(frozen=True, eq=False)
class Basis:
    """See `Smoother`."""

    starts: Integers
    values: Floats
    gram: Floats


def _banded(starts: Integers, values: Floats, counts: Integers | Floats) -> Basis:
    size, width = starts.max() + values.shape[1], values.shape[1]
    gram = np.zeros((size, width))
    for first in range(0, len(starts), _ROWS_AT_ONCE):
        checkpoint()
        rows = slice(first, first + _ROWS_AT_ONCE)
        columns, changes = values[rows].T.copy(), np.flatnonzero(np.diff(starts[rows], prepend=-1))
        for i in range(width):
            sums = np.add.reduceat(counts[rows] * columns[i] * columns[: i + 1], changes, axis=1)
            gram[starts[rows][changes] + i, width - 1 - i :] += sums.T
    return Basis(starts.astype(np.intc), values, gram)


def _white(counts: Integers) -> Basis:
    return _banded(np.arange(len(counts)), np.ones((len(counts), 1)), counts)


def bumps(times: Floats, counts: Integers, length: float, *, close: bool = False) -> Basis:
    """For sorted times. Bumps in a long gap are left out, so there are few for each time."""
    spacing, width = (_CLOSE_SPACING, N_CLOSE_BUMPS) if close else (_SPACING, N_BUMPS)
    place = times / (spacing * length)
    first = np.floor(place) - (width // 2 - 1)
    values = (first - place)[:, None] + np.arange(width)
    values *= -2 * spacing**2 * values
    np.exp(values, out=values)
    values /= np.sqrt(np.vecdot(values, values))[:, None]
    starts = np.concatenate([[0], np.minimum(np.diff(first), width).cumsum()]).astype(int)
    return _banded(starts, values, counts)


def need_close_bumps(variables: Floats, times: Floats) -> bool:
    """Whether any variable's spectrum peaks further above its noise than the usual bumps reach."""
    for values in variables[:, np.argsort(times[:, 0])] if times.shape[1] == 1 else ():
        seen = np.flatnonzero(~np.isnan(values))
        power = fft.dct(np.interp(np.arange(len(values)), seen, values[seen])) ** 2
        noise = np.median(power[len(power) // 2 :]) / stats.chi2.median(1)
        if power.max() > _RANGE_OF_SPECTRUM * noise:
            return True
    return False


def in_time(
    times: Floats, counts: Integers, lengths: Floats, index: int, *, close: bool = False
) -> Basis:
    """For sorted times. The first length stands for white noise."""
    return bumps(times - times[0], counts, lengths[index], close=close) if index else _white(counts)


def without(basis: Basis, times: Integers, shares: Floats) -> Basis:
    """The basis whose gram lacks these shares of some sorted times."""
    if not len(times):
        return basis
    gram, lost = basis.gram.copy(), _banded(basis.starts[times], basis.values[times], shares).gram
    gram[: len(lost)] -= lost
    return Basis(basis.starts, basis.values, gram)


def leading_functions(points: Floats, counts: Integers, length: float, max_rank: int) -> Basis:
    """For points in space: a pivoted Cholesky factor, turned so that its gram is diagonal."""
    factor, left = np.zeros((max_rank, len(points))), np.ones(len(points))
    for rank in range(1, max_rank + 1):
        checkpoint()
        pivot = left.argmax()
        column = np.exp(-np.square((points - points[pivot]) / length).sum(axis=1))
        factor[rank - 1] = (column - factor[: rank - 1, pivot] @ factor[: rank - 1]) / np.sqrt(
            left[pivot]
        )
        left -= factor[rank - 1] ** 2
        if left.max() < 1e-6:
            break
    spectrum, turn = linalg.eigh(factor[:rank] * counts @ factor[:rank].T)
    values = np.ascontiguousarray(factor[:rank].T @ turn)
    return Basis(np.zeros(len(points), dtype=np.intc), values, np.maximum(spectrum, 0)[:, None])


def _n_lengths(n_gaps: float, ratio: float, spatial: bool) -> int:
    return int(min(np.log(1.5 * n_gaps) / np.log(ratio) + 2, _MOST_LENGTHS / (1 + spatial)))


def _max_rank(n_points: int, n_lengths: int) -> int:
    return int(np.clip(_DENSE_CELLS / n_points / n_lengths, 30, 400))


def bases_size(points: Floats, ratio: float) -> tuple[int, float]:
    """About how many bases evenly spread points get, and how many numbers they hold in all."""
    n_points, n_axes = points.shape
    count = _n_lengths(n_points ** (1 / n_axes), ratio, n_axes > 1)
    width = 0.7 * min(_max_rank(n_points, count), n_points) if n_axes > 1 else 11.5
    return count, count * n_points * width


class Sites:
    """The distinct times or places of the rows, and a grid of length scales with their bases."""

    def __init__(self, coordinates: Floats, ratio: float, *, close: bool = False) -> None:
        self.points, places, counts = np.unique(
            coordinates, axis=0, return_inverse=True, return_counts=True
        )
        if len(self.points) < 3:
            raise ValueError("time must take at least 3 different values.")
        self.places, self._counts, self._close = places.ravel().astype(np.intc), counts, close
        shifted = self.points - self.points.min(axis=0)
        gap = np.median(KDTree(shifted).query(shifted, 2)[0][:, 1])
        span = np.linalg.norm(shifted.max(axis=0))
        spatial = coordinates.shape[1] > 1
        lengths = np.geomspace(0.7 * gap, span, _n_lengths(span / gap, ratio, spatial))
        if spatial:
            max_rank = _max_rank(len(shifted), len(lengths))
            bases = [leading_functions(shifted, counts, length, max_rank) for length in lengths]
            # Lengths too short for that rank are left out, but for the longest.
            whole = np.array([np.square(basis.values).sum(axis=1).mean() > 0.99 for basis in bases])
            whole[-1] = True
            lengths = lengths[whole]
            self.bases = [_white(counts), *compress(bases, whole)]
        self.lengths = np.append(WHITE * gap, lengths)

    @cached_property
    def bases(self) -> list[Basis]:
        """In time they are many times the table, and summaries need only a few of them."""
        known = self.points[:, 0], self._counts, self.lengths
        return [in_time(*known, index, close=self._close) for index in range(len(self.lengths))]

    def averaged(self, times: Floats, spread: float) -> "Sites":
        """For means of rows that lie with this standard deviation around sorted, distinct times.

        Such a mean makes each process a little longer.
        """
        sites, counts = copy(self), np.ones(len(times), dtype=int)
        lengths = np.hypot(self.lengths[1:], 2 * spread)
        bases = [bumps(times[:, 0] - times[0], counts, own, close=self._close) for own in lengths]
        sites.points, sites.places = times, np.arange(len(times), dtype=np.intc)
        sites.bases = [_white(counts), *bases]
        return sites

    def smoother(self) -> Smoother:
        return Smoother(self.bases, self.places)

    def at_points(self, rows: Floats) -> Floats:
        """Values that are equal within a site, from one for each row to one for each site."""
        out = np.empty((*rows.shape[:-1], len(self.points)))
        out[..., self.places] = rows
        return out
