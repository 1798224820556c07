"""The moments of level codes, beside those of rows that the model draws."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..._core.parallel import Progress, Workers
from ..._core.typing import Booleans, Floats, Integers
from .._joint.statistics import Statistics
from .._model.layout import Layout
from .predictive import ProbitPredictive
from .repeats import count_points, even_points

_FEWEST_REFERENCE_ROWS = 2000


def compare_with_replicates(
    models: Sequence[ProbitPredictive],
    moments: Sequence[Statistics],
    rng: np.random.Generator,
    verbose: int = 0,
) -> pd.Series:
    """One model and one set of moments for each group."""
    found = Workers(1, verbose).map(  # in turn, since the groups share the generator
        lambda group, progress: _compare(models[group], moments[group], rng, progress),
        range(len(models)),
        label="Replicating the table",
        steps_per_task=len(models[0].draws),
    )
    excesses, residuals = zip(*found, strict=True)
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
    model: ProbitPredictive, statistics: Statistics, rng: np.random.Generator, progress: Progress
) -> tuple[Floats, Floats]:
    """By how much each draw's replicate strays further than the data, and the residual
    correlations."""
    seen = np.pad(statistics.seen, [(0, 0), (0, 1)], constant_values=True)
    counts, n, size = (seen.T * statistics.counts) @ seen, statistics.counts.sum(), seen.shape[1]
    observed, excesses, implied = statistics.moments.sum(axis=0), [], np.zeros((size, size))
    replicate = _as_counts if _has_few_patterns(model.layout, statistics) else _as_rows
    for sums, expected in replicate(model, seen, statistics.counts, rng):
        progress.advance()
        gaps = np.array([sums, observed]) - counts * expected
        root = np.linalg.cholesky(expected + 1e-6 * np.eye(size))
        white = np.linalg.solve(root, np.linalg.solve(root, gaps).mT)
        excesses.append(-np.diff(np.square(white).sum(axis=(1, 2)))[0] / n)
        implied += expected / len(model.draws)
    residuals = _pairwise_correlations(statistics) - _correlations(implied)
    return np.array(excesses), residuals[np.triu(counts[:-1, :-1] > 2, 1)]


def _has_few_patterns(layout: Layout, statistics: Statistics) -> bool:
    """Whether their rectangles and counts cost less than rows. A point costs about a drawn row."""
    n_rows, n_patterns = (
        statistics.counts.sum(),
        layout.n_levels[: layout.n_observed].prod(dtype=float),
    )
    work = n_patterns * (count_points(n_rows) + len(statistics.counts))
    return bool(n_rows > _FEWEST_REFERENCE_ROWS and 0 < work < 2 * n_rows)


def _as_rows(
    model: ProbitPredictive, seen: Booleans, counts: Integers, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """For each draw, the sums of products in a replicate with these gaps, and a row's expected
    products. Those come from further rows, whose noise affects replicate and data alike."""
    mask = np.repeat(seen, counts, axis=0)
    n, size = mask.shape
    for draw in range(len(model.draws)):
        rows = model.sample_at(draw, n + max(n, _FEWEST_REFERENCE_ROWS), {}, rng)[:, 1 - size :]
        replicate, reference = np.split(np.column_stack([rows, np.ones(len(rows))]), [n])
        replicate = replicate * mask
        yield replicate.T @ replicate, reference.T @ reference / len(reference)


def _as_counts(
    model: ProbitPredictive, seen: Booleans, counts: Integers, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """The same, from the probability of every answer pattern."""
    n_levels = model.layout.n_levels[: model.layout.n_observed]
    patterns = np.array(list(np.ndindex(*n_levels)), dtype=float)
    model = model.with_points(even_points(count_points(counts.sum()), len(n_levels)))
    terms = np.column_stack([patterns, np.ones(len(patterns))])
    shown = np.concatenate(seen[:, None] * terms)
    for shares in model.cell_probabilities(patterns):
        shares /= shares.sum()
        drawn = rng.multinomial(counts, shares).ravel()
        yield (shown.T * drawn) @ shown, (terms.T * shares) @ terms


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
