"""Weights as they are reported: the change in the effect's mean for one unit of the cause.

Where the effect is discrete or censored, that is not its underlying coefficient, and differs
between rows. It is averaged over the training rows. For a binary cause it is the whole step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.typing import Floats, Integers
from .._noise.tabulated import NORMAL, IntervalLaw
from .._table.columns import Coding, Column

_MOST_STEPS = 16
_FEWEST_ROWS, _ROWS_IN_ALL = 48, 10_000  # for each draw, and for all
_NUDGE = 0.1  # of the noise's scale


@dataclass(frozen=True, eq=False)
class Responses:
    """Draws of the noise of each equation. Arrays are shaped (draw, node, ...)."""

    coding: Coding
    warped: Floats  # the complete training rows, with any hidden causes and given terms
    scale: Floats
    shapes: Integers
    laws: Callable[[int], IntervalLaw]  # of a shape
    cuts: Mapping[int, Floats]
    offsets: Floats | None = None  # (draw, node, condition)
    codes: Integers | None = None  # each row's condition
    owners: Integers | None = None  # the column that each given term repeats, or -1

    def two_values(self, cause: int) -> Floats | None:
        """Of a binary cause. A lagged term has the type of the column that it repeats, and a
        covariate's term is binary if it takes two values."""
        if self.owners is not None and (back := self.warped.shape[1] - cause) <= len(self.owners):
            if self.owners[-back] < 0:
                return ends if len(ends := np.unique(self.warped[:, cause])) == 2 else None
            cause = int(self.owners[-back])
        return self.coding[cause].level_values if self.coding[cause].kind == "binary" else None

    @property
    def nodes(self) -> Sequence[int]:
        return [node for node, own in self.coding.special.items() if own.kind != "continuous"]

    def typical_rows(self, node: int, means: Floats) -> tuple[Integers, Floats]:
        """Evenly spread through the rows' means, and their offsets: (draw, row).

        Offsets can shift along with the thresholds or the intercept, so each draw needs its own.
        """
        offsets = np.zeros((1, 1)) if self.offsets is None else self.offsets[:, node]
        codes = np.zeros(len(means), dtype=int) if self.codes is None else self.codes
        count = min(max(_ROWS_IN_ALL // len(self.scale), _FEWEST_ROWS), len(means))
        places = ((np.arange(count) + 0.5) * len(means) / count).astype(int)
        rows = np.argsort(means + offsets.mean(axis=0)[codes])[places]
        return rows, offsets[:, codes[rows]]

    def _above(self, node: int, cuts: Floats, means: Floats) -> Floats:
        """The probability of passing each cut: (draw, row, cut)."""
        z = (cuts[:, None] - means[..., None]) / self.scale[:, node, None, None]
        if self.coding[node].has_levels:
            return NORMAL.above(z)
        for shape in np.unique(self.shapes[:, node]).tolist():
            own = self.shapes[:, node] == shape
            z[own] = self.laws(shape).above(z[own])
        return z

    def mean_value(self, node: int, means: Floats) -> Floats:
        """Of a discrete column in each draw, up to a constant. `means` is (draw, row)."""
        column = self.coding[node]
        if column.has_levels:
            cuts, values = self.cuts[node], column.level_values
        else:
            cuts, values = _staircase(column, self.warped[:, node])
        return self._above(node, np.atleast_2d(cuts), means).mean(axis=1) @ np.diff(values)

    def gain(self, node: int, means: Floats) -> Floats:
        """The average change of the column for one unit of its underlying variable."""
        column = self.coding[node]
        if column.kind == "censored":
            ends = np.array(column.limits)
            ends[np.isfinite(ends)] = column.warp(ends[np.isfinite(ends)])
            return -np.diff(self._above(node, ends[None], means).mean(axis=1))[:, 0]
        nudge = _NUDGE * self.scale[:, node, None]
        change = self.mean_value(node, means + nudge) - self.mean_value(node, means - nudge)
        return change / (2 * nudge[:, 0])


def _staircase(column: Column, warped: Floats) -> tuple[Floats, Floats]:
    """The cuts between groups of counts, and each group's mean warped value."""
    counts = column.nearest(column.warp.inverse(warped))
    tops = np.unique(counts)[:-1]
    if len(tops) > _MOST_STEPS:  # even on the underlying scale, since the top counts weigh most
        places = np.linspace(column.link(tops)[0], column.link(tops)[-1], _MOST_STEPS)
        tops = np.unique(tops[np.searchsorted(column.link(tops), places).clip(max=len(tops) - 1)])
    groups = np.searchsorted(tops, counts)
    return column.link(tops + 0.5), np.bincount(groups, warped) / np.bincount(groups)


def reported_weights(
    responses: Responses, weights: Floats, intercept: Floats
) -> tuple[Floats, Floats]:
    """From draws of underlying linear weights. Also each node's gain in each draw."""
    reported, gains = weights.copy(), np.ones(intercept.shape)
    for node in responses.nodes:
        slopes = weights[:, node]
        chosen, offsets = responses.typical_rows(node, responses.warped @ slopes.mean(axis=0))
        rows = responses.warped[chosen]
        means = intercept[:, node, None] + slopes @ rows.T + offsets
        gains[:, node] = responses.gain(node, means)
        reported[:, node] *= gains[:, node, None]
        for cause in np.flatnonzero(slopes.any(axis=0)).tolist():
            if (
                responses.coding[node].is_discrete
                and (ends := responses.two_values(cause)) is not None
            ):
                low, high = (
                    responses.mean_value(
                        node, means + slopes[:, cause, None] * (end - rows[:, cause])
                    )
                    for end in ends
                )
                reported[:, node, cause] = (high - low) / (ends[1] - ends[0])
    return reported, gains
