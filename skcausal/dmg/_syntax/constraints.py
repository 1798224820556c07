"""Constraints written with ==, < and >, or with lower() and upper()."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from .definitions import check_known
from .feasibility import binding, independent
from .linear import combine, linearize
from .merging import identity
from .references import places_by_identity
from .specification import Linear, Parameter, Specification
from .statements import Mention, Statement
from .tokens import LineError, Token, tokenize


def constrain(
    specification: Specification, comparisons: Sequence[Statement], mentions: Sequence[Mention]
) -> Specification:
    known: dict[str, Linear | None] = {}
    for place, p in enumerate(specification.table):
        if p.label is not None:
            known.setdefault(p.label, _as_linear(place, p))
    for definition in specification.definitions if comparisons else ():
        known[definition.name] = linearize(list(tokenize(definition.text)), known)
    equalities, inequalities = list(specification.equalities), list[Linear]()
    for left, operator, right in comparisons:
        larger, smaller = (right, left) if operator.text[0] == "<" else (left, right)
        difference = combine(_read_side(larger, known), -1.0, _read_side(smaller, known))
        chosen = equalities if operator.text == "==" else inequalities
        chosen.append(replace(difference, line=operator.line))
    inequalities += _bounds(specification, mentions)
    kept = independent(equalities)
    return replace(specification, equalities=kept, inequalities=binding(inequalities, kept))


def _as_linear(place: int, parameter: Parameter) -> Linear:
    return Linear({place: 1.0}) if parameter.value is None else Linear({}, parameter.value)


def _read_side(tokens: list[Token], known: Mapping[str, Linear | None]) -> Linear:
    check_known(tokens, known)
    text = "".join(token.text for token in tokens)
    if (side := linearize(tokens, known)) is None:
        raise LineError(
            tokens[0].line,
            f"Non-linear constraints are not supported, and {text!r} is not linear in the "
            "parameters. Use sums of labels times numbers, or define it with := and read its "
            "interval.",
        )
    if not all(map(math.isfinite, [side.constant, *side.factors.values()])):
        raise LineError(tokens[0].line, f"{text} is too large or undefined. Give finite values.")
    return side


def _bounds(specification: Specification, mentions: Sequence[Mention]) -> Iterator[Linear]:
    table, places = specification.table, places_by_identity(specification)
    for mention in mentions:
        if mention.modifier.kind not in ("lower", "upper"):
            continue
        sign = 1.0 if mention.modifier.kind == "lower" else -1.0
        for group, place in enumerate(places[identity(mention)]):
            if isinstance(bound := mention.modifier.of_group(group), float):
                offset = Linear({}, -sign * bound, mention.line)
                yield combine(offset, sign, _as_linear(place, table[place]))
