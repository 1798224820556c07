"""Quantities defined with :=."""

from collections.abc import Collection, Iterable, Sequence

from ...graph._lavaan import quote
from .expressions import Definition, to_postfix
from .specification import Parameter
from .statements import Statement
from .tokens import LineError, Token


def define(statements: Iterable[Statement], table: Iterable[Parameter]) -> tuple[Definition, ...]:
    known = {parameter.label for parameter in table if parameter.label is not None}
    definitions = []
    for left, _, right in statements:
        if len(left) > 1 or left[0].kind != "name":
            raise LineError(
                left[0].line, "The left of := must be one name, as in 'indirect := a*b'."
            )
        name = left[0].name
        if name in known:
            raise LineError(left[0].line, f"{name!r} is already a label or defined. Rename one.")
        check_known(right, known)
        definitions.append(Definition(name, "".join(token.text for token in right)))
        known.add(name)
    return tuple(definitions)


def check_known(formula: Sequence[Token], known: Collection[str]) -> None:
    for step in to_postfix(formula):
        if step.kind == "name" and step.name not in known:
            raise LineError(
                step.line,
                f"{step.name!r} is neither a label nor an earlier definition. Label a parameter, "
                f"as in 'y ~ {quote(step.name)}*x', or move its definition up.",
            )
