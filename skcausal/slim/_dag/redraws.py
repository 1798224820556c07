"""How often unknown values must be redrawn, by the share of the information that they bear.

Half the square of the difference between a row's scores under two draws estimates their variance
given what is known, and that is the missing information (Louis, 1982).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from ..._core.typing import Booleans, Floats
from .blocks import Rows

VISIT_COST = 4  # in sweeps on the rows, of a visit that remakes every expansion
_ADDED_CORRELATION_TIME = 4  # in sweeps, which leaves 400 effective draws of the usual 2,000


def period_for(missing_share: float, longest: int) -> int:
    """How many sweeps may go by on one draw of values that bear this share f of the information.

    They hold that share of a parameter's variance still, and its successive draws have the
    correlation f (Liu, Wong and Kong, 1994).
    """
    share = max(missing_share, 1e-9)
    return min(int(_ADDED_CORRELATION_TIME * (1 - share) / (share * (1 + share))), longest)


class Information(NamedTuple):
    """On one equation's parameters. `by_column` is what is missing in the rows where a column of
    the equation is unknown."""

    complete: Floats
    missing: Floats
    by_column: Mapping[int, Floats]

    @classmethod
    def between(cls, first: Floats, second: Floats) -> Self:
        """From the rows' scores under two draws of the unknown values."""
        complete = np.eye(len(first))  # a row's worth, for terms that are collinear
        change = first - second
        return cls(complete + first @ first.T + second @ second.T, change @ change.T, {})

    def share(self, missing: Floats) -> float:
        """The largest, over all directions."""
        return float(linalg.eigvalsh(missing, self.complete)[-1])

    def share_missing(self) -> float:
        return self.share(self.missing)

    def share_without(self, is_eager: Booleans) -> float:
        """At most. Rows with several gaps count for each."""
        total = self.share_missing()
        if not is_eager[list(self.by_column)].any():
            return total
        parts = (part for column, part in self.by_column.items() if not is_eager[column])
        return min(total, self.share(sum(parts, 0 * self.missing)))

    def most_to_blame(self, is_eager: Booleans) -> int:
        """Of the other columns, or -1 if there is none."""
        columns = [column for column in self.by_column if not is_eager[column]]
        return max(columns, key=lambda column: self.share(self.by_column[column]), default=-1)


def measure(node: int, now: Rows, earlier: Rows, is_unknown: Booleans) -> Information:
    """From two draws of the unknown values, at the same parameters."""
    parents = np.flatnonzero(now.state["weights"][node])
    terms, groups = np.append(parents, -1), range(len(now.starts) - 1)
    first, second = (
        np.hstack([rows.block(node, group).scores(terms) for group in groups])
        for rows in (now, earlier)
    )
    by_column = {}
    for column in node, *parents.tolist():
        if column < len(is_unknown) and is_unknown[column].any():
            change = first[:, is_unknown[column]] - second[:, is_unknown[column]]
            by_column[column] = change @ change.T
    return Information.between(first, second)._replace(by_column=by_column)


def plan_redraws(
    measured: Sequence[Information], least_shares: Floats, longest: int
) -> tuple[Booleans, int]:
    """The cheapest choice of eager columns, and the period of the others' gaps, or 0 if the exact
    chain is cheaper still.

    An eager column's gaps are redrawn in every sweep, so its equation and its children's keep to
    the rows. `least_shares` are lower bounds on what each column's own equation lacks.
    """
    is_eager, is_on_rows = np.zeros((2, len(measured)), dtype=bool)
    shares = np.array([own.share_without(is_eager) for own in measured])
    best, least_cost = (is_eager.copy(), 0), 1.0
    while is_on_rows.mean() < least_cost:
        bounds = least_shares * ~is_eager
        period = period_for(max(shares.max(), bounds.max()), longest)
        cost = is_on_rows.mean() + (~is_on_rows).mean() * VISIT_COST / max(period, 1)
        if cost < least_cost:
            best, least_cost = (is_eager.copy(), period), cost
        if bounds.max() > shares.max():
            column = int(bounds.argmax())
        else:
            column = measured[int(shares.argmax())].most_to_blame(is_eager)
        if period == longest or column < 0 or column not in measured[column].by_column:
            break
        is_eager[column] = True
        for node, own in enumerate(measured):
            if column in own.by_column:
                is_on_rows[node], shares[node] = True, own.share_without(is_eager)
    return best
