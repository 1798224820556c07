"""What stays fixed while a model is sampled."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.parameters import check_choice, check_real
from .._core.typing import Booleans, Floats
from .._mcmc import Schedule
from .._noise import SIGNALS, Signals
from .._table.cells import Cells, make_cells
from .._table.missing import fill_at_random
from .._table.study import Study


@dataclass(frozen=True, eq=False)
class Problem:
    variables: Floats  # standardised, one variable a row, NaN where missing
    mean: Floats
    scale: Floats
    signals: Signals
    edge_density: float | None
    schedule: Schedule
    cells: Cells | None = None
    completed: Floats | None = None  # the variables, with draws for the unknown values

    def described(self, study: Study) -> "Problem":
        """With the study's cells and draws, in these units."""
        cells = make_cells(study.coding, study.values, self.mean, self.scale)
        if study.completed is None:
            return replace(self, cells=cells)
        completed = np.ascontiguousarray(((study.completed - self.mean) / self.scale).T)
        return replace(self, cells=cells, completed=completed)

    @property
    def unit(self) -> Floats:
        """Of each equation's own variable, which underlies the column if that is discrete."""
        return self.scale if self.cells is None else self.cells.unit

    @property
    def log_jacobian(self) -> float:
        """What standardising adds to the log-likelihood."""
        n_exact = (~np.isnan(self.variables)).sum(axis=1) * (
            ~self.cells.is_discrete if self.cells else 1
        )
        return float(n_exact @ np.log(self.scale))

    def missing(self, n_hidden: int) -> Booleans:
        """Hidden causes are further variables, missing in every row."""
        unknown = np.isnan(self.variables) | (self.cells.censored() if self.cells else False)
        return np.pad(unknown, [(0, n_hidden), (0, 0)], constant_values=True)

    def filled(self, rng: np.random.Generator) -> Floats:
        filled = fill_at_random(self.variables, rng) if self.completed is None else self.completed
        return self.cells.completed(filled)[0] if self.cells else filled

    def cells_of(self, variables: Floats) -> Cells | None:
        """With levels of their own, those of these complete variables and their hidden causes."""
        n_hidden = len(variables) - len(self.variables)
        return self.cells and self.cells.with_hidden(n_hidden).completed(variables)[1]


def own_signals(signal: str, degrees_of_freedom: float) -> Signals:
    check_real("degrees_of_freedom", degrees_of_freedom, 0.5, 1000)
    return Signals(check_choice("signal", signal, SIGNALS), [degrees_of_freedom])


def hidden_signals(degrees_of_freedom: float | None) -> Signals:
    if degrees_of_freedom is None:
        return Signals("student_t", [1, 1.5, 2, 3])
    check_real("latent_degrees_of_freedom", degrees_of_freedom, 0.5, 1000)
    return Signals("student_t", [degrees_of_freedom])
