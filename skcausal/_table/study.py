"""Reading a table as the parameters of a graph learner describe it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._core.memory import refuse_oversized
from .._core.parameters import check_choice
from .._core.typing import Booleans, Floats, Table
from .codes import find_codes
from .columns import CONTINUOUS, TYPES, Coding, Column
from .context import (
    Context,
    arrange,
    fill_held,
    warn_of_absorbed,
    warn_of_confounding,
    warn_of_unmeasured,
)
from .design import Design, has_context, read_design
from .detection import as_censored, detect, tied_columns
from .large import is_viewable, refuse_before_reading
from .levels import find_levels, level_codes
from .sampling import sorted_sample
from .validation import (
    as_frame,
    check_new_table,
    check_training_table,
    check_training_values,
    check_training_view,
    column_position,
    frame_as_floats,
    refuse_non_finite,
    refuse_reordered,
)
from .warps import Warp

_GROSS = 5  # ranges beyond the bulk, itself all within so many ranges of the middle 80%


@dataclass(frozen=True, eq=False)
class Study:
    """Matrices are shaped like the variables of X, with the rows of the `context` if there is one.
    `values` may be the caller's: never write."""

    coding: Coding
    values: Floats  # in the units of X, and NaN where missing or set aside
    outliers: Booleans | None = None
    completed: Floats | None = None  # warped, with a draw for each unknown or censored value
    context: Context | None = None

    @property
    def is_incomplete(self) -> bool:
        """Whether it may have censored values or wild ones."""
        columns = self.coding.special.values()
        return self.outliers is not None or any(column.kind == "censored" for column in columns)

    @property
    def is_plain(self) -> bool:
        return self.coding.is_plain and self.context is None

    @property
    def design(self) -> Design:
        return self.context.design if self.context else Design(self.coding.names)

    @property
    def warped(self) -> Floats:
        """Completed, if that has been done."""
        return self.coding.warped(self.values) if self.completed is None else self.completed

    def at_depth(self, lags: int) -> "Study":
        """Arranged for so many lags. It must not be completed yet."""
        assert self.context is not None and self.design.series is not None
        design = replace(self.design, series=replace(self.design.series, lags=lags))
        back = np.argsort(self.context.rows)
        context = arrange(design, self.context.frame, self.values[back])
        rows = back[context.rows]
        outliers = None if self.outliers is None else self.outliers[rows]
        return Study(self.coding, self.values[rows], outliers, context=context)


def read_study(
    estimator: Any, X: Table, *, min_rows: int, allow_nan: bool, in_place: bool = False
) -> Study:
    """With the types settled and any fixed warps, and only the grossest outliers set aside.

    With `in_place`, the values of a large table are a `TableView`, unless it needs completing.
    """
    ignores_outliers = check_choice("outliers", estimator.outliers, ("keep", "ignore")) == "ignore"
    context, known = None, {}
    if estimator.column_types is None and _is_numeric(X) and not has_context(estimator):
        check = check_training_view if in_place and is_viewable(X) else check_training_table
        values, names = check(estimator, X, min_rows=min_rows, allow_nan=allow_nan)
        design = Design(names)
    else:
        if not has_context(estimator):  # or else the width of the model is not known yet
            refuse_before_reading(estimator, X)
        frame = as_frame(estimator, X, reset=True)
        design = read_design(estimator, frame)
        names, types = design.names, design.by_name(estimator.column_types, "column_types")
        variables = frame[names] if design.roles else frame
        known = _known_columns(variables, types)
        values = _numbers(variables, known)
        set_rows = None
        if design.conditions:
            set_rows = partial(design.conditions.set_rows, frame[design.named("condition")[0]])
        check_training_values(estimator, values, names, min_rows, allow_nan, set_rows)
        if has_context(estimator):
            refuse_oversized(estimator, len(values), len(names), len(design.terms))
            context = arrange(design, frame, values)
            values = values[context.rows]
            fill_held(values, context.groups)
            warn_of_confounding(context)
            warn_of_unmeasured(context, values)
            warn_of_absorbed(context, values)
    gross = _gross_cells(values) if ignores_outliers else None
    values = values if gross is None else np.where(gross, np.nan, values)
    found = {j: detect(values[:, j]) for j in tied_columns(values).tolist() if j not in known}
    found |= {j: _with_limits(column, values[:, j]) for j, column in known.items()}
    coding = Coding(names, {j: own for j, own in found.items() if own != CONTINUOUS}, len(values))
    _refuse_impossible(coding, values)
    coding = _with_fixed_warps(coding, values, design.by_name(estimator.warp, "warp"))
    study = Study(coding, values, gross, context=context)
    return replace(study, values=np.asarray(values)) if study.is_incomplete else study


def read_rows(
    estimator: BaseEstimator, X: Table, coding: Coding, design: Design, *, allow_nan: bool
) -> tuple[Floats, pd.DataFrame]:
    """New rows of a fitted table: the variables as numbers, and any context columns."""
    coded = {j: column for j, column in coding.special.items() if column.is_coded}
    if not coded and not design.roles and _is_numeric(X):
        values = check_new_table(estimator, X, coding.names, allow_nan=allow_nan)
        frame = pd.DataFrame(index=range(len(values)))
    else:
        frame = as_frame(estimator, X, reset=False)
        refuse_reordered(list(frame.columns), design.table_names)
        frame = frame.set_axis(design.table_names, axis=1)
        values = _numbers(frame[design.names], coded)
        refuse_non_finite(estimator, values, coding.names, allow_nan)
    _refuse_impossible(coding, values)
    return values, frame[list(design.roles)]


def read_setting(value: Any, column: Column, name: str) -> Any:
    """The number that an intervention sets, where it is given as a level."""
    if column.is_coded and (column.declared or not isinstance(value, Real)):
        return float(level_codes(pd.Series([value], name=name), list(column.levels))[0])
    value = bool(value) if isinstance(value, np.bool_) else value
    if isinstance(value, Real) and math.isfinite(value):
        _refuse_impossible(Coding([name], {0: column}, 1), np.array([[float(value)]]))
    return value


def _is_numeric(X: Table) -> bool:
    """Whether no column can have levels that are not plain numbers."""
    if isinstance(X, pd.DataFrame):
        return all(dtype.kind in "iuf" for dtype in set(X.dtypes))
    return getattr(getattr(X, "dtype", None), "kind", "O") in "biufc"


def _known_columns(frame: pd.DataFrame, column_types: Any) -> dict[int, Column]:
    """Those whose type is declared, or follows from their dtype."""
    if column_types is not None and not isinstance(column_types, Mapping):
        raise ValueError(
            "column_types must be a dict such as {'age': 'continuous', 'visits': 'count', "
            f"'grade': ['low', 'mid', 'high']}}; got {column_types!r}."
        )
    if column_types is None and _is_numeric(frame):
        return {}
    names, known = list(frame.columns), {}
    declared = {
        column_position(key, names, "column_types"): kind
        for key, kind in (column_types or {}).items()
    }
    for position, name in enumerate(names):
        kind, cells = declared.get(position), frame[name]
        if isinstance(kind, str) and kind not in TYPES:
            raise ValueError(
                f"column_types[{name!r}] must be one of {TYPES} or a list of levels, lowest first; "
                f"got {kind!r}."
            )
        if isinstance(kind, str) and kind not in ("binary", "ordinal"):
            known[position] = Column(kind, declared=True)
        elif kind is not None or _has_labels(cells):
            own = None if kind is None else {name: kind}
            if levels := find_levels(frame[[name]], own, names).get(name):
                is_ordered = isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered
                shape = "binary" if len(levels) == 2 else "ordinal"
                known[position] = Column(shape, kind is not None, tuple(levels), bool(is_ordered))
    return known


def _has_labels(cells: pd.Series) -> bool:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        is_number = cells.cat.categories.dtype.kind in "iuf"
        return not is_number or (cells.cat.ordered and len(cells.cat.categories) <= 100)
    return cells.dtype.kind not in "iuf" and pd.api.types.infer_dtype(cells) in (
        "string",
        "boolean",
        "interval",
    )


def _numbers(frame: pd.DataFrame, columns: Mapping[int, Column]) -> Floats:
    coded = [position for position, column in columns.items() if column.is_coded]
    values, rest = np.empty(frame.shape), np.delete(np.arange(frame.shape[1]), coded)
    if len(rest):
        values[:, rest] = frame_as_floats(frame.iloc[:, rest] if coded else frame)
    for position in coded:
        values[:, position] = _codes(frame.iloc[:, position], columns[position])
    return values


def _codes(cells: pd.Series, column: Column) -> Floats:
    """A new label of a column that was only detected lies half way, so that it counts as novel."""
    between = None if column.declared else len(column.levels) // 2 - 0.5
    return level_codes(cells, list(column.levels), between)


def _with_limits(column: Column, values: Floats) -> Column:
    return as_censored(values) if column.kind == "censored" else column


def _gross_cells(values: Floats) -> Booleans:
    """Codes for no answer, and values so far out that they would mislead the detection of types."""
    mask, ends = np.zeros(values.shape, dtype=bool), (np.nanmin(values, 0), np.nanmax(values, 0))
    with np.errstate(all="ignore"):  # fill values overflow
        codes = find_codes(values, sorted_sample(values), *ends, trust_ties=True)
    for position, own in codes.items():
        mask[:, position] = np.isin(values[:, position], own)
    for column, far in zip(np.where(mask, np.nan, values).T, mask.T, strict=True):
        low, high = np.nanquantile(column, [0.1, 0.9], method="nearest")
        if high > low:
            rest = column[
                (column >= low - _GROSS * (high - low)) & (column <= high + _GROSS * (high - low))
            ]
            reach = _GROSS * np.ptp(rest)
            far |= (column < rest.min() - reach) | (column > rest.max() + reach)
    return mask


def _refuse_impossible(coding: Coding, values: Floats) -> None:
    for position, column in coding.special.items():
        own, name = values[:, position], coding.names[position]
        if column.declared and column.is_discrete and len(novel := own[column.is_novel(own)]):
            allowed = f"one of {list(column.levels)}" if column.levels else "a count: 0, 1, 2, ..."
            raise ValueError(
                f"Column {name!r} holds {novel[0]:g}, which is not {allowed}. Correct it, or "
                "change the column's entry in column_types, which can list all its levels."
            )
        warp = column.warp
        has_domain = not warp.is_identity and warp.low == -math.inf and column.kind == "continuous"
        if has_domain and len(outside := own[own <= warp.origin]):
            raise ValueError(
                f"Column {name!r} holds {outside[0]:g}, which has no logarithm. Shift the column, "
                "use warp='auto', or name only the positive columns, as in warp={'income': 'log'}."
            )


def _with_fixed_warps(coding: Coding, values: Floats, warp: Any) -> Coding:
    if isinstance(warp, Mapping):
        wanted = {column_position(key, coding.names, "warp"): own for key, own in warp.items()}
    elif warp is None or (isinstance(warp, str) and warp in ("log", "auto")):
        every = range(len(coding.names) if warp == "log" else 0)
        wanted = {position: "log" for position in every if not coding[position].has_levels}
    else:
        raise ValueError(
            f"warp must be None, 'log', 'auto' or a dict such as {{'income': 'log'}}; got {warp!r}."
        )
    for position, own in wanted.items():
        found = _read_warp(own, coding[position], values[:, position], coding.names[position])
        coding = coding.changed(position, warp=found)
    _refuse_impossible(coding, values)
    return coding


def _read_warp(wanted: Any, column: Column, values: Floats, name: str) -> Warp:
    if column.has_levels:
        raise ValueError(
            f"warp names {name!r}, which is {column.kind}. Leave it out, or set "
            f"column_types={{{name!r}: 'continuous'}}."
        )
    values = np.clip(values, *column.limits)
    lowest = np.nanmin(values)
    if isinstance(wanted, str) and wanted == "log":
        if column.kind == "count":
            return bounded_warp(0, -1, column, values)
        if column.kind == "censored":  # a limit of 0 stands for anything below the least value
            return bounded_warp(
                0, -np.nanmin(values[values > lowest]) * (lowest == 0), column, values, name
            )
        return Warp(0.0)
    is_pair = isinstance(wanted, tuple | list) and len(wanted) == 2
    if not is_pair or not all(isinstance(part, Real) and math.isfinite(part) for part in wanted):
        raise ValueError(f"warp[{name!r}] must be 'log' or a pair (power, origin); got {wanted!r}.")
    return bounded_warp(wanted[0], wanted[1], column, values, name)


def bounded_warp(
    power: float, origin: float, column: Column, values: Floats, name: str = ""
) -> Warp:
    """One that is straight beyond the range of these values or, for a count, below zero."""
    ends = np.clip([np.nanmin(values), np.nanmax(values)], *column.limits)
    low, high = (0, math.inf) if column.kind == "count" else ends
    if power == 1:
        return Warp()
    if origin >= low or (column.kind == "count" and power < 0):
        raise ValueError(
            f"Column {name!r} reaches down to {low:g}, so it has no warp of power {power:g} from "
            f"{origin:g}. Shift the column, lower the origin, or use warp='auto'."
        )
    return Warp(float(power), float(origin), float(low), float(high))
