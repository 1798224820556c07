"""A model given as its edges."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ..._table.validation import column_position
from .assembly import assemble
from .specification import Options, Parameter, Specification
from .thresholds import free_underlying
from .ties import apply_ties

_ARROWS = {"directed": "->", "bidirected": "<->"}
_FORMS = "(cause, effect), (cause, '->', effect) or (a, '<->', b)"


def read_edge_list(model: Any, columns: list[str], options: Options) -> Specification:
    """Those edges and no others, with all variances and intercepts."""
    groups = [given_edges(model, columns)] * options.n_groups
    if options.defaults != "sem":
        raise ValueError(
            f"defaults={options.defaults!r} is for a model in lavaan's syntax, and model lists "
            "edges. Write it as text, or leave defaults at 'sem'."
        )
    return free_underlying(apply_ties(*assemble(groups, columns, options, covariances=False)))


def given_edges(model: Any, columns: list[str]) -> list[Parameter]:
    """Repeats count once."""
    given: dict[tuple[str, ...], Parameter] = {}
    for number, edge in enumerate(_edges(model), start=1):
        p = _read_edge(edge, number, columns)
        ends = sorted((p.lhs, p.rhs)) if p.op == "~~" else (p.lhs, p.rhs)
        given.setdefault((p.op, *ends), p)
    if not given:
        raise ValueError("model is empty. List an edge, such as [('x', 'y')], or pass None.")
    return list(given.values())


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def _edges(model: Any) -> list[Any]:
    if hasattr(model, "columns"):
        return _table_edges(model)
    if not _is_list(model):
        raise ValueError(
            f"model must be lavaan text, a table of edges or a list of {_FORMS}; "
            f"got {type(model).__name__}."
        )
    # The order of a set of strings changes from run to run.
    return sorted(model, key=repr) if isinstance(model, Set) else list(model)


def _table_edges(table: Any) -> list[tuple[str, str, str]]:
    if not {"cause", "effect"} <= set(table.columns):
        raise ValueError("model, as a table, needs the columns 'cause' and 'effect'.")
    kinds = list(map(str, table["kind"])) if "kind" in table.columns else ["directed"] * len(table)
    for kind in kinds:
        if kind not in _ARROWS:
            raise ValueError(
                f"Column 'kind' of model must hold 'directed' or 'bidirected'; got {kind!r}."
            )
    rows = zip(table["cause"], kinds, table["effect"], strict=True)
    return [(str(cause), _ARROWS[kind], str(effect)) for cause, kind, effect in rows]


def _read_edge(edge: Any, number: int, columns: list[str]) -> Parameter:
    parts = list(edge) if _is_list(edge) and not isinstance(edge, Set) else []
    arrow = str(parts.pop(1)) if len(parts) == 3 else "->"
    if len(parts) != 2 or arrow not in _ARROWS.values():
        raise ValueError(f"Edge {number} of model, {edge!r}, is not {_FORMS}. Pass a list of such.")
    cause, effect = (
        columns[column_position(key, columns, f"Edge {number} of model")] for key in parts
    )
    if arrow == "<->":
        return Parameter(cause, "~~", effect, line=number)
    if cause == effect:
        raise ValueError(f"Edge {number} of model leads from {cause!r} to itself. Remove it.")
    return Parameter(effect, "~", cause, line=number)
