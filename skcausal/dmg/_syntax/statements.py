"""The grammar of one statement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .tokens import LineError, Token

OPERATORS = ("=~", "~", "~~", ":=")

_QUOTING = "Put a name with unusual characters in backticks, as in `blood pressure`."
_INEQUALITY = "Inequality constraints are not supported. Remove the constraint."
_ARROWS = "Arrows are not lavaan syntax. Write 'effect ~ cause' or 'a ~~ b', or pass an edge list."
_REFUSALS = {
    "==": "Equality constraints are not supported. Remove it, or fix a value, as in 0.5*x.",
    "<": _INEQUALITY,
    ">": _INEQUALITY,
    "|": "Thresholds (|) cannot be set. Remove the statement.",
    "~*~": "Scaling factors (~*~) are not supported. Remove the statement.",
    "<~": "Formative factors (<~) are not supported. Define the factor with =~ and regress it "
    "on its causes with ~.",
    "->": _ARROWS,
    "<-": _ARROWS,
    "<->": _ARROWS,
    "=": "'=' is not an operator. Write =~ for loadings, ~ for a regression or := to define.",
    ":": "Interactions are not supported. Add the product to the data as a column.",
    "?": "Starting values are not supported, nor needed. Remove the value and its '?'.",
    "`": "A backtick is never closed. Close it; within a name, write it twice.",
}
_CALL_REFUSALS = {
    "c": "c(...) is for several groups, which are not supported. Give one value or one label.",
    "start": "start() is not supported, nor needed. Remove it.",
    "equal": "Equality constraints are not supported. Remove equal().",
    "label": "label() is not supported. Write the label itself, as in a*x.",
}
_BLOCKS = ("group", "level", "block", "class")


class Mention(NamedTuple):
    """What one term says of a parameter, which other terms may add to."""

    lhs: str
    op: str
    rhs: str
    modifier: float | str | None  # a fixed value, NaN for NA, or a label
    line: int
    lhs_line: int


def split_at_operator(statement: list[Token]) -> tuple[list[Token], Token, list[Token]]:
    """The left side, the one operator and the right side."""
    _refuse_unsupported(statement)
    places = [place for place, token in enumerate(statement) if token.text in OPERATORS]
    if not places:
        raise LineError(
            statement[0].line,
            "There is no operator. Use =~, ~, ~~ or :=, or a + to continue the line before.",
        )
    if len(places) > 1:
        raise LineError(
            statement[places[1]].line,
            "One statement has two operators. Give each its own line, and check that the line "
            "before does not end in + or an operator.",
        )
    left, operator, right = statement[: places[0]], statement[places[0]], statement[places[0] + 1 :]
    if not left or not right:
        side = "right" if left else "left"
        raise LineError(operator.line, f"{operator.text} has nothing on its {side}. Add a name.")
    return left, operator, right


def _refuse_unsupported(statement: list[Token]) -> None:
    if statement[0].text.lower() in _BLOCKS and [token.text for token in statement[1:2]] == [":"]:
        raise LineError(
            statement[0].line, "Groups and levels are not supported. Fit each group on its own."
        )
    for token in statement:
        if token.text in _REFUSALS:
            raise LineError(token.line, _REFUSALS[token.text])


def read_mentions(left: list[Token], operator: Token, right: list[Token]) -> Iterator[Mention]:
    terms = [_read_term(term, operator.text) for term in _split(right, "+")]
    for subject in _split(left, "+"):
        _refuse_calls(subject)
        lhs = _read_name(subject)
        for op, rhs, modifiers, line in terms:
            for modifier in modifiers:
                yield Mention(lhs, op, rhs, modifier, line, subject[0].line)


def _split(tokens: list[Token], separator: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token.text != separator:
            parts[-1].append(token)
        elif parts[-1] and token is not tokens[-1]:
            parts.append([])
        else:
            raise LineError(token.line, f"A {separator} lacks a term on one side. Remove it.")
    return parts


def _read_term(term: list[Token], op: str) -> tuple[str, str, list[float | str | None], int]:
    """The operator, right side, modifiers and line of a term such as ``0.5*x``."""
    _refuse_calls(term)
    *factors, target = _split(term, "*")
    modifiers: list[float | str | None] = [_read_modifier(factor) for factor in factors] or [None]
    if op == "~" and [token.text for token in target] == ["1"]:
        return "~1", "", modifiers, target[0].line
    return op, _read_name(target), modifiers, target[0].line


def _refuse_calls(term: list[Token]) -> None:
    for position, token in enumerate(term[:-1]):
        if token.kind == "name" and term[position + 1].text == "(":
            general = f"{token.text}() is not supported. Remove it; transform columns beforehand."
            raise LineError(token.line, _CALL_REFUSALS.get(token.text, general))


def _read_name(tokens: list[Token]) -> str:
    if len(tokens) == 1 and tokens[0].kind == "name":
        return tokens[0].name
    if len(tokens) == 1 and tokens[0].kind == "number":
        raise LineError(
            tokens[0].line,
            f"{tokens[0].text} is a number where a name should be. An intercept is 'y ~ 1', a "
            f"zero intercept 'y ~ 0*1', and a column of that name `{tokens[0].text}`.",
        )
    raise _unreadable(tokens, f"one name. Join terms with +. {_QUOTING}")


def _read_modifier(tokens: list[Token]) -> float | str:
    if len(tokens) == 1 and tokens[0].kind == "name":
        return math.nan if tokens[0].text == "NA" else tokens[0].name
    inner = tokens[1:-1] if (tokens[0].text, tokens[-1].text) == ("(", ")") else tokens
    written = [token.text for token in inner]
    if not inner or inner[-1].kind != "number" or written[:-1] not in ([], ["-"]):
        raise _unreadable(tokens, "a number, NA or a label. Write terms such as x + -0.5*z + a*w.")
    if not math.isfinite(value := float("".join(written))):
        raise LineError(inner[-1].line, f"{written[-1]} is too large. Give a finite value.")
    return value


def _unreadable(tokens: list[Token], expected: str) -> LineError:
    written = " ".join(token.text for token in tokens[:8])
    return LineError(tokens[-1].line, f"{written!r} is not {expected}")
