"""The names of columns, in parameters and in messages."""

import difflib
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Integers, Table

_NAMES_SHOWN = 8


def default_names(n_columns: int) -> list[str]:
    return [f"x{position}" for position in range(n_columns)]


def latent_names(stem: str, count: int, taken: Sequence[str]) -> list[str]:
    while any(f"{stem}{index}" in taken for index in range(count)):
        stem += "_"
    return [f"{stem}{index}" for index in range(count)]


def is_arrow(X: Table) -> bool:
    """Its `columns` are the data, not the labels."""
    return type(X).__module__.startswith("pyarrow") and hasattr(X, "column_names")


def column_names(X: Table, n_columns: int) -> list[str]:
    """The labels of a frame as text, or scikit-learn's default names."""
    labels = getattr(X, "column_names" if is_arrow(X) else "columns", None)
    if isinstance(X, np.ndarray):
        labels = X.dtype.names
    return default_names(n_columns) if labels is None else [str(label) for label in labels]


def row_labels(X: Table) -> pd.Index | None:
    return X.index if isinstance(X, pd.DataFrame) else None


def listing(names: Sequence[Any], positions: Iterable[Any]) -> str:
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
    if "Unnamed: 1" in names:
        return "If the file has a title above its header, read it with skiprows."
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
