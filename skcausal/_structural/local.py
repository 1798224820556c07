"""How the equations differ between conditions, and the conditions and given terms of some rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._core.typing import Booleans, Floats, Integers
from .._noise.tabulated import Tabulated
from .._table.groups import Groups

ASIDE_LAW = Tabulated(stats.t(Groups.aside_dof).logpdf)
# At this scale it has the mean absolute value of a standard normal, as the library's shapes do.
ASIDE_UNIT = (1 - 1 / Groups.aside_dof) * stats.norm.pdf(0) / stats.t.pdf(0, Groups.aside_dof)
# Differences between conditions that add this share to the noise's variance blur its shape.
_BLURRING = 0.1
_HELD_SPREAD = 0.01  # as a share of a level's width


class Setting(NamedTuple):
    codes: Integers  # each row's place in a `Local`
    given: Floats  # (term, row)
    doubts: Floats | None = None  # the standard deviations of the lagged terms that are unknown
    # What a new condition's earlier rows tell of it: a shift of each node's offset, and a factor on
    # its spread.
    learned: Floats | None = None  # (2, node, row)

    def take(self, rows: Integers | slice) -> "Setting":
        return Setting._make(None if part is None else part[..., rows] for part in self)


class Local(NamedTuple):
    """Each is shaped (node, condition). See `_table.groups`."""

    offsets: Floats
    gains: Floats
    spreads: Floats
    is_aside: Booleans  # the noise follows `ASIDE_LAW`

    @classmethod
    def usual(cls, scale: Floats) -> "Local":
        """Of a single condition."""
        nothing = np.zeros((len(scale), 1))
        return cls(nothing, nothing + 1, scale[:, None], nothing > 0)

    def widened(self, variances: Floats) -> "Local":
        """With further variance in the usual means."""
        extra, own = self.gains**2 * variances, self.spreads**2
        is_aside = self.is_aside | (extra > _BLURRING * own)
        return self._replace(spreads=np.sqrt(own + extra), is_aside=is_aside)

    def take(self, codes: Integers) -> "Local":
        return Local._make(part[:, codes] for part in self)

    def with_hidden(self, size: int) -> "Local":
        if not (count := size - len(self.offsets)):
            return self
        pairs = zip(self, (0, 1, 1, False), strict=True)
        return Local._make(np.pad(own, [(0, count), (0, 0)], constant_values=v) for own, v in pairs)

    def extended(self, scale: Floats, margins: Floats, unseen: list[list[int]]) -> "Local":
        """With the usual equations, those of a new condition, and the same with some set aside.

        `margins` holds each column's centre and width, which stand for a target's unknown law.
        """
        nothing, size = np.zeros(len(scale)), len(scale)
        alike = np.ma.masked_array(self.offsets, self.is_aside | (self.gains != 1))
        count = np.maximum(alike.count(axis=1), 1)
        between = alike.var(axis=1, ddof=1).filled(0) * (1 + 1 / count)
        spreads = np.ma.masked_array(self.spreads, alike.mask)
        within = np.square(spreads).mean(axis=1).filled(0) + (alike.count(axis=1) == 0) * scale**2
        is_blurred = between + 4 * spreads.var(axis=1).filled(0) > _BLURRING * within
        new = alike.mean(axis=1).filled(0), nothing + 1, np.sqrt(between + within), is_blurred
        columns: list[Sequence[Any]] = [(nothing, nothing + 1, scale, nothing > 0), new]
        for targets in unseen:
            is_hit = np.isin(np.arange(size), targets)
            hit = margins[0], 0, margins[1], True
            columns.append([np.where(is_hit, *pair) for pair in zip(hit, new, strict=True)])
        return Local._make(map(np.column_stack, zip(self, *columns, strict=True)))


def in_units(offsets: Floats, gains: Floats, origin: Floats, unit: Floats) -> Floats:
    """The offsets, once each variable is `origin + unit` times its standardised value."""
    return unit[..., None] * offsets + (1 - gains) * origin[..., None]


def hold_level(local: Mapping[str, Floats], place: tuple[int, int, int], cuts: Floats) -> None:
    """In place, let a (variable, condition) give only this inner level. Draws lead all axes."""
    node, group, level = place
    low, high = cuts[..., level - 1], cuts[..., level]
    local["offsets"][..., node, group] = (low + high) / 2
    local["spreads"][..., node, group] = _HELD_SPREAD * (high - low)


def usual_offsets(local: Mapping[str, Floats]) -> Floats:
    """Those that add to the usual mean. With another gain, an offset stands in for part of it."""
    return np.where(local["gains"] == 1, local["offsets"], 0)


def shrinkage(offsets: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Of free offsets with these variances, along the last axis: their centre, and the share of
    each one's distance from it that is real (Paule and Mandel, 1982)."""
    variance = offsets.var(axis=-1, keepdims=True)
    for _ in range(20):
        weights = 1 / (variance + errors)
        centre = (weights * offsets).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)
        excess = (weights * (offsets - centre) ** 2).sum(-1, keepdims=True)
        variance = variance * excess / max(offsets.shape[-1] - 1, 1)
    return centre, variance / (variance + errors)
