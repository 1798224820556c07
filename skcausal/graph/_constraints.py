"""Prior knowledge as matrices over the columns of a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from .._core.typing import Booleans, Column, Floats, Integers
from .._table.validation import check_order, column_position
from ._knowledge import PriorKnowledge
from ._ordering import ranks, topological_order
from ._precedence import Boundary, Edge, Node, arrow, predecessors


@dataclass(frozen=True, eq=False)
class Constraints:
    """C-contiguous square masks, indexed [effect, cause]."""

    allowed: Booleans  # the edge may exist
    required: Booleans  # the edge must exist
    after: Booleans  # the row follows the column in every order; transitively closed
    n_given: int = 0  # the last so many are terms that the others are given
    costs: Floats | None = None  # of each edge in a search, beyond the usual penalty

    def nearest_order(self, order: Sequence[int] | Integers) -> Integers:
        """The order, with each variable delayed until those that must precede it are placed."""
        if not self.after.any():
            return np.array(order, dtype=np.intp)
        return topological_order(self.after, priority=ranks(order))


def with_sources(constraints: Constraints, count: int) -> Constraints:
    """With further variables, which come first, have no parents, and may cause any effect."""
    size = len(constraints.allowed)
    allowed, required, after = (
        np.pad(mask, (0, count))
        for mask in (constraints.allowed, constraints.required, constraints.after)
    )
    allowed[:size, size:] = after[:size, size:] = True
    after[size:, size:] = np.tri(count, k=-1, dtype=bool)
    return Constraints(allowed, required, after)


def resolve_knowledge(
    knowledge: PriorKnowledge | None,
    names: list[str],
    order: Sequence[Column] | Integers | None = None,
    table_names: list[str] | None = None,
) -> Constraints:
    """The constraints that knowledge, and a complete order if given, put on these columns.

    Positions count the `table_names`, if the columns are only some of a table's.
    """
    named = _by_name(_by_name(knowledge, table_names) if table_names else knowledge, names)
    if table_names and isinstance(order, list | tuple | np.ndarray):
        order = [table_names[column_position(key, table_names, "order")] for key in order]
    position: dict[Column, int] = {name: column for column, name in enumerate(names)}
    required = _edge_mask(named.required, position)
    after = _precedence_closure(named, position)
    if order is not None:
        after = _fixed_precedence(check_order(order, names), required, after, names)
    allowed = np.ascontiguousarray(~(_edge_mask(named.forbidden, position) | after.T))
    np.fill_diagonal(allowed, False)
    return Constraints(allowed, required, after)


def _by_name(knowledge: PriorKnowledge | None, names: list[str]) -> PriorKnowledge:
    """Names only, so that a clash between a name and a position comes to light."""
    if knowledge is None:
        return PriorKnowledge()
    if not isinstance(knowledge, PriorKnowledge):
        raise ValueError(
            "prior_knowledge must be None or a PriorKnowledge, such as "
            f"PriorKnowledge(required=[('a', 'b')]); got {type(knowledge).__name__}."
        )
    known = set(names)

    def rename(groups: Iterable[Sequence[Column]], field: str) -> list[list[Column]]:
        argument = f"prior_knowledge.{field}"
        return [
            [key if key in known else names[column_position(key, names, argument)] for key in group]
            for group in groups
        ]

    return PriorKnowledge(
        rename(knowledge.required, "required"),
        rename(knowledge.forbidden, "forbidden"),
        rename(knowledge.tiers, "tiers"),
    )


def _edge_mask(edges: Sequence[Edge], position: dict[Column, int]) -> Booleans:
    mask = np.zeros((len(position), len(position)), dtype=bool)
    for cause, effect in edges:
        mask[position[effect], position[cause]] = True
    return mask


def _precedence_closure(knowledge: PriorKnowledge, position: dict[Column, int]) -> Booleans:
    after = np.zeros((len(position), len(position)), dtype=bool)
    before = predecessors(knowledge.required, knowledge.tiers)
    reached: dict[Node, Booleans] = {}  # each node's ancestors, and itself
    for node in TopologicalSorter(before).static_order():
        reached[node] = np.zeros(len(position), dtype=bool)
        for earlier in before.get(node, ()):
            reached[node] |= reached[earlier]
        if not isinstance(node, Boundary):
            after[position[node]] = reached[node]
            reached[node][position[node]] = True
    return after


def _fixed_precedence(
    order: Integers, required: Booleans, after: Booleans, names: list[str]
) -> Booleans:
    rank = ranks(order)
    fixed = rank[:, None] > rank
    for effect, cause in np.argwhere(required & ~fixed):
        raise ValueError(
            f"order puts {names[effect]!r} before {names[cause]!r}, against the required edge "
            f"{arrow(names[cause], names[effect])}. Change the order or remove the edge."
        )
    for later, earlier in np.argwhere(after & ~fixed):
        raise ValueError(
            f"order puts {names[later]!r} before {names[earlier]!r}, but the tiers of "
            "prior_knowledge imply the reverse. Change the order or the tiers."
        )
    return fixed
