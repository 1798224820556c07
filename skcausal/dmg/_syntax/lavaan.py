"""A model written in lavaan's syntax."""

from collections.abc import Sequence

from ...graph._lavaan import quote
from .checks import check_names, check_parameters, check_scales
from .defaults import with_defaults
from .expressions import Definition, to_postfix
from .merging import merge_mentions
from .specification import Parameter
from .statements import Mention, read_mentions, split_at_operator
from .tokens import LineError, Token, split_lines, split_statements

_LINE_SHOWN = 120


def read_text(
    text: str, columns: list[str]
) -> tuple[tuple[Parameter, ...], tuple[Definition, ...]]:
    try:
        return _read(text, columns)
    except LineError as error:
        number = error.line or 1
        line = split_lines(text)[number - 1].strip()
        shown = line if len(line) <= _LINE_SHOWN else line[:_LINE_SHOWN] + "..."
        raise ValueError(f"model, line {number}, {shown!r}: {error}") from None


def _read(text: str, columns: list[str]) -> tuple[tuple[Parameter, ...], tuple[Definition, ...]]:
    mentions: list[Mention] = []
    formulas = []
    for statement in split_statements(text):
        left, operator, right = split_at_operator(statement)
        if operator.text == ":=":
            formulas.append((left, right))
        else:
            mentions += read_mentions(left, operator, right)
    if not mentions:
        raise LineError(1, "The model is empty. Write a statement such as 'y ~ x', or pass None.")
    check_names(mentions, columns)
    given = merge_mentions(mentions)
    check_parameters(given)
    check_scales(given)
    known = {parameter.label for parameter in given if parameter.label is not None}
    definitions = []
    for left, right in formulas:
        definitions.append(_define(left, right, known))
        known.add(definitions[-1].name)
    return with_defaults(given, covariances=True), tuple(definitions)


def _define(left: Sequence[Token], right: Sequence[Token], known: set[str]) -> Definition:
    if len(left) > 1 or left[0].kind != "name":
        raise LineError(left[0].line, "The left of := must be one name, as in 'indirect := a*b'.")
    name = left[0].name
    if name in known:
        raise LineError(left[0].line, f"{name!r} is already a label or defined. Rename one.")
    for step in to_postfix(right):
        if step.kind == "name" and step.name not in known:
            raise LineError(
                step.line,
                f"{step.name!r} is neither a label nor an earlier definition. Label a parameter, "
                f"as in 'y ~ {quote(step.name)}*x', or move its definition up.",
            )
    return Definition(name, "".join(token.text for token in right))
