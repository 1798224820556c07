"""The thresholds of discrete columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from .merging import describe
from .specification import Parameter, Specification
from .tokens import LineError


def list_thresholds(
    given: Sequence[Parameter], observed: Sequence[str], n_levels: Mapping[str, int]
) -> list[Parameter]:
    """All those of one group."""
    rows = {
        (name, f"t{number}"): Parameter(name, "|", f"t{number}")
        for name in observed
        for number in range(1, n_levels.get(name, 0))
    }
    for p in given:
        if p.op != "|":
            continue
        if p.lhs not in n_levels:
            raise LineError(
                p.line,
                f"Thresholds (|) belong to discrete columns, and {p.lhs!r} is continuous. Use "
                "ProbitDMG and declare the column in column_types, or remove the statement.",
            )
        if (p.lhs, p.rhs) not in rows:
            last = n_levels[p.lhs] - 1
            names = "one threshold, t1" if last == 1 else f"the thresholds t1 to t{last}"
            raise LineError(
                p.line, f"{p.lhs!r} has {last + 1} levels, and so {names}. Remove {p.rhs!r}."
            )
        rows[p.lhs, p.rhs] = p
    return list(rows.values())


def check_order(thresholds: Sequence[Parameter]) -> None:
    """Of one group."""
    fixed = [(p, p.value) for p in thresholds if p.value is not None]
    for (lower, low), (upper, high) in pairwise(fixed):
        if lower.lhs == upper.lhs and low >= high:
            raise LineError(
                upper.line or lower.line,
                f"{describe(upper)} is fixed at {high:g}, and {describe(lower)} at {low:g}. "
                "Give values that increase.",
            )


def free_underlying(specification: Specification) -> Specification:
    """Beside a fixed or tied threshold, a written intercept or variance is a free one."""
    discrete = {p.lhs for p in specification.thresholds}
    anchored = [specification.anchored(group) for group in range(specification.n_groups)]
    rows, idle = list(specification.table), set()
    for place, p in enumerate(specification.parameters):
        is_moment = p.op == "~1" or (p.op == "~~" and p.lhs == p.rhs)
        if p.lhs in discrete and is_moment and p.value is None and not p.is_freed:
            if p.lhs in anchored[specification.group_of(place)]:
                rows[place] = replace(p, is_freed=True)
            else:
                idle.add(place)
    # The estimator fixes the idle ones, so group_equal has nothing to hold there.
    equalities = tuple(
        own for own in specification.equalities if own.line or idle.isdisjoint(own.factors)
    )
    return replace(specification.with_table(rows), equalities=equalities)
