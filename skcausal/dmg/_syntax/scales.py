"""Whether each latent has a unit."""

from collections import defaultdict
from collections.abc import Iterator

from ...graph._lavaan import quote
from .specification import Specification
from .tokens import LineError

_Node = tuple[int, str] | None  # a latent in a group, or None for anything of known scale


def check_scales(specification: Specification) -> None:
    """Fixed weights or equalities must tie each latent to a column or to a fixed variance."""
    tied: dict[_Node, set[_Node]] = defaultdict(set)
    for nodes in _links(specification):
        for node in nodes:
            tied[node] |= nodes
    scaled: set[_Node] = {None}
    frontier = list(scaled)
    while frontier:
        reached = tied[frontier.pop()] - scaled
        scaled |= reached
        frontier += reached
    for place, p in enumerate(specification.parameters):
        group = specification.group_of(place)
        if p.op == "=~" and (group, p.lhs) not in scaled:
            where = f" in group {group + 1}" if specification.n_groups > 1 else ""
            raise LineError(
                p.line,
                f"The latent {p.lhs!r} has no scale{where}, so its loadings and its variance "
                f"cannot be told apart. Fix a loading, as in 1*{quote(p.rhs)}, or its variance, "
                f"as in '{quote(p.lhs)} ~~ 1*{quote(p.lhs)}'.",
            )


def _links(specification: Specification) -> Iterator[set[_Node]]:
    """Sets in which the scale of one sets that of the others."""
    table, latents = specification.table, set(specification.latents)

    def ends(place: int) -> set[_Node]:
        p, group = table[place], specification.group_of(place)
        return {(group, name) if name in latents else None for name in (p.lhs, p.rhs)}

    for place, p in enumerate(table):
        if p.value and p.op in ("=~", "~"):
            yield ends(place)
        elif p.value and p.op == "~~" and p.lhs == p.rhs:
            yield ends(place) | {None}
    for equality in specification.equalities:
        nodes: set[_Node] = {None} if equality.constant else set()
        for place in equality.factors:
            if table[place].op not in ("~1", "|"):
                nodes |= ends(place) - {None} or {None}
        yield nodes
