"""The moments of level codes, beside those of rows that the model draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.parallel import checkpoint
from ..._core.typing import Booleans, Floats
from .._joint.statistics import Statistics
from .._sampling.predictive import Predictive

_FEWEST_REFERENCE_ROWS = 2000


def compare_with_replicates(
    models: Sequence[Predictive], moments: Sequence[Statistics], rng: np.random.Generator
) -> pd.Series:
    """One model and one set of moments for each group."""
    excesses, residuals = zip(*map(_compare, models, moments, [rng] * len(models)), strict=True)
    sizes = [own.counts.sum() for own in moments]
    errors = [np.sqrt(np.square(own).sum() / max(len(own), 1)) for own in residuals]
    measures = {
        "ppp": np.mean(np.sum(excesses, axis=0) > 0),
        "srmr.codes": np.average(errors, weights=sizes),
        "largest.residual.codes": np.abs(np.concatenate(residuals)).max(initial=0),
        "ntotal": sum(sizes),
    }
    return pd.Series(measures, dtype=float)


def _compare(
    model: Predictive, statistics: Statistics, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """By how much each draw's replicate strays further than the data, and the residual
    correlations. A draw's own moments come from further rows, whose noise affects both alike."""
    seen = np.pad(statistics.seen, [(0, 0), (0, 1)], constant_values=True)
    mask = np.repeat(seen, statistics.counts, axis=0)
    counts, (n, size) = (seen.T * statistics.counts) @ seen, mask.shape
    observed, excesses, implied = statistics.moments.sum(axis=0), [], np.zeros((size, size))
    for draw in range(len(model.draws)):
        checkpoint()
        rows = model.sample_at(draw, n + max(n, _FEWEST_REFERENCE_ROWS), {}, rng)[:, 1 - size :]
        replicate, reference = np.split(np.column_stack([rows, np.ones(len(rows))]), [n])
        expected = reference.T @ reference / len(reference)
        gaps = np.array([_sums(replicate, mask), observed]) - counts * expected
        root = np.linalg.cholesky(expected + 1e-6 * np.eye(size))
        white = np.linalg.solve(root, np.linalg.solve(root, gaps).mT)
        excesses.append(-np.diff(np.square(white).sum(axis=(1, 2)))[0] / n)
        implied += expected / len(model.draws)
    residuals = _pairwise_correlations(statistics) - _correlations(implied)
    return np.array(excesses), residuals[np.triu(counts[:-1, :-1] > 2, 1)]


def _sums(rows: Floats, mask: Booleans) -> Floats:
    rows = rows * mask
    return rows.T @ rows


def _correlations(moments: Floats) -> Floats:
    covariance = moments[:-1, :-1] - np.outer(moments[-1, :-1], moments[-1, :-1])
    variances = np.maximum(covariance.diagonal(), 1e-12)
    return covariance / np.sqrt(np.outer(variances, variances))


def _pairwise_correlations(statistics: Statistics) -> Floats:
    """Each from the rows that have both columns."""
    moments, seen = statistics.moments, statistics.seen * 1.0
    counts = np.maximum((seen.T * statistics.counts) @ seen, 1)
    means = moments[:, -1, :-1].T @ seen / counts
    variances = np.maximum(np.linalg.diagonal(moments)[:, :-1].T @ seen / counts - means**2, 1e-12)
    covariance = moments.sum(axis=0)[:-1, :-1] / counts - means * means.T
    return covariance / np.sqrt(variances * variances.T)
