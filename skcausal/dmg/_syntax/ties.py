"""Parameters that are one and the same: by a label, by equal() or by group_equal."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from .merging import describe, identity
from .references import Places, hint, look_up, places_by_identity
from .specification import Linear, Parameter, Specification
from .statements import Mention
from .tokens import LineError

_GROUP_SUFFIX = re.compile(r"(.*)\.g([1-9][0-9]{0,8})")


class Tie(NamedTuple):
    first: int
    second: int
    line: int | None  # None for group_equal


def written_ties(specification: Specification, mentions: Sequence[Mention]) -> Iterator[Tie]:
    table, places = specification.table, places_by_identity(specification)
    labelled: dict[str, int] = {}
    for place, p in enumerate(table):
        if p.label is not None:
            yield Tie(labelled.setdefault(p.label, place), place, p.line)
    for mention in mentions:
        if mention.modifier.kind != "equal":
            continue
        for group, place in enumerate(places[identity(mention)]):
            if not isinstance(text := mention.modifier.of_group(group), str):
                continue
            if (target := labelled.get(text, _find(text, places))) is None:
                raise LineError(
                    mention.line,
                    f"equal() names {text!r}, which is no parameter or label of the model. "
                    + hint(text, table),
                )
            yield Tie(target, place, mention.line)


def _find(text: str, places: Places) -> int | None:
    """lavaan's name of a parameter is that of the first group, unless it ends as in ".g2"."""
    readings = [(text, 0)]
    if match := _GROUP_SUFFIX.fullmatch(text):
        readings.append((match[1], int(match[2]) - 1))
    for name, group in readings:
        if len(named := look_up(name, places)) == 1 and group < len(places[named[0]]):
            return places[named[0]][group]
    return None


def apply_ties(specification: Specification, ties: Sequence[Tie]) -> Specification:
    """A tie to a fixed parameter fixes; the other ties become equalities, none redundant."""
    table = list(specification.table)
    members = {place: [place] for tie in ties for place in tie[:2]}
    joining = []
    for tie in ties:
        kept, added = members[tie.first], members[tie.second]
        if kept is added:
            continue
        value = _common_value(table[tie.first], table[tie.second], tie.line)
        kept += added
        members.update(dict.fromkeys(added, kept))
        joining.append(tie)
        for place in kept if value is not None else ():
            table[place] = replace(table[place], value=value, is_freed=False)
    equalities = tuple(
        Linear({tie.first: 1.0, tie.second: -1.0}, line=tie.line)
        for tie in joining
        if table[tie.first].value is None
    )
    return replace(specification.with_table(table), equalities=equalities)


def _common_value(first: Parameter, second: Parameter, line: int | None) -> float | None:
    if first.value is None or second.value is None or first.value == second.value:
        return second.value if first.value is None else first.value
    raise LineError(
        line or second.line or first.line,
        f"{describe(first)} and {describe(second)} are held equal, but fixed at {first.value:g} "
        f"and {second.value:g}. Free one with NA*, or do not tie them.",
    )
