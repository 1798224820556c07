"""Checks of parameters. Each error names the argument and what it takes."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np


def check_integer(name: str, value: Any, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_real(
    name: str,
    value: Any,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    *,
    closed: Literal["both", "left", "right", "neither"] = "both",
) -> float:
    left = closed in ("both", "left") and math.isfinite(minimum)
    right = closed in ("both", "right") and math.isfinite(maximum)
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        at_end = (left and number == minimum) or (right and number == maximum)
        if minimum < number < maximum or at_end:
            return number
    interval = f"{'[' if left else '('}{minimum:g}, {maximum:g}{']' if right else ')'}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)
