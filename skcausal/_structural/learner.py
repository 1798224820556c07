"""What the pilot fits need of an estimator, and a table as they see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.typing import Floats
from .._search import Stage
from .._search.linear import LinearScores
from .._table.cells import Cells, make_cells
from .._table.columns import Coding
from .._table.validation import standardize
from ..graph._constraints import Constraints
from .equations import Basis, linear_basis


@dataclass(frozen=True)
class Learner:
    """The last of the `stages` has the score that counts. The others serve to find a start."""

    stages: Callable[[Floats, Cells | None, Constraints], list[Stage]]
    basis: Basis = linear_basis
    ridge: float = 0  # the prior precision of the basis's coefficients


def _linear_stages(variables: Floats, cells: Cells | None, constraints: Constraints) -> list[Stage]:
    scores = LinearScores(variables, constraints, 0.5 * np.log(variables.size), cells)
    return [Stage(scores.gaussian(), 20), Stage(scores.adaptive(0), 10)]


LINEAR_LEARNER = Learner(_linear_stages)


class Standard(NamedTuple):
    """A complete table, warped and standardised, with one variable a row."""

    variables: Floats
    mean: Floats
    scale: Floats
    cells: Cells | None

    @classmethod
    def of(
        cls,
        coding: Coding,
        values: Floats,
        warped: Floats,
        standardizer: Callable[[Floats], tuple[Floats, Floats, Floats]] = standardize,
    ) -> "Standard":
        """`warped` completes the `values`, which tell the censored cells."""
        variables, mean, scale = standardizer(warped)
        cells = make_cells(coding, values, mean, scale)
        if cells is not None:
            variables, cells = cells.completed(variables)
        return cls(variables, mean, scale, cells)

    def uncensored(self) -> "Standard":
        return self._replace(cells=self.cells and self.cells.uncensored())
