"""Arithmetic on labelled parameters. Two stacks do the work, so depth has no limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.typing import Floats
from .tokens import LineError, Token, tokenize

BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_FUNCTIONS = {"sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs}
UNARY = {"-": np.negative, "+": np.positive, **_FUNCTIONS}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_SIGN_PRECEDENCE, _CALL_PRECEDENCE = 3, 5
_REMEDY = "Use labels, numbers, + - * / ^, parentheses, sqrt, exp, log and abs."


@dataclass(frozen=True)
class Definition:
    """A quantity defined with ``:=``."""

    name: str
    text: str

    @property
    def names(self) -> list[str]:
        """Of the labels and earlier definitions that it uses."""
        return [step.name for step in to_postfix(list(tokenize(self.text))) if step.kind == "name"]

    def evaluate(self, values: Mapping[str, Floats]) -> Floats:
        """Its draws, from those of labels and earlier definitions; NaN where it is undefined."""
        stack: list[Floats] = []
        with np.errstate(all="ignore"):
            for step in to_postfix(list(tokenize(self.text))):
                stack.append(_apply(step, stack, values))
        # A constant has as many draws as everything else.
        shape = np.broadcast_shapes(*{np.shape(value) for value in values.values()})
        return np.array(np.broadcast_to(stack[0], shape))


def _apply(step: Token, stack: list[Floats], values: Mapping[str, Floats]) -> Floats:
    if step.kind == "unary":
        return UNARY[step.text](stack.pop())
    if step.kind == "symbol":
        right = stack.pop()
        return BINARY[step.text](stack.pop(), right)
    value = values[step.name] if step.kind == "name" else float(step.text)
    return np.asarray(value, dtype=np.float64)


def to_postfix(tokens: Sequence[Token]) -> list[Token]:
    """The shunting-yard algorithm. Signs and functions come out with the kind "unary"."""
    output: list[Token] = []
    waiting: list[Token] = []
    wants_operand = True
    for position, token in enumerate(tokens):
        if wants_operand:
            is_call = position + 1 < len(tokens) and tokens[position + 1].text == "("
            wants_operand = _take_operand(token, is_call, output, waiting)
        else:
            wants_operand = _take_operator(token, output, waiting)
    if wants_operand:
        raise LineError(tokens[-1].line if tokens else 1, f"The formula is unfinished. {_REMEDY}")
    _release(0, output, waiting)
    if waiting:
        raise LineError(waiting[-1].line, "A '(' is never closed. Add its ')'.")
    return output


def _take_operand(token: Token, is_call: bool, output: list[Token], waiting: list[Token]) -> bool:
    """Returns whether an operand is still wanted."""
    if token.text == "(":
        waiting.append(token)
    elif token.text in ("+", "-") or (is_call and token.text in _FUNCTIONS):
        waiting.append(token._replace(kind="unary"))
    elif token.kind == "name" and is_call:
        raise LineError(token.line, f"The function {token.name!r} is not supported. {_REMEDY}")
    elif token.kind in ("symbol", "string"):
        raise _misplaced(token)
    else:
        output.append(token)
        return False
    return True


def _take_operator(token: Token, output: list[Token], waiting: list[Token]) -> bool:
    """Returns whether an operand is wanted next."""
    if token.text in BINARY:
        if token.text != "^":  # powers group from the right
            _release(_PRECEDENCE[token.text], output, waiting)
        else:
            _release(_CALL_PRECEDENCE, output, waiting)
        waiting.append(token)
        return True
    _release(0, output, waiting)
    if token.text != ")" or not waiting:
        raise _misplaced(token)
    waiting.pop()
    return False


def _release(lowest: int, output: list[Token], waiting: list[Token]) -> None:
    """Emit the operators since the last open parenthesis that bind at least this tightly."""
    while waiting and waiting[-1].text != "(" and _precedence(waiting[-1]) >= lowest:
        output.append(waiting.pop())


def _precedence(operator: Token) -> int:
    if operator.kind == "unary":
        return _CALL_PRECEDENCE if operator.text in _FUNCTIONS else _SIGN_PRECEDENCE
    return _PRECEDENCE[operator.text]


def _misplaced(token: Token) -> LineError:
    return LineError(token.line, f"{token.text!r} is out of place in the formula. {_REMEDY}")
