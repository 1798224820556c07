"""The direct method of Shimizu (2012)."""

from functools import partial

import numpy as np

from .._core.parallel import Progress, Workers
from .._core.typing import Floats, Integers
from .._search.linear import LinearScores
from ..graph._constraints import Constraints
from ..graph._ordering import ranks
from ._direct_order import direct_order
from ._sparse_regression import SparseRegression


def fit_direct(
    scores: LinearScores, constraints: Constraints, ridge: float, workers: Workers
) -> tuple[Integers, Floats, Floats]:
    """The order, direct effects and total effects of standardised variables."""
    order = direct_order(scores.variables, constraints, ridge, workers)
    regression = SparseRegression(
        scores.correlation, scores.n_samples, ridge, scores.penalty, scores.max_parents
    )
    follows = ranks(order)[:, None] > ranks(order)
    tasks = [
        (effect, np.flatnonzero(possible), np.flatnonzero(constraints.required[effect]))
        for effect, possible in enumerate(follows & constraints.allowed)
    ]
    direct = np.array(workers.map(partial(_parents, regression), tasks, label="Direct effects"))
    effects = [
        (cause, np.flatnonzero(direct[cause]), np.flatnonzero(follows[:, cause]))
        for cause in range(len(order))
    ]
    total = workers.map(partial(_back_door, regression), effects, label="Total effects")
    return order, direct, np.array(total).T


def _parents(
    regression: SparseRegression, task: tuple[int, Integers, Integers], _: Progress
) -> Floats:
    return regression.fit(*task)


def _back_door(
    regression: SparseRegression, task: tuple[int, Integers, Integers], progress: Progress
) -> Floats:
    """The effects of a cause on later variables, adjusting for its parents (step 5)."""
    cause, parents, later = task
    effects = np.zeros(len(regression.correlation))
    for effect in later:
        effects[effect] = regression.fit(effect, np.append(parents, cause), parents[:0])[cause]
        progress.advance(0)
    return effects
