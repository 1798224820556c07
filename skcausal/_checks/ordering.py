"""Ranks and quantiles from one vectorised sort, several times as fast as SciPy's and NumPy's."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._core.typing import Floats


def row_ranks(rows: Floats) -> Floats:
    """``rankdata(rows, axis=1)``."""
    rows = np.ascontiguousarray(rows)
    places = rows.argsort(axis=1) + rows.shape[1] * np.arange(len(rows))[:, None]
    ordered, ranks = rows.take(places), np.empty(rows.shape)
    ranks.ravel()[places] = np.arange(1.0, rows.shape[1] + 1)
    if (is_tied := ~(ordered[:, 1:] > ordered[:, :-1]).all(axis=1)).any():
        ranks[is_tied] = stats.rankdata(rows[is_tied], axis=1)
    return ranks


def quantiles(columns: Floats, levels: Sequence[float]) -> Floats:
    """``quantile(columns, levels, axis=0)``."""
    ordered = np.array(columns.T, order="C")
    ordered.sort()
    places = np.multiply(levels, len(columns) - 1)
    low, high = (ordered[:, end(places).astype(int)] for end in (np.floor, np.ceil))
    return np.where(np.isnan(ordered[:, -1]), np.nan, (low + (high - low) * (places % 1)).T)
