"""What the smoothness of CSLIM's signals means for its checks and its refits."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._checks.disturbances import Disturbances, complete_rows, of_dag
from ..._core.typing import Booleans, Floats, Table
from ..._mcmc import pooled_draws
from ..._table.times import compact_blocks
from .._factor.disturbances import of_factors

_ROWS_AT_ONCE = 500
_N_LAGS = 10
_ALIKE_LEVEL = 0.01


def of_series(model: Any, X: Table, points: Floats) -> Disturbances:
    """The whitened signals of a DAG."""
    rows = complete_rows(model, X)
    signal, noise, lengths = (
        pooled_draws(model.posterior_[f"{part}_scale"]) for part in ("signal", "noise", "length")
    )
    residuals, ratios = np.asarray(model.residuals(X))[rows], np.square(signal / noise)
    white = innovations(residuals, points[rows], model.length_scales_, np.median(ratios, axis=0))
    alike = equally_smooth(lengths, ratios / (1 + ratios), points[rows])
    return replace(of_dag(white, model.variable_names_, model.adjacency_matrix_), alike=alike)


def of_smooth_factors(
    model: Any, X: Table, points: Floats, rng: np.random.Generator
) -> Disturbances:
    active = model.components_.any(axis=1)
    lengths = pooled_draws(model.posterior_["length_scale"])[:, active]
    found = of_factors(
        model, X, active, lambda _: equally_smooth(lengths, np.ones_like(lengths), points), rng
    )
    # Two smooth series correlate by chance far more than the test allows.
    is_factor = np.isin(found.names, model.latent_names_)
    return replace(found, independent=found.independent & ~np.outer(is_factor, is_factor))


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
