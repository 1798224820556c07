"""Checks of tables of data. Each error names the columns and a remedy."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._core.alerts import warn
from .._core.memory import refuse_oversized
from .._core.typing import Floats, Integers, Table
from ..exceptions import CollinearityWarning

_NAMES_SHOWN = 8
# Unit-length columns this close are one column, up to rounding.
_SAME_COLUMN = 1e-7


def default_names(n_columns: int) -> list[str]:
    return [f"x{position}" for position in range(n_columns)]


def latent_names(stem: str, count: int, taken: Sequence[str]) -> list[str]:
    while any(f"{stem}{index}" in taken for index in range(count)):
        stem += "_"
    return [f"{stem}{index}" for index in range(count)]


def column_names(X: Table, n_columns: int) -> list[str]:
    """The labels of a frame as text, or scikit-learn's default names."""
    if not hasattr(X, "columns"):
        return default_names(n_columns)
    return [str(label) for label in X.columns]


def row_labels(X: Table) -> pd.Index | None:
    return X.index if isinstance(X, pd.DataFrame) else None


def listing(names: Sequence[str], positions: Iterable[Any]) -> str:
    """Some of the names, quoted, for a message."""
    chosen = [repr(names[position]) for position in positions]
    more = len(chosen) - _NAMES_SHOWN
    return ", ".join(chosen[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def column_position(key: Any, names: Sequence[str], argument: str) -> int:
    """The column that a parameter means: a string is a name, an integer a position."""
    if isinstance(key, str):
        if key not in names:
            raise ValueError(f"{argument} names {key!r}, which is no column. {_hint(key, names)}")
        return names.index(key)
    if isinstance(key, bool) or not isinstance(key, Integral):
        raise ValueError(f"{argument} takes column names (text) or positions; got {key!r}.")
    if not 0 <= int(key) < len(names):
        raise ValueError(
            f"{argument} gives position {key}, but positions run from 0 to {len(names) - 1}. "
            f"An integer is always a position: write '{key}' for a column of that name."
        )
    return int(key)


def _hint(key: str, names: Sequence[str]) -> str:
    if list(names) == default_names(len(names)):
        return (
            "X has no names of its own: pass a DataFrame, use positions or, in a pipeline, "
            'call set_output(transform="pandas").'
        )
    lowered = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(key.lower(), lowered, n=1, cutoff=0.5):
        return f"Did you mean {lowered[nearest[0]]!r}?"
    return f"The columns are {listing(names, range(len(names)))}."


def check_order(order: Any, names: Sequence[str]) -> Integers:
    """A complete causal order as positions."""
    if isinstance(order, str | set | dict) or not np.iterable(order):
        raise ValueError(f"order must be a list of all columns, causes first; got {order!r}.")
    positions = np.array([column_position(key, names, "order") for key in order], dtype=np.intp)
    counts = np.bincount(positions, minlength=len(names))
    for wrong, verb in (counts > 1, "repeats"), (counts == 0, "lacks"):
        if wrong.any():
            raise ValueError(
                f"order {verb} {listing(names, np.flatnonzero(wrong))}. List each column once."
            )
    return positions


def check_training_table(
    estimator: BaseEstimator, X: Table, *, min_rows: int, allow_nan: bool = False
) -> tuple[Floats, list[str]]:
    """The values and names of a table to fit. The values may be the caller's: never write."""
    values = _as_floats(estimator, X, reset=True)
    names = column_names(X, values.shape[1])
    check_training_values(estimator, values, names, min_rows, allow_nan)
    return values, names


def check_training_values(
    estimator: BaseEstimator, values: Floats, names: list[str], min_rows: int, allow_nan: bool
) -> None:
    if len(values) < min_rows:
        raise ValueError(
            f"X has {len(values)} sample{'s' * (len(values) != 1)}, and "
            f"{type(estimator).__name__} needs at least {min_rows} rows."
        )
    refuse_oversized(estimator, *values.shape)
    refuse_non_finite(estimator, values, names, allow_nan)
    _refuse_constant(values, names)


def check_new_table(
    estimator: BaseEstimator, X: Table, names: list[str], *, allow_nan: bool = False
) -> Floats:
    """The values of a table with the columns that were fitted."""
    values = _as_floats(estimator, X, reset=False)
    refuse_reordered(column_names(X, len(names)), names)
    refuse_non_finite(estimator, values, names, allow_nan)
    return values


def refuse_reordered(found: list[str], names: list[str]) -> None:
    """scikit-learn compares text labels only."""
    if found != names and sorted(found) == sorted(names):
        raise ValueError(
            "The columns of X must be in the same order as they were in fit: "
            f"{listing(names, range(len(names)))}."
        )


def as_frame(estimator: BaseEstimator, X: Table, *, reset: bool) -> pd.DataFrame:
    """X with text labels and its own types, for models that read only some columns as numbers."""
    if not hasattr(X, "columns"):
        mixed = isinstance(X, list) or getattr(X, "dtype", None) == np.dtype(object)
        cells = validate_data(
            estimator, X, reset=reset, dtype=object if mixed else None, ensure_all_finite=False
        )
        return pd.DataFrame(cells, columns=default_names(cells.shape[1])).infer_objects()
    names = column_names(X, 0)
    _refuse_repeated_names(names)
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    if isinstance(X, pd.DataFrame):
        return X.set_axis(names, axis=1)
    return pd.DataFrame({name: _pandas_column(X[name]) for name in names})


def _pandas_column(column: Any) -> Any:
    """Of a polars frame, whose Enum is an ordered categorical."""
    categories = getattr(getattr(column, "dtype", None), "categories", None)
    if type(getattr(column, "dtype", None)).__name__ == "Enum":
        return pd.Categorical(np.asarray(column), np.asarray(categories), ordered=True)
    return np.asarray(column)


def frame_as_floats(frame: pd.DataFrame) -> Floats:
    _refuse_text(frame)
    return check_array(frame, dtype=np.float64, ensure_all_finite=False)


def _as_floats(estimator: BaseEstimator, X: Table, *, reset: bool) -> Floats:
    if hasattr(X, "columns"):
        _refuse_repeated_names(column_names(X, 0))
    _refuse_text(X)
    return validate_data(estimator, X, reset=reset, dtype=np.float64, ensure_all_finite=False)


def _refuse_repeated_names(names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"X has duplicate column names: {listing(repeated, range(len(repeated)))}. "
            "Rename or drop the repeats."
        )


def _refuse_text(X: Table) -> None:
    if isinstance(X, pd.DataFrame):
        X = X.loc[:, [dtype.kind not in "biuf" for dtype in X.dtypes]]
    elif isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
        return
    if hasattr(X, "columns"):
        columns = [(str(label), np.asarray(X[label])) for label in X.columns]
    else:
        cells = np.asarray(X, dtype=object) if isinstance(X, list) else X
        if not isinstance(cells, np.ndarray) or cells.ndim != 2:
            return
        columns = list(zip(default_names(cells.shape[1]), cells.T, strict=True))
    for name, column in columns:
        if column.dtype.kind in "mM" or isinstance(next(iter(column), None), pd.Timestamp):
            raise ValueError(f"Column {name!r} holds times. Convert it to numbers or drop it.")
        if column.dtype.kind in "OUS":
            text = [str(cell) for cell in column if isinstance(cell, str | bytes)]
            if text:
                raise ValueError(f"Column {name!r} holds text, such as {_explain_text(text)}")


def _explain_text(cells: list[str]) -> str:
    """A cell that is not a number, and the likely reason."""
    unreadable = np.flatnonzero(pd.to_numeric(pd.Series(cells), errors="coerce").isna())
    if len(unreadable) == 0:
        return f"{cells[0]!r}. Convert it to numbers with pandas.to_numeric."
    cell = cells[unreadable[0]]
    if re.fullmatch(r"\s*[-+]?[\d.]*\d,\d+([eE][-+]?\d+)?\s*", cell):
        return f'{cell!r}. If that is a decimal comma, read the file with decimal=",".'
    if re.search(r"\d\s*[;\t,|]\s*[-+.\d]", cell):
        return f"{cell!r}. The file seems to use another separator: set sep when reading it."
    if len(unreadable) <= len(cells) / 2:
        return (
            f"{cell!r}, among numbers. Skip a title row with skiprows, or declare a code for "
            "missing values with na_values, when reading the file."
        )
    return f"{cell!r}. Drop the column or code it as numbers."


def refuse_non_finite(
    estimator: BaseEstimator, values: Floats, names: list[str], allow_nan: bool
) -> None:
    if np.isfinite(values).all():
        return
    if len(infinite := np.flatnonzero(np.isinf(values).any(axis=0))):
        raise ValueError(
            f"X holds infinity in {listing(names, infinite)}. Drop those rows, or look for a "
            "division by zero or a logarithm of zero."
        )
    if not allow_nan and len(gaps := np.flatnonzero(np.isnan(values).any(axis=0))):
        raise ValueError(
            f"X holds NaN in {listing(names, gaps)}, and {type(estimator).__name__} takes no "
            "missing values. Drop those rows, impute them first, or use an estimator that accepts "
            "NaN: SLIM, CSLIM, SNIM, GaussianDMG or ProbitDMG."
        )


def _refuse_constant(values: Floats, names: list[str]) -> None:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if len(empty := np.flatnonzero(np.isnan(low))):
        raise ValueError(f"X has empty columns: {listing(names, empty)}. Drop them.")
    rounding = 4 * np.spacing(np.maximum(abs(low), abs(high)))
    if len(constant := np.flatnonzero(high - low <= rounding)):
        raise ValueError(
            f"X has constant columns: {listing(names, constant)}. They carry no information: "
            "drop them, for example with sklearn.feature_selection.VarianceThreshold."
        )


def standardize(values: Floats) -> tuple[Floats, Floats, Floats]:
    """A standardised copy with one variable a row, the means, and the standard deviations."""
    variables = np.array(values.T, order="C")
    mean, scale = np.empty(len(variables)), np.empty(len(variables))
    for position, variable in enumerate(variables):
        mean[position] = np.nanmean(variable)
        variable -= mean[position]
        peak = np.nanmax(abs(variable))  # dividing first keeps the squares in range
        scale[position] = peak * np.sqrt(np.nanmean((variable / peak) ** 2))
        variable /= scale[position]
    return variables, mean, scale


def check_distinct_columns(variables: Floats, names: list[str]) -> None:
    """Refuse duplicates among standardised variables, and warn of other exact collinearity."""
    n_variables, n_rows = variables.shape
    if np.isnan(variables.sum()):
        variables = np.nan_to_num(variables)
    # Copies have equal projections, up to sign, so only neighbours in that order can match.
    projection = abs(variables @ np.sin(np.arange(1.0, n_rows + 1) ** 2)) / n_rows
    ranked = np.argsort(projection, kind="stable")
    for rank in np.flatnonzero(np.diff(projection[ranked]) < _SAME_COLUMN):
        pair = np.sort(ranked[rank : rank + 2])
        first, second = variables[pair]
        if min(abs(first - second).max(), abs(first + second).max()) < _SAME_COLUMN:
            raise ValueError(
                f"X has duplicate columns: {listing(names, pair)} are the same up to units and "
                "sign, so no direction between them exists. Drop one."
            )
    if n_rows > n_variables > 2 and len(dependent := _collinear_columns(variables)):
        warn(
            f"Columns {listing(names, dependent)} are collinear: one is an exact linear function "
            "of others, so the edges among them are arbitrary. Drop the derived column.",
            CollinearityWarning,
        )


def _collinear_columns(variables: Floats) -> Integers:
    spectrum, vectors = linalg.eigh(variables @ variables.T / variables.shape[1])
    null_space = vectors[:, spectrum < 16 * np.finfo(float).eps * spectrum[-1]]
    return np.flatnonzero(np.linalg.norm(null_space, axis=1) > 1e-4)
