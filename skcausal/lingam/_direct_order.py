"""Steps 1 to 3 of Shimizu (2012): the order, one most exogenous variable at a time."""

from functools import partial

import numpy as np

from .._core.parallel import Progress, Workers
from .._core.typing import Floats, Integers
from ..graph._constraints import Constraints
from ._kernels import dependence_on_residuals


class RidgeResiduals:
    """The residuals of the variables not yet ordered, after ridge regression on those that are.

    With M = ridge * inv(ridge * I + K.T @ K) for the ordered rows K, a residual is M @ x. Ordering
    one more variable changes M by rank one, and M itself is never formed.
    """

    def __init__(self, variables: Floats, ridge: float) -> None:
        self.residuals, self.ridge = variables, ridge
        self.products = variables @ variables.T  # of each variable with each residual

    def slopes(self) -> Floats:
        """At [j, i], the multiple of residual j that residual i loses if j is ordered next."""
        return self.products / (self.products.diagonal() + self.ridge)[:, None]

    def remove(self, row: int) -> None:
        slope, rest = self.slopes()[row], np.arange(len(self.products)) != row
        self.residuals = self.residuals[rest] - np.outer(slope[rest], self.residuals[row])
        self.products = np.ascontiguousarray(
            (self.products - np.outer(slope, self.products[row]))[rest][:, rest]
        )


def direct_order(
    variables: Floats, constraints: Constraints, ridge: float, workers: Workers
) -> Integers:
    find = partial(_find_order, variables, constraints, ridge)
    return workers.map(
        find, [Workers(workers.n_jobs)], label="Ordering", steps_per_task=len(variables)
    )[0]


def _find_order(
    variables: Floats, constraints: Constraints, ridge: float, workers: Workers, progress: Progress
) -> Integers:
    state, waiting, order = RidgeResiduals(variables, ridge), list(range(len(variables))), []
    while waiting:
        dependence = _dependence(state, workers)
        dependence[constraints.after[np.ix_(waiting, waiting)].any(axis=1)] = np.inf
        row = int(dependence.argmin())
        order.append(waiting.pop(row))
        state.remove(row)
        progress.advance()
    return np.array(order)


def _dependence(state: RidgeResiduals, workers: Workers) -> Floats:
    size, slopes = len(state.residuals), state.slopes()
    block = max(1, 10_000_000 // state.residuals.size)  # some tens of milliseconds
    if block >= size:
        return dependence_on_residuals(state.residuals, slopes, 0, size)
    spans = [(start, min(start + block, size)) for start in range(0, size, block)]
    measure = partial(_measure_span, state.residuals, slopes)
    return np.concatenate(workers.map(measure, spans, label="Measuring"))


def _measure_span(residuals: Floats, slopes: Floats, span: tuple[int, int], _: Progress) -> Floats:
    return dependence_on_residuals(residuals, slopes, *span)
