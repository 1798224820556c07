"""Formulas as linear functions of the free parameters."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .expressions import BINARY, UNARY, to_postfix
from .specification import Linear
from .tokens import Token

_CANCELLED = 1e-12


def combine(first: Linear, factor: float, second: Linear) -> Linear:
    """first + factor * second, on the line of the first, without terms that cancel."""
    factors = dict(first.factors)
    for place, own in second.factors.items():
        factors[place] = _add(factors.get(place, 0.0), factor * own)
    constant = _add(first.constant, factor * second.constant)
    return Linear({place: own for place, own in factors.items() if own}, constant, first.line)


def _add(first: float, second: float) -> float:
    return 0.0 if math.isclose(first, -second, rel_tol=_CANCELLED) else first + second


def linearize(tokens: Sequence[Token], known: Mapping[str, Linear | None]) -> Linear | None:
    """None if the formula is not linear."""
    stack: list[Linear] = []
    with np.errstate(all="ignore"):
        for step in to_postfix(tokens):
            if step.kind == "unary":
                result = _unary(step.text, stack.pop())
            elif step.kind == "symbol":
                right = stack.pop()
                result = _binary(step.text, stack.pop(), right)
            else:
                result = known[step.name] if step.kind == "name" else Linear({}, float(step.text))
            if result is None:
                return None
            stack.append(result)
    return stack[0]


def _unary(operator: str, operand: Linear) -> Linear | None:
    if operator in ("+", "-"):
        return _binary(operator, Linear({}), operand)
    return None if operand.factors else Linear({}, float(UNARY[operator](operand.constant)))


def _binary(operator: str, left: Linear, right: Linear) -> Linear | None:
    if operator in ("+", "-"):
        return combine(left, 1.0 if operator == "+" else -1.0, right)
    if not left.factors and not right.factors:
        return Linear({}, float(BINARY[operator](left.constant, right.constant)))
    if operator == "*" and not left.factors:
        return combine(Linear({}), left.constant, right)
    if right.factors:
        return None
    if operator == "^":
        return left if right.constant == 1 else None
    return combine(Linear({}), float(BINARY[operator](1.0, right.constant)), left)
