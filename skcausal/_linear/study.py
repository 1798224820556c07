"""What the estimators of a single linear DAG share when their table is not plain."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Column, Floats, Seed, Table
from .._noise.predictive import fit_mixture
from .._noise.tabulated import NORMAL, IntervalLaw, scaled_mixture_law
from .._structural.directions import warn_of_directions
from .._structural.equations import Equations, linear_links
from .._structural.fitting import fit_in_cells
from .._structural.learner import Standard
from .._structural.model import StudyModel, summed_effects
from .._structural.weights import Responses, reported_weights
from .._table.study import Study
from ..graph._constraints import Constraints
from .model import LinearDagModel


class LinearStudyModel(StudyModel, LinearDagModel):
    """A model fits all columns as continuous. Discrete ones then get their own equations here."""

    @abstractmethod
    def _noise_law(self, node: int) -> tuple[IntervalLaw, float]:
        """Of a continuous column's standardised noise, and its scale."""

    def _store_cells(self, study: Study, table: Standard, constraints: Constraints) -> None:
        self.underlying_matrix_ = self.adjacency_matrix_.copy()
        edges, names = self.adjacency_matrix_ != 0, self.variable_names_
        warn_of_directions(edges, table.variables, table.cells, constraints, names)
        if study.coding.is_plain:
            return
        self._cuts_: dict[int, Floats] = {}
        self._count_laws_: dict[int, Floats] = {}
        for node, column in study.coding.special.items():
            if column.is_discrete:
                self._refit_discrete(node, table)
        equations, shapes = self._reported_equations(), np.arange(len(self.intercept_))[None]
        responses = Responses(
            study.coding,
            study.warped,
            equations.scale[None],
            shapes,
            equations.laws.__getitem__,
            self._cuts_,
        )
        weights, gains = reported_weights(
            responses, self.underlying_matrix_[None], self.intercept_[None]
        )
        self.adjacency_matrix_ = weights[0]
        self.total_effects_ = summed_effects(study.coding, weights[0], gains[0], self.causal_order_)

    def _refit_discrete(self, node: int, table: Standard) -> None:
        (variables, mean, scale, cells), row = table, self.underlying_matrix_[node]
        assert cells is not None
        parents, unit = np.flatnonzero(row), cells.unit[node]
        found = fit_in_cells(cells, node, variables[node], variables[parents])
        row[parents] = found.slopes * unit / scale[parents]
        self.intercept_[node] = cells.origin[node] + unit * found.intercept - row @ mean
        if found.cuts is None:
            self._count_laws_[node] = fit_mixture(found.residuals)[0] * [[1], [unit], [unit]]
        else:
            self._cuts_[node], self.intercept_[node] = found.cuts - self.intercept_[node], 0

    def _reported_equations(self) -> Equations:
        def law_of(node: int) -> tuple[IntervalLaw, float]:
            if node in self._count_laws_:
                return scaled_mixture_law(self._count_laws_[node])
            return (NORMAL, 1.0) if node in self._cuts_ else self._noise_law(node)

        laws, scale = zip(*map(law_of, range(len(self.intercept_))), strict=True)
        links = linear_links(self.underlying_matrix_)
        return Equations(
            self.causal_order_, self.intercept_, np.array(scale), laws, links, self._cuts_
        )

    def _equations(self, limit: int) -> Sequence[Equations]:
        return [self._reported_equations()]

    def residuals(self, X: Table) -> Floats:
        if self._is_plain:
            return super().residuals(X)
        return self._cell_predictive().expect(self._read(X)).residuals

    def score_samples(self, X: Table) -> Floats:
        if self._is_plain:
            return super().score_samples(X)
        return self._cell_predictive().log_density(self._read(X))

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, Any] | None = None,
    ) -> Floats | pd.DataFrame:
        if self._is_plain:
            return super().sample(n_samples, random_state, interventions=interventions)
        return self._sample_cells(n_samples, random_state, interventions)
