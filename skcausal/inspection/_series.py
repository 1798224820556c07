"""The times of CSLIM's rows, and what its signals' smoothness means for the tools."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.base import clone

from .._core.typing import Booleans, Floats, Integers, Table
from .._table.times import coordinates, time_columns
from .._table.validation import as_frame
from ..graph._effects import table_names

_ROWS_AT_ONCE = 500
_N_LAGS = 10
_ALIKE_LEVEL = 0.01


def row_coordinates(model: Any, X: Table) -> Floats:
    """When or where each row was taken: the model's `time` columns, or else its number."""
    if columns := time_columns(getattr(model, "time", None), table_names(model)):
        return coordinates(as_frame(clone(model), X, reset=True).iloc[:, columns])
    return np.arange(len(X), dtype=float)[:, None]


def compact_blocks(points: Floats, rows: Integers, count: int) -> list[Integers]:
    """Split these rows into equal stretches of time or patches of space, by repeated halving."""
    if count == 1:
        return [rows]
    rows = rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()], kind="stable")]
    half = count // 2
    first, second = np.split(rows, [len(rows) * half // count])
    return compact_blocks(points, first, half) + compact_blocks(points, second, count - half)


def innovations(residuals: Floats, points: Floats, lengths: Floats, ratios: Floats) -> Floats:
    """The errors of predicting each column from its earlier rows, in standard deviations.

    A column is white noise plus a signal with `ratios` times its variance. The prediction starts
    afresh in each block, which keeps the time linear in the rows. The result is in order of time,
    and lacks the first rows of each block.
    """
    blocks, count = [], -(-len(points) // _ROWS_AT_ONCE)
    for block in compact_blocks(points, np.arange(len(points)), count):
        rows, columns = block[np.lexsort(points[block].T)], []
        distances = cdist(points[rows], points[rows], "sqeuclidean")
        for residual, length, ratio in zip(residuals[rows].T, lengths, ratios, strict=True):
            # The cap keeps subnormal numbers, which are slow, out of the factorisation.
            kernel = np.exp(-np.minimum(distances / length**2, 50))
            root = linalg.cholesky(ratio * kernel + np.eye(len(rows)), lower=True)
            columns.append(_without_memory(linalg.solve_triangular(root, residual, lower=True)))
        blocks.append(np.transpose(columns))
    return np.vstack(blocks)


def _without_memory(series: Floats) -> Floats:
    """An autoregression takes what is left, as when a series has less noise than CSLIM allows."""
    n_lags = min(_N_LAGS, len(series) // 15)
    # The first errors had no past to be predicted from, and can dwarf the rest.
    windows = sliding_window_view(series[n_lags:], n_lags + 1)
    past, present = windows[:, :-1], windows[:, -1]
    return present - past @ linalg.lstsq(past, present)[0]


def equally_smooth(lengths: Floats, shares: Floats, points: Floats) -> Booleans:
    """The pairs of signals whose autocorrelations the draws tell apart at no lag.

    Both are (draw, signal); `shares` is the smooth part of the variance.
    """
    distinct = np.unique(points, axis=0)
    gap = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
    differ = np.zeros((lengths.shape[1],) * 2, dtype=bool)
    for lag in gap * 4.0 ** np.arange(4):
        correlation = shares * np.exp(-np.square(lag / lengths))
        for signal, own in enumerate(correlation.T):
            differ[signal] |= (own[:, None] > correlation + 1e-4).mean(axis=0) > 1 - _ALIKE_LEVEL
    return ~(differ | differ.T)
