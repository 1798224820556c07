"""Constraints that repeat or contradict each other."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from .linear import combine
from .specification import Linear
from .tokens import LineError

_CONTRADICTION = (
    "This constraint cannot hold beside the fixed values and the other constraints. Remove or "
    "change one of them; a first loading is fixed at 1 unless it has NA*."
)
_LEAST_ROOM = 1e-12


def independent(equalities: Sequence[Linear]) -> tuple[Linear, ...]:
    """Without those that follow from earlier ones."""
    return tuple(_eliminate(equalities)[0])


def binding(inequalities: Sequence[Linear], equalities: Sequence[Linear]) -> tuple[Linear, ...]:
    """Without those that the equalities decide. The rest leave room for the parameters."""
    if not inequalities:
        return ()
    pivots = _eliminate(equalities)[1]
    kept, reduced = [], []
    for inequality in inequalities:
        rest = _reduce(inequality, pivots)
        if rest.factors:
            kept.append(inequality)
            reduced.append(rest)
        elif rest.constant < 0:
            raise LineError(inequality.line, _CONTRADICTION)
    if not _has_room(reduced):
        last = next(own for n, own in enumerate(reduced, 1) if not _has_room(reduced[:n]))
        raise LineError(last.line, _CONTRADICTION)
    return tuple(kept)


def _eliminate(equalities: Sequence[Linear]) -> tuple[list[Linear], dict[int, Linear]]:
    """The independent equalities, and their echelon form by the place each is solved for."""
    kept: list[Linear] = []
    pivots: dict[int, Linear] = {}
    for equality in equalities:
        rest = _reduce(equality, pivots)
        if rest.factors:
            pivots[max((abs(factor), place) for place, factor in rest.factors.items())[1]] = rest
            kept.append(equality)
        elif rest.constant:
            raise LineError(equality.line, _CONTRADICTION)
    return kept, pivots


def _reduce(linear: Linear, pivots: dict[int, Linear]) -> Linear:
    for place, row in pivots.items():
        if place in linear.factors:
            linear = combine(linear, -linear.factors[place] / row.factors[place], row)
    return linear


def _has_room(inequalities: Sequence[Linear]) -> bool:
    """Whether the largest margin by which all can hold is positive."""
    places = sorted({place for own in inequalities for place in own.factors})
    if len(places) == sum(len(own.factors) for own in inequalities):
        return True
    rows = [[-own.factors.get(place, 0.0) for place in places] + [1.0] for own in inequalities]
    result = linprog(
        np.append(np.zeros(len(places)), -1.0),
        A_ub=rows,
        b_ub=[own.constant for own in inequalities],
        bounds=[(None, None)] * len(places) + [(None, 1.0)],
    )
    return not result.success or -result.fun > _LEAST_ROOM
