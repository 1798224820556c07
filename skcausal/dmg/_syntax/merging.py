"""All that a text says of each parameter, gathered into one row."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

from ...graph._lavaan import quote
from .modifiers import Entry
from .specification import Parameter
from .statements import Mention
from .tokens import LineError

_T = TypeVar("_T", float, str)


def describe(parameter: Mention | Parameter) -> str:
    right = "~ 1" if parameter.op == "~1" else f"{parameter.op} {quote(parameter.rhs)}"
    return f"'{quote(parameter.lhs)} {right}'"


def identity(parameter: Mention | Parameter) -> tuple[str, ...]:
    """The same for every way of writing a parameter."""
    if parameter.op == "~~":
        return "~~", *sorted((parameter.lhs, parameter.rhs))
    if parameter.op == "=~":
        return "~", parameter.rhs, parameter.lhs
    return parameter.op, parameter.lhs, parameter.rhs


def merge_mentions(mentions: Iterable[Mention], group: int, *, markers: bool) -> list[Parameter]:
    """One group's parameters. With markers, first loadings are fixed by default."""
    gathered: dict[tuple[str, ...], list[Mention]] = {}
    for mention in mentions:
        gathered.setdefault(identity(mention), []).append(mention)
    parameters, measured = [], set()
    for own in gathered.values():
        is_marker = markers and own[0].op == "=~" and own[0].lhs not in measured
        if is_marker:
            measured.add(own[0].lhs)
        parameters.append(_merge(own, group, is_marker))
    return parameters


def _merge(mentions: Sequence[Mention], group: int, is_marker: bool) -> Parameter:
    first = mentions[0]
    for mention in mentions:
        if mention.op != first.op:
            raise _conflict(first, mention, "as a loading and as a regression")
    said = [(mention, mention.modifier.of_group(group)) for mention in mentions]
    plain = [(mention, entry) for mention, entry in said if not mention.modifier.kind]
    value = _agreed(plain, float, "values")
    start = _agreed([own for own in said if own[0].modifier.kind == "start"], float, "starts")
    is_freed, is_marker = value is math.nan, is_marker and value is None
    if is_marker:
        value = start or 1.0  # lavaan keeps a marker where it starts
    label = _agreed(plain, str, "labels")
    value = None if is_freed else value
    return Parameter(
        first.lhs, first.op, first.rhs, value, label, first.line, is_freed, is_marker, start
    )


def _agreed(said: Sequence[tuple[Mention, Entry]], kind: type[_T], noun: str) -> _T | None:
    chosen = [(mention, entry) for mention, entry in said if isinstance(entry, kind)]
    for mention, entry in chosen:
        # Every NA is the one object math.nan, which a tuple finds by identity.
        if entry not in (chosen[0][1],):
            raise _conflict(chosen[0][0], mention, f"with different {noun}")
    return chosen[0][1] if chosen else None


def _conflict(first: Mention, second: Mention, difference: str) -> LineError:
    return LineError(
        second.line,
        f"{describe(first)} is given twice, {difference} (first on line {first.line}). Keep one.",
    )
