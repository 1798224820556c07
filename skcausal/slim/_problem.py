"""What stays fixed while a model is sampled."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.parameters import check_choice, check_real
from .._core.typing import Booleans, Floats, Integers
from .._mcmc import Schedule
from .._noise import SIGNALS, Signals
from .._structural.learner import Standard
from .._structural.terms import Given
from .._table.cells import Cells, are_probit, kinds_of, make_cells
from .._table.context import Context
from .._table.groups import Groups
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
    context: Context | None = None
    temperature: float = 1

    def described(self, study: Study) -> "Problem":
        """With the study's cells, draws and context, in these units."""
        cells = make_cells(study.coding, study.values, self.mean, self.scale)
        completed = study.completed
        if completed is not None:
            completed = np.ascontiguousarray(((completed - self.mean) / self.scale).T)
        return replace(self, cells=cells, completed=completed, context=study.context)

    def take(self, rows: Integers) -> "Problem":
        """On only these rows, in the same units. See `Context.take`."""
        return replace(
            self,
            variables=self.variables.take(rows, axis=1),
            completed=None if self.completed is None else self.completed.take(rows, axis=1),
            cells=self.cells and self.cells.take(rows),
            context=self.context and self.context.take(rows),
        )

    @property
    def groups(self) -> Groups | None:
        return self.context.groups if self.context else None

    @property
    def is_probit(self) -> Booleans:
        return are_probit(kinds_of(self.cells, len(self.variables)))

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
        filled, past = self.completed, self.context.past if self.context else None
        filled = fill_at_random(self.variables, rng, past) if filled is None else filled
        return self.cells.completed(filled)[0] if self.cells else filled

    def table(self, variables: Floats) -> Standard:
        """Of complete variables and their hidden causes, with levels of their own, and in these
        units. The given terms follow them."""
        size, context = len(self.variables), self.context
        terms = np.vstack([variables, context.given(variables[:size])]) if context else variables
        if context and context.echo:
            terms[:size] -= context.echo.share * terms[len(variables) :][:size]
        cells = self.cells and self.cells.with_hidden(len(terms) - size).completed(terms)[1]
        cells = cells and cells.in_groups(self.groups)
        mean, scale = context.units(self.mean, self.scale) if context else (np.zeros(0),) * 2
        hidden = np.zeros(len(variables) - size)
        mean, scale = (
            np.hstack([self.mean, hidden, mean]),
            np.hstack([self.scale, hidden + 1, scale]),
        )
        return Standard(terms, mean, scale, cells, size, context)

    def for_chain(self, variables: Floats) -> tuple[Floats, Booleans, Cells | None, Given | None]:
        """The terms, which of the variables' values are unknown, the cells and the context."""
        table = self.table(variables).modelled()
        missing = self.missing(len(variables) - len(self.variables))[:, : len(table.variables.T)]
        given = Given.of(self.context) if self.context else None
        return table.variables, missing, table.cells, given


def own_signals(signal: str, degrees_of_freedom: float) -> Signals:
    check_real("degrees_of_freedom", degrees_of_freedom, 0.5, 1000)
    return Signals(check_choice("signal", signal, SIGNALS), [degrees_of_freedom])


def hidden_signals(degrees_of_freedom: float | None) -> Signals:
    if degrees_of_freedom is None:
        return Signals("student_t", [1, 1.5, 2, 3, 6, 30])
    check_real("latent_degrees_of_freedom", degrees_of_freedom, 0.5, 1000)
    return Signals("student_t", [degrees_of_freedom])
