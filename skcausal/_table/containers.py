"""From whatever holds the table to an array or a pandas frame, and from its cells to numbers."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._core.typing import Floats, Table
from .misreading import TIMES_ADVICE, explain_text
from .names import column_names, default_names, is_arrow

_TIMES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period
_NUMERIC_KINDS = "biufc"  # scikit-learn refuses complex numbers in its own words


def refuse_non_tables(X: Table) -> None:
    if isinstance(X, pd.DataFrame) or issparse(X):  # one sparse format is a dict
        return
    first = X[0] if isinstance(X, list | tuple) and len(X) else None
    if len(getattr(X, "shape", ())) == 3 or _holds_tables(X):
        raise ValueError(
            "X holds several tables, such as one scan a subject. Join them into one, with a label "
            "for each row: X, y = skcausal.datasets.stack_subjects(scans)."
        )
    if isinstance(X, Mapping) or isinstance(first, Mapping):
        raise ValueError(
            f"X is a {type(X).__name__}, not a table. Pass pandas.DataFrame(X) or, for one of "
            "skcausal.datasets, its data attribute."
        )
    if hasattr(X, "collect_schema") and not hasattr(X, "shape"):
        raise ValueError("X is a lazy frame. Pass X.collect().")


def _holds_tables(X: Table) -> bool:
    is_ragged = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if isinstance(X, Mapping):
        return bool(X) and all(len(getattr(item, "shape", ())) == 2 for item in X.values())
    if not (is_ragged or isinstance(X, list | tuple)) or not len(X):
        return False
    if isinstance(X[0], list | tuple):
        return bool(X[0]) and all(isinstance(row, list | tuple | np.ndarray) for row in X[0])
    return len(getattr(X[0], "shape", ())) == 2


def unwrap(X: Table) -> Table:
    """Any kind of frame as one of pandas, and masked cells as NaN."""
    if isinstance(X, pd.DataFrame):
        # scikit-learn refuses labels of which only some are text.
        is_mixed = len({type(label) is str for label in X.columns.tolist()}) > 1
        return X.set_axis(column_names(X, 0), axis=1) if is_mixed else X
    if is_arrow(X):
        return X.replace_schema_metadata().to_pandas()
    if hasattr(X, "columns") or (isinstance(X, np.ndarray) and X.dtype.names):
        return pd.DataFrame({name: _pandas_column(X[name]) for name in column_names(X, 0)})
    if isinstance(X, list | tuple):
        return _unmask(np.ma.array(X)) if any(map(np.ma.isMaskedArray, X)) else list(X)
    return _unmask(X) if isinstance(X, np.ndarray) else X


def _unmask(cells: Any) -> np.ndarray:
    if not np.ma.is_masked(cells):
        return np.asarray(cells)
    return np.asarray(cells.astype(float if cells.dtype.kind in "biuf" else object).filled(np.nan))


def _pandas_column(column: Any) -> Any:
    """Of a record array, or of a polars frame, whose Enum is an ordered categorical."""
    if type(getattr(column, "dtype", None)).__name__ == "Enum":
        return pd.Categorical(np.asarray(column), np.asarray(column.dtype.categories), ordered=True)
    cells = _unmask(column)
    return cells if cells.ndim == 1 else list(cells)


def with_numbers(X: Table) -> Table:
    """An unwrapped table in which every cell is a number, and every kind of gap NaN."""
    if isinstance(X, pd.DataFrame):
        others = [j for j, dtype in enumerate(X.dtypes) if dtype.kind not in _NUMERIC_KINDS]
        X = X.copy(deep=False) if others else X
        for position in others:
            X.isetitem(position, _numbers(X.iloc[:, position]))
        return X
    cells = np.asarray(X, dtype=object) if isinstance(X, list) else X
    if not isinstance(cells, np.ndarray) or cells.dtype.kind in _NUMERIC_KINDS:
        return X
    if cells.ndim != 2 or not cells.size:
        return X
    columns = zip(cells.T, default_names(cells.shape[1]), strict=True)
    return np.column_stack([_numbers(pd.Series(column, name=name)) for column, name in columns])


def _numbers(column: pd.Series) -> Floats:
    name, cells = str(column.name), column.to_numpy(dtype=object, copy=True)
    seen = ~pd.isna(cells)
    kinds = set(map(type, cells[seen]))
    if any(issubclass(kind, _TIMES) for kind in kinds):
        raise ValueError(f"Column {name!r} holds times. {TIMES_ADVICE}")
    if pd.Interval in kinds:
        raise ValueError(
            f"Column {name!r} holds bins, such as {cells[seen][0]}. Pass the values from before "
            "binning, or number the bins, as pandas.cut does with labels=False."
        )
    if any(issubclass(kind, str | bytes) for kind in kinds):
        raise ValueError(explain_text(column))
    cells[~seen] = np.nan
    try:
        return cells.astype(float)
    except (TypeError, ValueError) as error:
        held = ", ".join(sorted(kind.__name__ for kind in kinds))
        # scikit-learn's checks ask for numpy's TypeError, in its words, where a cell is a dict.
        raise (TypeError if dict in kinds else ValueError)(
            f"Column {name!r} holds cells of type {held}: {error}. Give each cell one number, or "
            "drop the column."
        ) from error
