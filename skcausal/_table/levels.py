"""Which columns are discrete, and the codes 0, 1, ... of their levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Floats
from .validation import column_position, frame_as_floats

MOST_INFERRED_LEVELS = 10
_MOST_LEVELS = 100
_TYPES = ("continuous", "binary", "ordinal")


def find_levels(frame: pd.DataFrame, declared: Any, table_names: list[str]) -> dict[str, list[Any]]:
    """The ordered levels of each discrete column."""
    if declared is not None and not isinstance(declared, Mapping):
        raise ValueError(
            "column_types must be a dict such as {'age': 'continuous', 'q1': [1, 2, 3]}."
        )
    by_name = {
        table_names[column_position(key, table_names, "column_types")]: value
        for key, value in (declared or {}).items()
    }
    found = {name: _levels(frame[name], by_name.get(name)) for name in frame}
    return {name: levels for name, levels in found.items() if levels}


def _levels(column: pd.Series, declared: Any) -> list[Any]:
    if declared is not None and not isinstance(declared, str):
        levels = pd.Index(list(declared)).tolist() if np.iterable(declared) else []
        if len(set(levels)) < max(len(levels), 2):
            raise ValueError(
                f"column_types[{column.name!r}] must list two or more distinct levels."
            )
        return levels
    if declared not in (None, *_TYPES):
        raise ValueError(
            f"column_types[{column.name!r}] must be one of {_TYPES} or a list of levels, lowest "
            f"first; got {declared!r}."
        )
    levels = [] if declared == "continuous" else _observed_levels(column, declared is not None)
    if len(levels) > (2 if declared == "binary" else _MOST_LEVELS):
        raise ValueError(
            f"Column {column.name!r} has {len(levels)} values, too many to be "
            f"{declared or 'ordinal'}. Merge some, or change its entry in column_types."
        )
    return levels if len(levels) > 1 else []


def _observed_levels(column: pd.Series, is_discrete: bool) -> list[Any]:
    if column.dtype.kind == "b":
        return [False, True]
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels, ordered = column.cat.categories.tolist(), column.cat.ordered
    elif column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) not in (
        "string",
        "boolean",
    ):
        numbers = np.unique(frame_as_floats(column.to_frame()))
        numbers = numbers[np.isfinite(numbers)]
        few = len(numbers) <= MOST_INFERRED_LEVELS and (numbers == numbers.round()).all()
        if not (is_discrete or few or len(numbers) == 2):
            return []
        present = column.dropna().drop_duplicates()
        return sorted(present[np.isfinite(present.astype(float))].tolist())
    else:
        levels, ordered = sorted(column.dropna().unique().tolist()), False
        if len(levels) > MOST_INFERRED_LEVELS or len(levels) < 2:  # likelier a fault in reading
            frame_as_floats(column.to_frame())
    if len(levels) > 2 and not ordered:
        raise ValueError(
            f"Column {column.name!r} has {len(levels)} values with no order, like {levels[0]!r}, "
            "and a probit model needs ordered levels. List them, lowest first, in "
            f"column_types={{{column.name!r}: [...]}}, or split the column into binary ones."
        )
    return levels


def encode(frame: pd.DataFrame, levels: Mapping[str, list[Any]]) -> Floats:
    """Codes in the discrete columns, numbers in the others, and NaN where missing."""
    values = np.empty(frame.shape)
    continuous = ~frame.columns.isin(list(levels))
    if continuous.any():
        values[:, continuous] = frame_as_floats(frame.loc[:, continuous])
    for position in np.flatnonzero(~continuous):
        column = frame.iloc[:, position]
        values[:, position] = level_codes(column, levels[column.name])
    return values


def level_codes(column: pd.Series, levels: list[Any]) -> Floats:
    indices, distinct = pd.factorize(column)
    code = {level: float(index) for index, level in enumerate(levels)}
    for value in distinct.tolist():
        if value not in code:
            shown = "infinity" if value in (np.inf, -np.inf) else repr(value)
            raise ValueError(
                f"Column {column.name!r} holds {shown}, which is not among its levels {levels}. "
                "Declare them all before fitting, with "
                f"column_types={{{column.name!r}: [...]}} or an ordered categorical."
            )
    return np.array([*(code[value] for value in distinct.tolist()), np.nan])[indices]


def decode(values: Floats, names: list[str], levels: Mapping[str, list[Any]]) -> pd.DataFrame:
    columns = {
        name: pd.Index(levels[name])[column.astype(int)] if name in levels else column
        for name, column in zip(names, values.T, strict=True)
    }
    return pd.DataFrame(columns)
