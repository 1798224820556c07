"""The grammar of one statement."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from .modifiers import Modifier, read_call, read_modifier, unreadable
from .refusals import refuse_unsupported
from .tokens import LineError, Token, split_at

RELATIONS = ("=~", "~", "~~", "|")
COMPARISONS = ("==", "<", ">", "<=", ">=")
OPERATORS = (*RELATIONS, *COMPARISONS, ":=")

_QUOTING = "Put a name with unusual characters in backticks, as in `blood pressure`."


class Statement(NamedTuple):
    left: list[Token]
    operator: Token
    right: list[Token]


class Mention(NamedTuple):
    """What one term says of a parameter, which other terms may add to."""

    lhs: str
    op: str
    rhs: str
    modifier: Modifier
    line: int
    lhs_line: int


def split_at_operator(statement: list[Token]) -> Statement:
    refuse_unsupported(statement)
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
    return Statement(left, operator, right)


def read_mentions(left: list[Token], operator: Token, right: list[Token]) -> Iterator[Mention]:
    terms = [_read_term(term, operator.text) for term in split_at(right, "+")]
    for subject in split_at(left, "+"):
        lhs = _read_name(subject)
        for op, rhs, modifiers, line in terms:
            for modifier in modifiers:
                yield Mention(lhs, op, rhs, modifier, line, subject[0].line)


def _read_term(term: list[Token], op: str) -> tuple[str, str, list[Modifier], int]:
    """The operator, right side, modifiers and line of a term such as ``0.5*x``."""
    modifiers = []
    *factors, target = split_at(term, "*")
    for factor in *factors, target:
        *starts, rest = split_at(factor, "?")
        modifiers += [read_call("start", start) for start in starts]
        if factor is not target:
            modifiers.append(read_modifier(rest))
    modifiers = modifiers or [Modifier()]
    if op == "~" and [token.text for token in rest] == ["1"]:
        return "~1", "", modifiers, rest[0].line
    return op, _read_name(rest), modifiers, rest[0].line


def _read_name(tokens: list[Token]) -> str:
    if len(tokens) == 1 and tokens[0].kind == "name":
        return tokens[0].name
    if len(tokens) == 1 and tokens[0].kind == "number":
        raise LineError(
            tokens[0].line,
            f"{tokens[0].text} is a number where a name should be. An intercept is 'y ~ 1', a "
            f"zero intercept 'y ~ 0*1', and a column of that name `{tokens[0].text}`.",
        )
    for token, following in pairwise(tokens):
        if token.kind == "name" and following.text == "(":
            is_modifier = token.text in ("c", "start", "lower", "upper", "label", "equal")
            raise LineError(
                token.line,
                f"{token.text}() must stand before a name on the right, as in {token.text}(...)*x."
                if is_modifier
                else f"{token.text}() is not supported. Remove it; transform columns beforehand.",
            )
    raise unreadable(tokens, f"one name. Join terms with +. {_QUOTING}")
