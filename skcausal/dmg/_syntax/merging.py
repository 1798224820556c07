"""All that a text says of each parameter, gathered into one row."""

import math
from collections.abc import Iterable, Sequence

from ...graph._lavaan import quote
from .specification import Parameter
from .statements import Mention
from .tokens import LineError


def describe(parameter: Mention | Parameter) -> str:
    right = "~ 1" if parameter.op == "~1" else f"{parameter.op} {quote(parameter.rhs)}"
    return f"'{quote(parameter.lhs)} {right}'"


def merge_mentions(mentions: Iterable[Mention]) -> list[Parameter]:
    """One parameter for each that is mentioned, with the first loadings fixed by default."""
    groups: dict[tuple[str, ...], list[Mention]] = {}
    for mention in mentions:
        groups.setdefault(_identity(mention), []).append(mention)
    parameters, measured = [], set()
    for group in groups.values():
        is_marker = group[0].op == "=~" and group[0].lhs not in measured
        if is_marker:
            measured.add(group[0].lhs)
        parameters.append(_merge(group, 1.0 if is_marker else None))
    return parameters


def _identity(mention: Mention) -> tuple[str, ...]:
    if mention.op == "~~":
        return "~~", *sorted((mention.lhs, mention.rhs))
    if mention.op == "=~":
        return "~", mention.rhs, mention.lhs
    return mention.op, mention.lhs, mention.rhs


def _merge(group: Sequence[Mention], value: float | None) -> Parameter:
    first, label = group[0], None
    for mention in group:
        if mention.op != first.op:
            raise _conflict(first, mention, "as a loading and as a regression")
    if values := [mention for mention in group if isinstance(mention.modifier, float)]:
        value = float(_agreed(values, "with different values"))
        value = None if math.isnan(value) else value
    if labels := [mention for mention in group if isinstance(mention.modifier, str)]:
        label = str(_agreed(labels, "with different labels"))
    how = bool(values) and value is None, not values and value is not None
    return Parameter(first.lhs, first.op, first.rhs, value, label, first.line, *how)


def _agreed(mentions: Sequence[Mention], difference: str) -> float | str:
    modifier = mentions[0].modifier
    assert modifier is not None
    for mention in mentions:
        # Every NA is the one object math.nan, which a tuple finds by identity.
        if mention.modifier not in (modifier,):
            raise _conflict(mentions[0], mention, difference)
    return modifier


def _conflict(first: Mention, second: Mention, difference: str) -> LineError:
    return LineError(
        second.line,
        f"{describe(first)} is given twice, {difference} (first on line {first.line}). Keep one.",
    )
