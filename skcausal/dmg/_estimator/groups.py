"""The column that divides the rows into groups."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted

from ..._core.typing import Floats, Integers, Table
from ..._table.containers import unwrap
from ..._table.validation import listing

Method = TypeVar("Method", bound=Callable[..., Any])
FEWEST_ROWS = 4


def find_groups(column: pd.Series) -> list[Any]:
    """In the order of their first rows, as in lavaan, or in that of an ordered categorical."""
    labels = column.dropna().drop_duplicates()
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        labels = labels.sort_values()
    if len(labels) < 2:
        raise ValueError(
            f"group names {column.name!r}, which has fewer than two labels. Leave group out."
        )
    return labels.tolist()


def group_codes(column: pd.Series, groups: list[Any]) -> Integers:
    if (gaps := column.isna()).any():
        raise ValueError(
            f"The group column {column.name!r} is empty in {gaps.sum()} rows. Drop or label them."
        )
    codes = pd.Index(groups, dtype=object, tupleize_cols=False).get_indexer(column.astype(object))
    if (codes < 0).any():
        position_of(column[codes < 0].tolist()[0], groups)
    return codes


def position_of(label: Any, groups: list[Any]) -> int:
    if not groups:
        raise ValueError("This fit has no groups. Name their column in group, and fit again.")
    if label not in groups:
        raise ValueError(
            f"{label!r} is none of the fitted groups. Use {listing(groups, range(len(groups)))}."
        )
    return groups.index(label)


def refuse_small_group(label: Any, size: int) -> None:
    raise ValueError(
        f"Group {label!r} has {size} rows with values, and each needs {FEWEST_ROWS}. Merge or drop "
        "it, or check that group names a column of labels."
    )


def check_group(label: Any, values: Floats, n_levels: Integers, names: list[str]) -> None:
    if len(values) < FEWEST_ROWS:
        refuse_small_group(label, len(values))
    spread = np.fmax.reduce(values) - np.fmin.reduce(values)
    if len(flat := np.flatnonzero(np.isnan(spread) | ((spread == 0) & (n_levels == 0)))):
        raise ValueError(
            f"In group {label!r}, {listing(names, flat)} has one value or none. Drop the column "
            "from model, or the group from X."
        )


def take_rows(X: Table, rows: Integers) -> Table:
    return _safe_indexing(unwrap(X), rows)


def by_group(method: Method) -> Method:
    """Have a row-wise method treat each row by its own group's parameters."""

    @wraps(method)
    def dispatch(self: Any, X: Table, *arguments: Any, **options: Any) -> Any:
        check_is_fitted(self)
        if not self.groups_:
            return method(self, X, *arguments, **options)
        parts = self._group_rows(X)
        results = [method(view, take_rows(X, own), *arguments, **options) for view, own in parts]
        order = np.argsort(np.concatenate([own for _, own in parts]))
        return _merge(results, order, X.index if isinstance(X, pd.DataFrame) else None)

    return cast(Method, dispatch)


def _merge(results: list[Any], order: Integers, index: pd.Index | None) -> Any:
    if isinstance(results[0], tuple):
        return tuple(_merge(list(own), order, index) for own in zip(*results, strict=True))
    if isinstance(results[0], pd.DataFrame):
        merged = pd.concat(results).iloc[order]
        return merged.set_axis(pd.RangeIndex(len(order)) if index is None else index)
    return np.concatenate(results)[order]
