"""From rows in classes to loadings."""

from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.alerts import warn
from .._core.parallel import Progress, Workers
from .._core.typing import Floats
from ._classes import Covariances
from ._likelihood import Solution, maximize_likelihood
from ._score_matching import match_scores
from ._sketch import sketch_if_large
from ._starts import distinct_starts, reseeded_start

SOLVERS = {"likelihood": maximize_likelihood, "score_matching": match_scores}
_HEAT_ITERATIONS = 3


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
    """The best of the restarts. On a large table they race on a sketch, until the last step."""
    rough = sketch_if_large(covariances, n_modules, rng)
    starts = distinct_starts(rough, n_modules, n_restarts, rng)
    if rough is not covariances:
        heat = partial(_solve, "likelihood", rough, _HEAT_ITERATIONS, tol)
        ranked = sorted(workers.map(heat, starts, label="Heats"), key=lambda s: -s.value)
        starts = [solution.loadings for solution in ranked[: -(-n_restarts // 4)]]
    solve = partial(_solve, criterion, rough, max_iter, tol)
    best = max(workers.map(solve, starts, label="Restarts"), key=lambda s: s.value)
    for _ in range(3 if n_modules > 1 else 0):
        rival = solve(reseeded_start(rough, best.loadings, rng), Progress())
        if rival.value <= best.value + tol:
            break
        best = rival
    if rough is not covariances:
        best = _solve(criterion, covariances, max_iter, tol, best.loadings, Progress())
    if not best.converged:
        warn(
            f"The loadings were still changing after max_iter={max_iter} iterations. Raise "
            "max_iter or tol, or lower n_components.",
            ConvergenceWarning,
        )
    return best


def _solve(
    criterion: str,
    covariances: Covariances,
    max_iter: int,
    tol: float,
    start: Floats,
    progress: Progress,
) -> Solution:
    return SOLVERS[criterion](covariances, start, max_iter, tol, progress)
