"""Show the order of a column's labels beside any weight whose sign depends on it."""

from typing import Any

import numpy as np
import pandas as pd

_ENDS = "cause", "effect"
_MOST_SHOWN = 4


def _describe(levels: list[Any]) -> str:
    """Empty for numbers in their own order."""
    if (
        all(isinstance(level, int | float) for level in levels)
        and (np.diff(np.array(levels, dtype=float)) > 0).all()
    ):
        return ""
    shown = levels if len(levels) <= _MOST_SHOWN else [levels[0], "...", levels[-1]]
    return " < ".join(map(str, shown))


def with_codings(table: pd.DataFrame, model: Any, ends: tuple[str, ...] = _ENDS) -> pd.DataFrame:
    """Add `cause_levels` and `effect_levels`, if any of the model's columns holds labels."""
    codings = {name: _describe(levels) for name, levels in getattr(model, "levels_", {}).items()}
    if not any(codings.values()):
        return table
    return table.assign(
        **{f"{end}_levels": [codings.get(name, "") for name in table[end]] for end in ends}
    )


def node_labels(edges: pd.DataFrame, names: list[str]) -> list[str]:
    """The names, each with the order of its levels on a second line if the edges give one."""
    codings = {
        name: coding
        for end in _ENDS
        if f"{end}_levels" in edges
        for name, coding in zip(edges[end], edges[f"{end}_levels"], strict=True)
        if isinstance(coding, str) and coding
    }
    return [f"{name}\n{codings[name]}" if name in codings else name for name in names]
