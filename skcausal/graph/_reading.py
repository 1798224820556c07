"""The forms in which users hand over a graph, read into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from .._table.validation import column_position, default_names, listing
from ._export import edge_table
from ._knowledge import read_edges

# Two lists of edges, each among this many variables and with none in common, are no accident.
_TOO_MANY_TO_MISS = 5
_POSITIONAL_FORMS = (list, tuple, set, frozenset, np.ndarray)
_KINDS = {"->": "directed", "<->": "bidirected"}


class Link(NamedTuple):
    """An edge as a key. The ends of a bi-directed one are sorted, since it has no order."""

    cause: str
    effect: str
    bidirected: bool
    lag: int = 0

    def turned(self) -> "Link":
        """An edge across steps has no reverse."""
        return self if self.bidirected or self.lag else Link(self.effect, self.cause, False)


@dataclass(frozen=True, eq=False)
class NamedGraph:
    """A table of distinct edges between named variables."""

    edges: pd.DataFrame
    names: list[str]
    complete: bool  # the names are all the variables, in column order and then the latents
    latents: tuple[str, ...] = ()

    @property
    def observed(self) -> list[str]:
        return [name for name in self.names if name not in self.latents]

    def links(self) -> list[Link]:
        return _links(self.edges)

    def summary(self) -> "NamedGraph":
        """One edge for each cause of another variable at any lag: the strongest."""
        edges = self.edges[self.edges["cause"] != self.edges["effect"]].drop(columns="lag")
        for column in [column for column in ("strength", "weight") if column in edges][:1]:
            edges = edges.sort_values(column, key=abs, ascending=False, kind="stable")
        return replace(self, edges=_distinct(edges).sort_index().reset_index(drop=True))


def _distinct(edges: pd.DataFrame) -> pd.DataFrame:
    return edges[~pd.Series(_links(edges), dtype=object).duplicated().to_numpy()]


def _links(edges: pd.DataFrame) -> list[Link]:
    kinds = edges["kind"] if "kind" in edges else ["directed"] * len(edges)
    rows = zip(
        edges["cause"], edges["effect"], kinds, edges.get("lag", [0] * len(edges)), strict=True
    )
    return [
        Link(min(a, b), max(a, b), True) if kind == "bidirected" else Link(a, b, False, lag)
        for a, b, kind, lag in rows
    ]


def read_graph(graph: Any, argument: str, columns: list[str] | None = None) -> NamedGraph:
    """Read any form of graph. Positions refer to `columns`, or else to x0, x1, ..."""
    if isinstance(graph, Pipeline):
        return read_graph(graph[-1], argument)
    if hasattr(graph, "is_directed"):
        return _from_networkx(graph, argument)
    if hasattr(graph, "columns"):
        return _from_frame(graph, argument)
    if callable(getattr(graph, "edges", None)):
        edges, names = graph.edges(), getattr(graph, "variable_names_", None)
        return _named(edges, argument, names, latents=getattr(graph, "latent_names_", ()))
    if isinstance(graph, np.ndarray) and graph.dtype.kind in "biuf":
        return _from_matrix(graph, argument, columns)
    if isinstance(graph, _POSITIONAL_FORMS):
        return _from_pairs(graph, argument, columns)
    raise ValueError(
        f"{argument} must be a fitted estimator of a graph, a table of edges, a list of (cause, "
        f"effect) pairs, a square matrix or a networkx DiGraph; got {type(graph).__name__}."
    )


def read_matched(
    reference: Any, found: Any, argument: str = "found"
) -> tuple[NamedGraph, NamedGraph]:
    """Read two graphs of the same variables. Positions in one mean the columns of the other.

    If only one has lags, it gives its summary.
    """
    first, second = read_graph(reference, "reference"), read_graph(found, argument)
    if _has_own_columns(first) and isinstance(found, _POSITIONAL_FORMS):
        second = read_graph(found, argument, first.observed)
    elif _has_own_columns(second) and isinstance(reference, _POSITIONAL_FORMS):
        first = read_graph(reference, "reference", second.observed)
    _refuse_strangers(first, "reference", second, argument)
    _refuse_strangers(second, argument, first, "reference")
    if ("lag" in first.edges) != ("lag" in second.edges):
        first, second = (own.summary() if "lag" in own.edges else own for own in (first, second))
    return first, second


def _has_own_columns(graph: NamedGraph) -> bool:
    return graph.complete and graph.observed != default_names(len(graph.observed))


def _named(
    table: pd.DataFrame,
    argument: str,
    names: list[str] | None = None,
    complete: bool = True,
    latents: Sequence[str] = (),
) -> NamedGraph:
    if table[["cause", "effect"]].isna().any(axis=None):
        raise ValueError(f"{argument} has rows with no cause or no effect. Drop them.")
    edges = table.astype({"cause": str, "effect": str})
    if "kind" in edges:
        edges["kind"] = _read_kinds(edges["kind"], argument)
    if "lag" in edges:
        edges["lag"] = _read_lags(edges["lag"], argument)
    edges = _distinct(edges)
    for name in edges["cause"][(edges["cause"] == edges["effect"]) & (edges.get("lag", 0) == 0)]:
        raise ValueError(
            f"{argument} has an edge from {name!r} to itself. Remove it; in a matrix, set the "
            "diagonal to 0."
        )
    ends = edges[["cause", "effect"]].to_numpy().ravel()
    every_name = list(dict.fromkeys([*(names or ()), *latents, *ends]))
    complete = complete and names is not None
    return NamedGraph(edges.reset_index(drop=True), every_name, complete, tuple(latents))


def _read_kinds(kinds: pd.Series, argument: str) -> pd.Series:
    kinds = kinds.astype(object).where(kinds.notna(), "directed")
    for kind in kinds[~kinds.isin(_KINDS.values())]:
        raise ValueError(
            f"Column 'kind' of {argument} must hold 'directed' or 'bidirected'; got {kind!r}. "
            "Rename the column if it means something else."
        )
    return kinds


def _read_lags(lags: pd.Series, argument: str) -> pd.Series:
    numbers = pd.to_numeric(lags, errors="coerce").where(lags.notna(), 0).astype(float)
    for lag in lags[~((numbers >= 0) & (numbers % 1 == 0))]:
        raise ValueError(
            f"Column 'lag' of {argument} must count steps: 0, 1, 2, ...; got {lag!r}. "
            "Rename the column if it means something else."
        )
    return numbers.astype(int)


def _from_networkx(graph: Any, argument: str) -> NamedGraph:
    if not graph.is_directed():
        raise ValueError(f"{argument} is an undirected networkx graph. Pass a DiGraph.")
    rows = [
        {**attributes, "cause": str(cause), "effect": str(effect)}
        for cause, effect, attributes in graph.edges(data=True)
    ]
    table = pd.DataFrame(rows or {"cause": [], "effect": []})
    latents = [str(node) for node, is_latent in graph.nodes(data="latent") if is_latent]
    # A DiGraph that was built from its edges lacks the isolated variables.
    return _named(table, argument, [str(node) for node in graph], complete=False, latents=latents)


def _from_frame(frame: Any, argument: str) -> NamedGraph:
    labels = [str(label) for label in frame.columns]
    rows = [str(label) for label in getattr(frame, "index", ())]
    if sorted(rows) == sorted(set(labels)):
        return _from_matrix(frame.set_axis(rows).loc[labels].to_numpy(), argument, labels)
    if {"cause", "effect"} <= set(labels):
        columns = {label: np.asarray(frame[label]) for label in frame.columns}
        return _named(pd.DataFrame(columns), argument)
    raise ValueError(
        f"{argument} needs columns 'cause' and 'effect' or, as a matrix, the same labels on its "
        f"rows and columns; its columns are {listing(labels, range(len(labels)))}."
    )


def _from_matrix(matrix: np.ndarray, argument: str, columns: list[str] | None) -> NamedGraph:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"{argument} must be a square matrix; got shape {matrix.shape}. "
            "Give (cause, effect) pairs as a list."
        )
    names = columns or default_names(len(matrix))
    if len(names) != len(matrix):
        raise ValueError(
            f"{argument} has {len(matrix)} variables and the other graph {len(names)}. "
            "Pass graphs of the same variables."
        )
    weight = np.reshape(pd.to_numeric(np.ravel(matrix), errors="coerce"), matrix.shape)
    if not np.isfinite(weight).all():
        raise ValueError(f"{argument} must hold finite numbers, with 0 where there is no edge.")
    weights = {} if np.isin(weight, (0, 1)).all() else {"weight": weight}
    return _named(edge_table(weight != 0, names, range(len(names)), **weights), argument, names)


def _from_pairs(pairs: Any, argument: str, columns: list[str] | None) -> NamedGraph:
    def name(key: str | int) -> str:
        if isinstance(key, str):
            return key
        return columns[column_position(key, columns, argument)] if columns else f"x{key}"

    split = [_split_kind(edge) for edge in pairs]
    rows = [
        (name(edge[0]), name(edge[1]), kind, *edge[2:])
        for ends, kind in split
        for edge in read_edges([ends], argument)
    ]
    if isinstance(pairs, set | frozenset):
        rows.sort()  # the order of a set of strings changes from run to run
    fields = ["cause", "effect", "kind", "lag"][: max(map(len, rows), default=3)]
    return _named(pd.DataFrame(rows, columns=fields), argument)


def _split_kind(edge: Any) -> tuple[Any, str]:
    """The ends and the kind of a pair, or of a triple with an arrow in the middle."""
    if isinstance(edge, list | tuple | np.ndarray) and len(edge) == 3 and str(edge[1]) in _KINDS:
        return edge[::2], _KINDS[str(edge[1])]
    return edge, "directed"


def _refuse_strangers(graph: NamedGraph, argument: str, other: NamedGraph, owner: str) -> None:
    # A latent without edges makes no claim, so the other graph need not have it.
    known = set(other.names) | set(graph.latents).difference(
        graph.edges["cause"], graph.edges["effect"]
    )
    if not (strangers := [name for name in graph.names if name not in known]):
        return
    if other.complete or _spelled_differently(graph.names, other.names):
        raise ValueError(
            f"{argument} has variables that {owner} lacks: "
            f"{listing(strangers, range(len(strangers)))}. Graphs are matched by name, and "
            f"{owner} has {listing(other.names, range(len(other.names)))}. Use the same names "
            "in both, or drop the extra variables. To keep names in a fit, pass a DataFrame "
            'and, in a pipeline, call set_output(transform="pandas").'
        )


def _spelled_differently(first: list[str], second: list[str]) -> bool:
    """Lists of edges leave out isolated variables, so differing names are no proof alone."""
    only_first, only_second = set(first) - set(second), set(second) - set(first)
    if _folded(only_first) & _folded(only_second):
        return True
    if not first or not second or len(only_first) < len(first):
        return False
    too_many = min(len(first), len(second)) >= _TOO_MANY_TO_MISS
    return _are_default(first) != _are_default(second) or (too_many and not _are_default(first))


def _folded(names: set[str]) -> set[str]:
    return {name.strip().casefold() for name in names}


def _are_default(names: list[str]) -> bool:
    return all(name[:1] == "x" and name[1:].isdigit() for name in names)
