"""What the user knows of the graph before seeing the data."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from .._core.typing import Column
from ._precedence import Edge, check_consistent

_Tiers: TypeAlias = tuple[tuple[Column, ...], ...]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class PriorKnowledge:
    """Hard constraints on a causal graph.

    A string is the name of a column and an integer is always a position. Contradictions are
    refused here; names are checked against the columns when `fit` starts.

    Parameters
    ----------
    required : list of (cause, effect), default=()
        Edges that must be present. A table with columns ``cause`` and ``effect`` also serves.
    forbidden : list of (cause, effect), default=()
        Edges that must be absent. The reverse edge and indirect paths remain possible.
    tiers : list of lists, default=()
        Groups of variables, earliest first. No variable is an ancestor of one in an earlier
        tier. Edges within a tier are free, and so are variables in no tier.

    Examples
    --------
    >>> from skcausal.graph import PriorKnowledge
    >>> PriorKnowledge(required=[("dose", "pain")], tiers=[["age"], ["dose", "pain"]])
    PriorKnowledge(required=[('dose', 'pain')], tiers=[['age'], ['dose', 'pain']])
    """

    required: tuple[Edge, ...]
    forbidden: tuple[Edge, ...]
    tiers: _Tiers

    def __init__(
        self,
        required: Iterable[Sequence[Column]] = (),
        forbidden: Iterable[Sequence[Column]] = (),
        tiers: Iterable[Iterable[Column]] = (),
    ) -> None:
        # Frozen copies, so that what was checked cannot change afterwards.
        object.__setattr__(self, "required", read_edges(required, "required"))
        object.__setattr__(self, "forbidden", read_edges(forbidden, "forbidden"))
        object.__setattr__(self, "tiers", _read_tiers(tiers))
        check_consistent(self.required, self.forbidden, self.tiers)

    def __repr__(self) -> str:
        parts = {
            "required": list(self.required),
            "forbidden": list(self.forbidden),
            "tiers": [list(tier) for tier in self.tiers],
        }
        given = ", ".join(f"{name}={value}" for name, value in parts.items() if value)
        return f"{type(self).__name__}({given})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PriorKnowledge):
            return NotImplemented
        return self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash(self._meaning())

    def _meaning(self) -> tuple[Any, ...]:
        return frozenset(self.required), frozenset(self.forbidden), *map(frozenset, self.tiers)


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def read_edges(edges: Any, argument: str) -> tuple[Edge, ...]:
    """Distinct (cause, effect) pairs of names and positions."""
    if {"cause", "effect"} <= set(getattr(edges, "columns", ())):
        edges = zip(map(str, edges["cause"]), map(str, edges["effect"]), strict=True)
    if not _is_list(edges):
        raise ValueError(f"{argument} must be a list of (cause, effect) pairs; got {edges!r}.")
    return tuple(dict.fromkeys(_read_edge(edge, argument) for edge in edges))


def _read_edge(edge: Any, argument: str) -> Edge:
    ends = list(edge) if _is_list(edge) and not isinstance(edge, Set) else []
    if len(ends) != 2:
        raise ValueError(
            f"{argument} holds {edge!r}, which is not a (cause, effect) pair. "
            f"Write {argument}=[('a', 'b')], even for one edge."
        )
    return _read_column(ends[0], argument), _read_column(ends[1], argument)


def _read_tiers(tiers: Any) -> _Tiers:
    if not _is_list(tiers) or isinstance(tiers, Set):
        raise ValueError(f"tiers must be a list of lists, earliest first; got {tiers!r}.")
    return tuple(_read_tier(tier) for tier in tiers)


def _read_tier(tier: Any) -> tuple[Column, ...]:
    if not _is_list(tier):
        raise ValueError(
            f"tiers holds {tier!r}, which is not a list of columns. "
            "Write tiers=[['a'], ['b', 'c']], even for a tier of one."
        )
    return tuple(dict.fromkeys(_read_column(key, "tiers") for key in tier))


def _read_column(key: Any, argument: str) -> Column:
    if isinstance(key, str):
        return str(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
        return int(key)
    raise ValueError(f"{argument} takes column names (text) or positions from 0; got {key!r}.")
