"""What the graph learners share when they are told about their study."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks.disturbances import Disturbances, of_graph
from .._core.alerts import warn
from .._core.base import BaseModel
from .._core.parallel import Workers
from .._core.parameters import check_integer
from .._core.seeds import as_generator
from .._core.typing import Booleans, Floats, Seed, Table
from .._table.columns import Coding
from .._table.study import Study, read_rows, read_setting, read_study
from .._table.validation import check_distinct_columns, column_position, listing, standardize
from ..graph._constraints import Constraints
from ..graph._effects import resolve_interventions, total_effects
from .equations import Equations
from .learner import Learner
from .pilot import Pilot
from .predictive import CellPredictive


class StudyModel(BaseModel):
    """Where its table is not plain, a model's methods run on the equations that it supplies."""

    column_types: Any
    warp: Any
    outliers: str
    outliers_: Booleans
    warps_: dict[str, tuple[float, float]]

    @abstractmethod
    def _equations(self, limit: int) -> Sequence[Equations]:
        """At most so many draws."""

    @abstractmethod
    def _reported_equations(self) -> Equations:
        """Those of the reported graph."""

    @property
    def _learns_warps(self) -> bool:
        return isinstance(self.warp, str) and self.warp == "auto"

    def _read_study(self, X: Table, *, min_rows: int, continuous_only: str = "") -> Study:
        """`continuous_only` names an option that has no place for other columns."""
        study = read_study(self, X, min_rows=min_rows, allow_nan=self._allows_nan)
        self.variable_names_ = study.coding.names
        return self._as_continuous(study, continuous_only) if continuous_only else study

    def _as_continuous(self, study: Study, option: str) -> Study:
        typed = {j: own for j, own in study.coding.special.items() if own.kind != "continuous"}
        asked = {
            "column_types": any(column.declared for column in typed.values()),
            "warp": self.warp is not None,
            "outliers": study.outliers is not None,
        }
        for name in (name for name, is_asked in asked.items() if is_asked):
            raise ValueError(
                f"{option} takes every column as continuous and as it is, so it cannot serve "
                f"{name}={getattr(self, name)!r}. Leave out one of the two."
            )
        if typed:
            warn(
                f"Columns {listing(study.coding.names, sorted(typed))} are discrete or piled at a "
                f"limit, and {option} takes them as continuous, so edges may be lost or reversed. "
                "Leave that option out, or declare them 'continuous' in column_types.",
                UserWarning,
            )
        # Labels still need their codes.
        coded = {j: replace(own, kind="continuous") for j, own in typed.items() if own.is_coded}
        return Study(replace(study.coding, special=coded), study.values)

    def _settle(
        self,
        study: Study,
        learner: Learner,
        constraints: Constraints,
        rng: np.random.Generator,
        workers: Workers,
    ) -> Study:
        """Learn what is still open about the table, and store it."""
        if (
            study.is_incomplete or self.warp is not None
        ):  # draws and warps would hide a copy or a sum
            check_distinct_columns(standardize(study.values)[0], self.variable_names_)
        pilot = Pilot(learner, constraints, rng, workers)
        self._store_study(study := pilot.settle(study, learns_warps=self._learns_warps))
        return study

    def _store_study(self, study: Study) -> None:
        self._coding_ = study.coding.store()
        self.__dict__.update(describe_columns(study.coding))
        if study.outliers is not None:
            self.outliers_ = study.outliers
        if not study.coding.is_plain:
            self._quartiles_ = _ends_of_contrasts(study)

    @property
    def _coding(self) -> Coding:
        return Coding.load(self._coding_)

    @property
    def _is_plain(self) -> bool:
        check_is_fitted(self)
        return self._coding.is_plain

    def _is_linear(self) -> bool:
        """In the units of X."""
        return all(
            column.kind == "continuous" and column.warp.is_identity
            for column in self._coding.special.values()
        )

    def _cell_predictive(self, *, reported: bool = False) -> CellPredictive:
        if reported:
            return CellPredictive(self._coding, lambda _: [self._reported_equations()])
        return CellPredictive(self._coding, self._equations)

    def _read(self, X: Table) -> Floats:
        check_is_fitted(self)
        return read_rows(self, X, self._coding, allow_nan=self._allows_nan)

    def _read_interventions(self, interventions: Any) -> dict[int, float]:
        names, coding = self.variable_names_, self._coding
        if isinstance(interventions, Mapping):
            places = {key: column_position(key, names, "interventions") for key in interventions}
            interventions = {
                key: read_setting(interventions[key], coding[place], names[place])
                for key, place in places.items()
            }
        return resolve_interventions(interventions, names)

    def _sample_cells(
        self, n_samples: int, random_state: Seed, interventions: Any
    ) -> Floats | pd.DataFrame:
        check_integer("n_samples", n_samples, 1)
        held, rng = self._read_interventions(interventions), as_generator(random_state)
        return self._like_training_table(self._cell_predictive().sample(n_samples, held, rng))

    def _disturbances(self, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
        """Where a cell hides the noise, its expected value depends on the causes: draw it."""
        if self._is_plain:
            return [of_graph(self, X)]
        drawn = self._cell_predictive(reported=True).expect(self._read(X), rng).residuals
        return [of_graph(self, X, drawn)]

    def _like_training_table(self, rows: Floats, source: Table = None) -> Floats | pd.DataFrame:
        table = super()._like_training_table(rows, source)
        special = self._coding.special
        labels = {j: own.labels(rows[:, j]) for j, own in special.items() if own.levels}
        if isinstance(table, pd.DataFrame):
            for position, column in labels.items():
                table.isetitem(position, column)
        elif any(special[position].is_coded for position in labels):
            table = table.astype(object)
            for position, column in labels.items():
                table[:, position] = column
        return table

    def _settable_levels(self, name: str) -> list[Any]:
        names = self.variable_names_
        column = self._coding[names.index(name) if name in names else -1]
        return list(column.levels) if column.is_coded else []

    def _quartiles(self, node: int) -> Floats:
        if node < len(self.variable_names_):
            return self._quartiles_[node]
        law = self._reported_equations().laws[node]
        return law.between(np.array(-np.inf), np.array(np.inf), np.array([0.25, 0.75]))[0]

    def _contrast(self, node: int, values: Floats, n_draws: int) -> Floats:
        for value in values if node < len(self.variable_names_) else ():
            if not self._coding[node].is_coded:
                read_setting(value, self._coding[node], self.variable_names_[node])
        return self._cell_predictive().contrast(node, values, n_draws)

    def _refit_parameters(self, *, same_input: bool) -> dict[str, Any]:
        """A resample has ties of its own, and weights on other warps would not compare."""
        coding = self._coding
        types: dict[Any, Any] = {
            position: coding[position].kind
            for position in range(len(coding.names))
            if not coding[position].is_rounded
        }
        for position, column in coding.special.items():
            # An earlier step, once refitted, may give the levels other values.
            if column.has_levels and (same_input or column.is_coded):
                types[position] = list(column.levels)
            elif column.levels and not column.has_levels:
                del types[position]
        warps = {coding.names.index(name): own for name, own in self.warps_.items()}
        return {"column_types": types} | (
            {"warp": warps} if same_input and self._learns_warps else {}
        )


def describe_columns(coding: Coding) -> dict[str, Any]:
    """The public attributes."""
    special = sorted(coding.special.items())
    return {
        "column_types_": {
            name: coding[position].kind for position, name in enumerate(coding.names)
        },
        "levels_": {coding.names[j]: list(own.levels) for j, own in special if own.levels},
        "warps_": {
            coding.names[j]: (own.warp.power, own.warp.origin)
            for j, own in special
            if not own.warp.is_identity
        },
    }


def summed_effects(coding: Coding, weights: Floats, gains: Floats, order: np.ndarray) -> Floats:
    """Sums over paths of reported weights. A censored column passes on all that reaches it."""
    is_censored = np.array([coding[node].kind == "censored" for node in range(len(weights))])
    shown = np.where(is_censored, np.maximum(gains, 1e-12), 1)[:, None]
    return total_effects(weights / shown, order) * shown


def distinct_quartiles(values: Floats) -> Floats:
    """Of each column or, where one value fills its middle half, quantiles further out."""
    low, high = np.nanquantile(values, [[0.25, 0.05, 0], [0.75, 0.95, 1]], axis=0, method="nearest")
    first = (low < high).argmax(axis=0), np.arange(values.shape[1])
    return np.column_stack([low[first], high[first]])


def _ends_of_contrasts(study: Study) -> Floats:
    ends = distinct_quartiles(study.values)
    for node, column in study.coding.special.items():
        if column.has_levels:
            ends[node] = column.level_values[[0, -1]]
    return ends
