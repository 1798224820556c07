"""The arguments that come with a model, checked."""

import difflib
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.parameters import check_choice, check_flag, check_integer
from .specification import Options

KINDS = (
    "loadings",
    "intercepts",
    "means",
    "thresholds",
    "regressions",
    "residuals",
    "residual.covariances",
    "lv.variances",
    "lv.covariances",
)


def check_options(options: Options) -> Options:
    """With `group_equal` and `group_partial` as tuples of strings."""
    checked = replace(
        options,
        n_groups=check_integer("n_groups", options.n_groups, 1),
        std_lv=check_flag("std_lv", options.std_lv),
        orthogonal=check_flag("orthogonal", options.orthogonal),
        defaults=check_choice("defaults", options.defaults, ("sem", "growth", "none")),
        group_equal=_strings("group_equal", options.group_equal, "loadings"),
        group_partial=_strings("group_partial", options.group_partial, "x3 ~ 1"),
    )
    for kind in checked.group_equal:
        if kind not in KINDS:
            nearest = difflib.get_close_matches(kind.lower(), KINDS, n=1)
            hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
            raise ValueError(f"group_equal names {kind!r}. {hint}Choose from {', '.join(KINDS)}.")
    for name in "group_equal", "group_partial":
        if getattr(checked, name) and checked.n_groups == 1:
            raise ValueError(
                f"{name} needs two groups or more. Name their column in group, or remove {name}."
            )
    return checked


def _strings(name: str, value: Any, example: str) -> tuple[str, ...]:
    if value is None:
        return ()
    items = tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)
    if not all(isinstance(item, str) for item in items):
        raise ValueError(
            f"{name} must be a string or a list of strings, such as [{example!r}]; got {value!r}."
        )
    return tuple(str(item) for item in items if item)  # "" is lavaan's default
