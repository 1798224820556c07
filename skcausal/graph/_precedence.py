"""Which variables must precede which, and whether any graph can satisfy that."""

from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from .._core.typing import Column

Edge: TypeAlias = tuple[Column, Column]
LaggedEdge: TypeAlias = tuple[Column, Column, int]


class Boundary(NamedTuple):
    """A node between two tiers, which spares an arc for each pair of their members."""

    number: int


Node: TypeAlias = Column | Boundary


def arrow(*path: Column) -> str:
    return " -> ".join(map(repr, path))


def predecessors(
    required: Sequence[Edge], tiers: Sequence[Sequence[Column]]
) -> dict[Node, list[Node]]:
    """The nodes that directly precede each node."""
    before: dict[Node, list[Node]] = defaultdict(list)
    for cause, effect in required:
        before[effect].append(cause)
    for number, (earlier, later) in enumerate(pairwise(tier for tier in tiers if tier)):
        before[Boundary(number)].extend(earlier)
        for variable in later:
            before[variable].append(Boundary(number))
    return dict(before)


def check_consistent(
    required: Sequence[Edge], forbidden: Sequence[Edge], tiers: Sequence[Sequence[Column]]
) -> None:
    """Refuse knowledge that no acyclic graph satisfies."""
    _refuse_self_loops(required, "required")
    _refuse_self_loops(forbidden, "forbidden")
    if clashes := sorted(arrow(*edge) for edge in set(required) & set(forbidden)):
        raise ValueError(
            f"Edges cannot be both required and forbidden: {', '.join(clashes)}. "
            "Remove each from one of the two lists."
        )
    _refuse_shared_members(tiers)
    try:
        TopologicalSorter(predecessors(required, tiers)).prepare()
    except CycleError as error:
        raise ValueError(_explain_cycle(error.args[1])) from None


def _refuse_self_loops(edges: Sequence[Edge], argument: str) -> None:
    for cause, effect in edges:
        if cause == effect:
            raise ValueError(
                f"{argument} holds the self loop {arrow(cause, effect)}. "
                "No variable causes itself: remove it. For its own past, add a lag, as in "
                f"{(cause, effect, 1)}."
            )


def _refuse_shared_members(tiers: Sequence[Sequence[Column]]) -> None:
    first_tier: dict[Column, int] = {}
    for number, tier in enumerate(tiers):
        for variable in tier:
            if first_tier.setdefault(variable, number) != number:
                raise ValueError(
                    f"{variable!r} is in both tiers[{first_tier[variable]}] and tiers[{number}]. "
                    "Keep it in one tier."
                )


def _explain_cycle(cycle: list[Node]) -> str:
    variables = [node for node in cycle if not isinstance(node, Boundary)]
    if len(variables) == len(cycle):
        return f"The required edges form a cycle: {arrow(*variables)}. Remove one of them."
    edges = [
        arrow(cause, effect)
        for cause, effect in pairwise(cycle)
        if not isinstance(cause, Boundary) and not isinstance(effect, Boundary)
    ]
    return (
        f"Required edges lead from a later tier to an earlier one: {', '.join(edges)}. With the "
        "tiers they form a cycle. Remove an edge, or change the tiers, which go earliest first."
    )
