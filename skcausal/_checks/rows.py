"""Rows that are not independent draws of one population: series, batches and clusters."""

import numpy as np
from scipy import special

from .._core.typing import Booleans, Floats
from .evidence import LAX_LEVEL, LEVEL, Evidence, Finding, robust_scores
from .residual_tests import autocorrelations, centred_ranks

_SORTED = 0.9  # the share of a sorting column's steps that go one way
_N_CENTRES, _N_ROUNDS = (2, 4, 8), 6


def find_memory(evidence: Evidence, *, in_conditions: bool) -> Finding | None:
    """Neighbouring residuals are alike. In a series that fades with distance, in a batch not."""
    ranks, is_key = evidence.ranks, _sorting_columns(evidence.values)
    near, far = autocorrelations(ranks, 1), autocorrelations(ranks, 3)
    scores = (near + 1 / len(ranks)) * np.sqrt(len(ranks)) * ~is_key
    # The intercept of a small condition makes its residuals unlike each other.
    p_values = special.ndtr(-scores) if in_conditions else 2 * special.ndtr(-abs(scores))
    if not (found := p_values * evidence.size < LEVEL).any():
        return None
    # Half way between no fading and that of a first-order autoregression.
    fades = (np.sign(near) * (near - far) > abs(near - near**3) / 2)[found].mean() >= 0.5
    if is_key.any() and not fades:  # sorting leaves a trend in related columns, and does no harm
        return None
    if found.mean() >= 1 / 3:  # the whole table has the flaw
        found = p_values < LAX_LEVEL
        if not fades and not in_conditions:  # false parents may have taken up a column's shifts
            levels = autocorrelations(centred_ranks(evidence.values), 1) * np.sqrt(len(ranks))
            found |= special.ndtr(-levels) < LAX_LEVEL
    else:
        found = p_values * evidence.size < LAX_LEVEL
    return Finding("serial rows" if fades else "batches", np.flatnonzero(found).tolist())


def _sorting_columns(values: Floats) -> Booleans:
    steps = np.diff(values, axis=0)
    ups, downs = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    return np.maximum(ups, downs) > _SORTED * (ups + downs)


def has_clusters(values: Floats, rng: np.random.Generator) -> bool:
    """Half of the rows propose centres, and the others must be sparse between two of them.

    Along a tube, a density with one mode is never lower in the middle than at both ends.
    """
    scores = robust_scores(values)[0].clip(-3, 3)[rng.permutation(len(values))]
    first, second = np.array_split(scores, 2)
    p_values = []
    for count in _N_CENTRES:
        centres = _k_means(first, count)
        distances = _distances(centres, centres) + np.diag(np.full(count, np.inf))
        pairs = {tuple(sorted(pair)) for pair in enumerate(distances.argmin(axis=1))}
        p_values += [_valley(second, centres[a], centres[b]) for a, b in pairs]
    return min(p_values) * len(p_values) < LAX_LEVEL


def _distances(rows: Floats, centres: Floats) -> Floats:
    return np.square(rows).sum(axis=1)[:, None] - 2 * rows @ centres.T + np.square(centres).sum(1)


def _k_means(rows: Floats, count: int) -> Floats:
    centres = rows[:count]
    for _ in range(_N_ROUNDS):
        members = np.eye(count)[_distances(rows, centres).argmin(axis=1)]
        centres = members.T @ rows / np.maximum(members.sum(axis=0), 1)[:, None]
    return centres


def _valley(rows: Floats, start: Floats, end: Floats) -> float:
    rows, line = rows - start, end - start
    if not line.any():
        return 1.0
    along = rows @ line / (line @ line)
    off = np.square(rows - np.outer(along, line)).sum(axis=1)
    along = along[off <= np.median(off)]
    low, middle, high = (int((abs(along - place) < 0.2).sum()) for place in (0, 0.5, 1))
    return float(special.bdtr(middle, middle + min(low, high), 0.5))
