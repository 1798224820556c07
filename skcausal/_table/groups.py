"""The conditions of a table whose rows are sorted by them, as the kernels read them.

In a condition, an equation whose usual mean is m reads ``y = offset + gain * m + spread * noise``.
How it may depart from the usual one is its kind of change. Priors are in the units of standardised
variables.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._core.typing import Booleans, Floats, Integers

# The first two have a spread near the equation's usual scale, and the first three a gain of 1.
USUAL, SHIFTED, RESCALED, REWEIGHTED, CUT = range(5)
# What is known of an equation in a condition: nothing changed it, something may have, something
# did, or its variable was set outright.
STEADY, OPEN, TARGET, SET = range(4)
# How far the usual conditions differ in their offsets: not at all, by an amount that is learned,
# or so freely that only the differences within a condition tell of edges.
ALIKE, POOLED, FREE = range(3)


@dataclass(frozen=True, eq=False)
class Groups:
    starts: Integers  # each condition's first row, and then the number of rows
    roles: Integers  # (variable, condition)
    pooling: int

    shift_sd: ClassVar[float] = 3.0  # of a changed equation's offset
    free_sd: ClassVar[float] = 30.0
    gain_prior: ClassVar[tuple[float, float]] = 0.5, 1.0  # mean and sd, where it is reweighted
    log_spread_prior: ClassVar[tuple[float, float]] = -1.0, 1.5  # of a changed equation
    log_offset_sd_prior: ClassVar[tuple[float, float]] = -3.0, 2.5  # among pooled conditions
    log_spread_sd_prior: ClassVar[tuple[float, float]] = -3.0, 1.5
    alike_sd: ClassVar[float] = 1e-3  # of the offsets and log spreads of conditions that are alike
    aside_dof: ClassVar[float] = 5.0  # of the Student noise of an equation that is set aside

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @property
    def codes(self) -> Integers:
        """Each row's condition."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.intc), self.sizes)

    @property
    def is_aside(self) -> Booleans:
        return self.roles >= TARGET

    @property
    def log_prior(self) -> Floats:
        """Of each kind of change, by role. An experiment is expected to hit one variable."""
        rate = 1 / max(len(self.roles), 3)
        prior = np.zeros((4, 5))
        prior[STEADY, USUAL] = prior[SET, CUT] = 1
        prior[OPEN], prior[TARGET, REWEIGHTED:] = [1 - rate, *[rate / 4] * 4], 0.5
        with np.errstate(divide="ignore"):
            return np.log(prior)

    def take(self, rows: Integers) -> Self:
        """For sorted rows, of which every condition has some."""
        return replace(self, starts=np.searchsorted(rows, self.starts).astype(self.starts.dtype))

    def means(self, rows: Floats) -> Floats:
        """By condition, along the last axis."""
        return np.add.reduceat(rows, self.starts[:-1], axis=-1) / self.sizes

    def within(self, rows: Floats, centres: Floats | None = None) -> Floats:
        """Centred, with the distance between the conditions reduced to that of single rows."""
        kept = self.sizes**-0.5 * (0.01 if self.pooling == FREE else 1)
        centres = self.means(rows) if centres is None else centres
        out = rows - np.repeat(centres * (1 - kept), self.sizes, axis=-1)
        return out - out.mean(axis=-1, keepdims=True)


def ranges_within(variables: Floats, starts: Integers) -> Floats:
    """By (variable, condition): the largest value less the smallest, or NaN if there is none."""
    rows = variables[:, : starts[-1]]
    return np.fmax.reduceat(rows, starts[:-1], axis=1) - np.fmin.reduceat(rows, starts[:-1], axis=1)
