"""From rows in classes to loadings."""

import warnings
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._parallel import Progress, Workers
from .._typing import Floats
from ._classes import Covariances
from ._likelihood import Solution, maximize_likelihood
from ._score_matching import match_scores
from ._starts import clustered_start, leading_directions, reseeded_start

SOLVERS = {"likelihood": maximize_likelihood, "score_matching": match_scores}


def fit_loadings(
    covariances: Covariances,
    n_modules: int,
    criterion: str,
    n_restarts: int,
    max_iter: int,
    tol: float,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """The best of the restarts, with modules sorted by the variance that they carry."""
    directions, starts = leading_directions(covariances, n_modules, rng)[1], {}
    for _ in range(n_restarts):
        start = clustered_start(directions, rng)
        first_members = (start > 0).argmax(axis=0)
        starts[first_members[start.argmax(axis=1)].tobytes()] = start  # equal clusterings run once
    solve = partial(_solve, criterion, covariances, max_iter, tol)
    best = max(workers.map(solve, list(starts.values()), label="Restarts"), key=lambda s: s.value)
    for _ in range(3 if n_modules > 1 else 0):
        rival = solve(reseeded_start(covariances, best.loadings, rng), Progress())
        if rival.value <= best.value + tol:
            break
        best = rival
    if not best.converged:
        warnings.warn(
            f"The loadings were still changing after max_iter={max_iter} iterations. Raise "
            "max_iter or tol, or lower n_components.",
            ConvergenceWarning,
            stacklevel=2,
        )
    carried = np.einsum(
        "c,cpk,pk->k", covariances.degrees, covariances.times(best.loadings), best.loadings
    )
    return Solution(best.loadings[:, np.argsort(-carried)], best.value, best.n_iter, best.converged)


def _solve(
    criterion: str,
    covariances: Covariances,
    max_iter: int,
    tol: float,
    start: Floats,
    progress: Progress,
) -> Solution:
    return SOLVERS[criterion](covariances, start, max_iter, tol, progress)
