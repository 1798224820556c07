"""What the pilot fits need of an estimator, and a table as they see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.typing import Floats, Integers
from .._search import Stage
from .._search.linear import LinearScores
from .._table.cells import Cells, make_cells
from .._table.columns import Coding
from .._table.context import Context
from .._table.groups import Groups
from .._table.validation import standardize
from ..graph._constraints import Constraints
from .equations import Basis, linear_basis


@dataclass(frozen=True)
class Learner:
    """The last of the `stages` has the score that counts. The others serve to find a start."""

    stages: Callable[["Standard", Constraints], list[Stage]]
    basis: Basis = linear_basis
    ridge: float = 0  # the prior precision of the basis's coefficients
    fits_echoes: bool = False


def _linear_stages(table: "Standard", constraints: Constraints) -> list[Stage]:
    scores = table.linear_scores(constraints, 0.5 * np.log(table.size * table.variables.shape[1]))
    return [Stage(scores.gaussian(), 20), Stage(scores.adaptive(0), 10)]


LINEAR_LEARNER = Learner(_linear_stages, fits_echoes=True)


class Standard(NamedTuple):
    """The modelled rows of a complete table, warped and standardised, with one variable a row.
    After the `size` columns come the given terms."""

    variables: Floats
    mean: Floats
    scale: Floats
    cells: Cells | None
    size: int
    context: Context | None = None

    @classmethod
    def of(
        cls,
        coding: Coding,
        values: Floats,
        warped: Floats,
        context: Context | None = None,
        standardizer: Callable[[Floats], tuple[Floats, Floats, Floats]] = standardize,
    ) -> "Standard":
        """`warped` completes the `values`, which tell the censored cells."""
        rows = slice(context.n_modelled if context else None)
        # Slicing would copy a `TableView`.
        variables, mean, scale = standardizer(warped[rows] if context else warped)
        cells, size = (
            make_cells(coding, values[rows] if context else values, mean, scale),
            len(mean),
        )
        if cells is not None:
            variables, cells = cells.completed(variables, overwrite=True)
            cells = cells.in_groups(context.groups if context else None)
        if context is None or not context.n_terms:
            return cls(variables, mean, scale, cells, size, context)
        given, centre, spread = standardizer(context.given(((warped - mean) / scale).T)[:, rows].T)
        origin, unit = context.units(mean, scale)
        return cls(
            np.vstack([variables, given]),
            np.append(mean, origin + unit * centre),
            np.append(scale, unit * spread),
            cells and cells.with_hidden(len(given)),
            size,
            context,
        )

    @property
    def groups(self) -> Groups | None:
        return self.context.groups if self.context else None

    def modelled(self) -> "Standard":
        """Without any rows that only serve as the past of others."""
        if self.context is None or self.context.n_modelled == self.variables.shape[1]:
            return self
        rows = np.arange(self.context.n_modelled)
        variables = np.ascontiguousarray(self.variables[:, rows])
        return self._replace(variables=variables, cells=self.cells and self.cells.take(rows))

    def take(self, rows: Integers) -> "Standard":
        """For a score on some sorted rows. Of the context, only the conditions follow them."""
        context, groups = self.context, self.groups
        return self._replace(
            variables=self.variables.take(rows, axis=1),
            cells=self.cells and self.cells.take(rows),
            context=context and replace(context, groups=groups and groups.take(rows)),
        )

    def without_baselines(self) -> "Standard":
        """Once their effects are part of the offsets."""
        if self.context is None or not len(baselines := self.context.baselines):
            return self
        kept, context = slice(-len(baselines)), replace(self.context, baselines=baselines[:0])
        parts = self.variables[kept], self.mean[kept], self.scale[kept]
        return Standard(*parts, self.cells, self.size, context)

    def filtered(
        self, standardizer: Callable[[Floats], tuple[Floats, Floats, Floats]] = standardize
    ) -> "Standard":
        """With the variables less the share of their last values that the context's echo gives."""
        if self.context is None or (echo := self.context.echo) is None:
            return self
        now, last = (
            self.variables[own].T * self.scale[own] + self.mean[own]
            for own in (slice(self.size), slice(self.size, 2 * self.size))
        )
        parts = zip(standardizer(now - echo.share * last), self[:3], strict=True)
        variables, mean, scale = (np.concatenate([new, old[self.size :]]) for new, old in parts)
        return self._replace(variables=variables, mean=mean, scale=scale)

    def uncensored(self) -> "Standard":
        return self._replace(cells=self.cells and self.cells.uncensored())

    def linear_scores(self, constraints: Constraints, penalty: float) -> LinearScores:
        return LinearScores(self.variables, constraints, penalty, self.cells, self.groups)
