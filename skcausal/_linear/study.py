"""What the estimators of a single linear DAG share when their table is not plain."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.parallel import checkpoint
from .._core.typing import Booleans, Column, Floats, Integers, Seed, Table
from .._noise.predictive import fit_mixture
from .._noise.tabulated import NORMAL, IntervalLaw, scaled_mixture_law
from .._search import Candidate
from .._structural.directions import warn_of_directions
from .._structural.equations import Equations, linear_links
from .._structural.fitting import Equation, fit_in_cells, fit_in_conditions, local_fields
from .._structural.learner import Standard
from .._structural.local import hold_level, in_units, usual_offsets
from .._structural.model import StudyModel, summed_effects
from .._structural.weights import Responses, reported_weights
from .._table.large import LARGE_CELLS
from .._table.study import Study
from ..graph._constraints import Constraints
from ..graph._effects import total_effects
from .model import LinearDagModel

_FEWEST_AVERAGED = 50_000


class LinearStudyModel(StudyModel, LinearDagModel):
    """A model fits all columns as continuous. Discrete ones then get their own equations here."""

    @abstractmethod
    def _noise_law(self, node: int) -> tuple[IntervalLaw, float]:
        """Of a continuous column's standardised noise, and its scale."""

    def _store_weights(
        self, table: Standard, order: Integers, weights: Floats, intercept: Floats
    ) -> None:
        """From standardised ones, with a row for each column and a column for each term."""
        size, self.scale_ = table.size, table.scale[: table.size]
        weights = weights * (self.scale_[:, None] / table.scale)
        self.causal_order_ = order[order < size]
        self.intercept_ = intercept * self.scale_ + table.mean[:size] - weights @ table.mean
        if table.context and table.context.echo:
            weights[:, size : 2 * size] += table.context.echo.lagged(weights[:, :size])
            self.scale_ = table.scale[size : 2 * size]  # of the columns, unfiltered
        self.adjacency_matrix_, self._given_effects_ = map(np.array, np.hsplit(weights, [size]))
        self.total_effects_ = total_effects(self.adjacency_matrix_, self.causal_order_)

    def _store_cells(
        self,
        study: Study,
        table: Standard,
        constraints: Constraints,
        fits: Sequence[Equation],
        doubted: Booleans | None = None,
    ) -> None:
        """With conditions, `fits` has the equations. Directions are checked at discrete columns,
        and between the `doubted` ones."""
        size, weights = table.size, np.hstack([self.adjacency_matrix_, self._given_effects_])
        self._open_directions_ = warn_of_directions(
            weights != 0, table, constraints, self.variable_names_, doubted=doubted
        )
        self.underlying_matrix_ = self.adjacency_matrix_.copy()
        if study.is_plain:
            return
        self._cuts_: dict[int, Floats] = {}
        self._count_laws_: dict[int, Floats] = {}
        origin, unit = np.array([table.mean[:size], table.scale[:size]])
        for node, column in study.coding.special.items():
            if column.is_discrete:
                found = fits[node] if fits else None
                origin[node], unit[node] = self._refit_discrete(node, table, weights[node], found)
        self._local_ = local = local_fields(fits)
        if fits:
            assert table.context is not None
            baselines, table = table.context.baselines, table.without_baselines()
            weights, on_baselines = np.hsplit(weights, [len(table.variables)])
            local["offsets"] = in_units(local["offsets"], local["gains"], origin, unit)
            local["offsets"] += local["gains"] * (on_baselines @ baselines)
            local["spreads"] *= unit[:, None]
            for place in table.cells.held if table.cells else ():
                hold_level(local, place, self._cuts_[place[0]])
            local["scale"] = np.array([own.scale for own in fits]) * unit
            self._store_changes(1.0 * (local["changes"] > 0))
        self.underlying_matrix_, self._given_matrix_ = map(np.array, np.hsplit(weights, [size]))
        self._report_weights(study, table, weights)

    def _report_weights(self, study: Study, table: Standard, weights: Floats) -> None:
        equations, size = self._reported_equations(), table.size
        rows = _averaged_rows(*table.variables.T.shape)
        responses = Responses(
            study.coding,
            table.variables.T[rows] * table.scale + table.mean,
            equations.scale[None],
            np.arange(size)[None],
            equations.laws.__getitem__,
            self._cuts_,
            usual_offsets(self._local_)[None] if table.groups else None,
            table.groups.codes[rows] if table.groups else None,
            table.context.owners if table.context else None,
        )
        reported, gains = reported_weights(responses, weights[None], self.intercept_[None])
        self.adjacency_matrix_, self._given_effects_ = map(np.array, np.hsplit(reported[0], [size]))
        self.total_effects_ = summed_effects(
            study.coding, self.adjacency_matrix_, gains[0], self.causal_order_
        )

    def _refit_discrete(
        self, node: int, table: Standard, row: Floats, found: Equation | None
    ) -> tuple[float, float]:
        """Writes its weights to `row`. Returns the origin and the unit of what underlies it."""
        variables, cells, parents = table.variables, table.cells, np.flatnonzero(row)
        assert cells is not None
        origin, unit = cells.origin[node], cells.unit[node]
        found = found or fit_in_cells(cells, node, variables[node], variables[parents])
        row[parents] = found.slopes * unit / table.scale[parents]
        intercept = origin + unit * found.intercept - row @ table.mean
        if found.cuts is None:
            self._count_laws_[node] = fit_mixture(found.residuals)[0] * [[1], [unit], [unit]]
            self.intercept_[node] = intercept
            return origin, unit
        self._cuts_[node], self.intercept_[node] = found.cuts - intercept, 0
        return origin - intercept, unit

    def _reported_equations(self) -> Equations:
        def law_of(node: int) -> tuple[IntervalLaw, float]:
            if node in self._count_laws_:
                return scaled_mixture_law(self._count_laws_[node])
            return (NORMAL, 1.0) if node in self._cuts_ else self._noise_law(node)

        laws, scales = zip(*map(law_of, range(len(self.intercept_))), strict=True)
        scale, fields = np.array(scales), dict(self._local_)
        if fields:  # each law has a unit of its own
            ratio = np.where(self._context_["is_aside"], 1, (scale / fields["scale"])[:, None])
            fields["spreads"] = fields["spreads"] * ratio
        links = linear_links(np.hstack([self.underlying_matrix_, self._given_matrix_]))
        local = self._local(self._design.conditions, fields, scale)
        return Equations(
            self.causal_order_, self.intercept_, scale, laws, links, self._cuts_, local=local
        )

    def _equations(self, limit: int) -> Sequence[Equations]:
        return [self._reported_equations()]

    def residuals(self, X: Table) -> Floats:
        if self._is_plain:
            return super().residuals(X)
        return self._expect(X).residuals

    def score_samples(self, X: Table) -> Floats:
        if self._is_plain:
            return super().score_samples(X)
        return self._score_cells(X)

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, Any] | None = None,
        condition: Any = None,
    ) -> Floats | pd.DataFrame:
        """Draw new rows from the fitted model.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows. With `lags`, they are the steps that follow the training series.
        random_state : int, RandomState or Generator, default=None
            Seed of these draws.
        interventions : dict, default=None
            Columns to hold at given values, by name or position.
        condition : label, default=None
            Of all the rows. None deals them to the fitted conditions. Covariates are drawn from
            those of training rows, and context columns come back beside the variables.

        Returns
        -------
        rows : ndarray or DataFrame of shape (n_samples, n_features)
            A DataFrame if the model was fitted with column names.
        """
        if self._is_plain and condition is None:
            return super().sample(n_samples, random_state, interventions=interventions)
        return self._sample_cells(n_samples, random_state, interventions, condition)


def _averaged_rows(n_rows: int, n_terms: int) -> slice | Integers:
    """Those over which reported weights are averaged. A large table is not copied for that."""
    count = max(LARGE_CELLS // n_terms, _FEWEST_AVERAGED)
    if n_rows <= count:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n_rows, count, replace=False))


def fit_graph_in_conditions(
    graph: Candidate, table: Standard, tail: float | None = None
) -> tuple[Floats, list[Equation]]:
    """The standardised weights, and each column's equation."""
    assert table.groups is not None
    variables, weights, fits = table.variables, np.zeros((table.size, len(table.variables))), []
    for node, parents in enumerate(map(list, graph.parents[: table.size])):
        checkpoint()
        rows = variables[node], variables[parents]
        fits.append(fit_in_conditions(table.groups, table.cells, node, *rows, tail=tail))
        weights[node, parents] = fits[-1].slopes
    return weights, fits
