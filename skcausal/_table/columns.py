"""How each column's values relate to the underlying variable that obeys its equation."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.typing import Booleans, Floats, Integers
from .warps import COUNT_LINK, Warp

TYPES = ("continuous", "binary", "ordinal", "count", "censored")
_ROUNDING = 1e-6  # of the gap between levels: enough for values that passed through float32


@dataclass(frozen=True)
class Column:
    """Values are numbers here: a level that is no number counts as its place, 0, 1, ...

    The underlying variable of a continuous or censored column is its warped value, and is what its
    children see. The children of any other column see its warped value too, but not what underlies.
    """

    kind: str = "continuous"
    declared: bool = False
    levels: tuple[Any, ...] = ()  # of a binary or ordinal column, as they appear in X
    is_ordered: bool = False  # it came as an ordered categorical
    limits: tuple[float, float] = (-math.inf, math.inf)  # of a censored column
    piles: tuple[float, float] | None = None  # what is written for values beyond the limits
    is_rounded: bool = False  # continuous, but so coarse that fits treat its ties as cells
    warp: Warp = field(default_factory=Warp)
    wild: tuple[float, float, float] | None = None  # rate, centre and width of wild warped values

    @property
    def has_levels(self) -> bool:
        return self.kind in ("binary", "ordinal")

    @property
    def is_discrete(self) -> bool:
        return self.has_levels or self.kind == "count"

    @property
    def is_coded(self) -> bool:
        """Whether its levels stand for 0, 1, ..., and not for themselves."""
        if not all(isinstance(level, int | float) for level in self.levels):
            return True
        return bool((np.diff(np.array(self.levels, dtype=float)) <= 0).any())

    @property
    def level_values(self) -> Floats:
        return np.array(range(len(self.levels)) if self.is_coded else self.levels, dtype=float)

    @property
    def link(self) -> Warp:
        """From the scale of the values to that of the underlying variable."""
        return COUNT_LINK if self.kind == "count" and self.warp.is_identity else self.warp

    def nearest_levels(self, values: Floats) -> Integers:
        own = self.level_values
        return np.searchsorted((own[1:] + own[:-1]) / 2, values)

    def nearest(self, values: Floats) -> Floats:
        """The values that the column can take."""
        if self.has_levels:
            return self.level_values[self.nearest_levels(values)]
        return np.maximum(np.round(values), 0) if self.kind == "count" else values

    def is_novel(self, values: Floats) -> Booleans:
        step = np.diff(self.level_values).min() if self.has_levels else 1
        return abs(values - self.nearest(values)) > _ROUNDING * (step + abs(values))

    def cell(self, values: Floats, cuts: Floats | None) -> tuple[Floats, Floats]:
        """The ends between which the underlying variable lies. NaN says nothing of it."""
        if self.has_levels:
            assert cuts is not None
            ends, level = np.array([-np.inf, *cuts, np.inf]), self.nearest_levels(values)
            lower, upper = ends[level], ends[level + 1]
        elif self.kind == "count":
            count = self.nearest(values)
            lower = np.where(count > 0, self.link(np.maximum(count, 1) - 0.5), -np.inf)
            upper = self.link(count + 0.5)
        else:
            warped = self.warp(np.clip(values, *self.limits))
            lower = np.where(values <= self.limits[0], -np.inf, warped)
            upper = np.where(values >= self.limits[1], np.inf, warped)
        gaps = np.isnan(values)
        return np.where(gaps, -np.inf, lower), np.where(gaps, np.inf, upper)

    def record(self, underlying: Floats, cuts: Floats | None) -> Floats:
        """The values that these underlying ones show as."""
        if self.has_levels:
            assert cuts is not None
            return self.level_values[np.searchsorted(cuts, underlying)]
        values, (low, high) = self.nearest(self.link.inverse(underlying)), self.limits
        floor, ceiling = self.piles or self.limits
        return np.where(values <= low, floor, np.where(values >= high, ceiling, values))

    def labels(self, values: Floats) -> Any:
        """The values as they would appear in X, unless an intervention left the levels."""
        is_number = not self.is_coded and not any(isinstance(level, bool) for level in self.levels)
        if not self.has_levels or self.is_novel(values).any():
            return values
        if self.is_ordered:
            return pd.Categorical.from_codes(self.nearest_levels(values), self.levels, ordered=True)
        return values if is_number else pd.Index(self.levels)[self.nearest_levels(values)]


CONTINUOUS = Column()


@dataclass(frozen=True)
class Coding:
    """The columns of a table. Only those that are more than continuous are listed."""

    names: list[str]
    special: Mapping[int, Column]
    n_rows: int

    def __getitem__(self, position: int) -> Column:
        return self.special.get(position, CONTINUOUS)

    @property
    def is_plain(self) -> bool:
        """Whether every value is its own underlying variable."""
        return all(
            column.kind == "continuous" and column.warp.is_identity and column.wild is None
            for column in self.special.values()
        )

    def changed(self, position: int, **changes: Any) -> Self:
        return replace(self, special={**self.special, position: replace(self[position], **changes)})

    def uncensored(self, position: int) -> Self:
        """With a column's piles as true values, whose ties fits still treat as cells."""
        column = Column(is_rounded=True, warp=self[position].warp)
        return replace(self, special={**self.special, position: column})

    def subset(self, positions: Integers) -> Self:
        special = {new: self[old] for new, old in enumerate(positions) if old in self.special}
        return replace(self, names=[self.names[old] for old in positions], special=special)

    def warped(self, values: Floats) -> Floats:
        """With piles at their limits. A copy, unless that changes nothing."""
        moved = {j: own for j, own in self.special.items() if own.piles or not own.warp.is_identity}
        out = values.copy() if moved else values
        for position, column in moved.items():
            out[:, position] = column.warp(np.clip(values[:, position], *column.limits))
        return out

    def store(self) -> dict[str, Any]:
        special = {position: asdict(column) for position, column in self.special.items()}
        return {"names": self.names, "special": special, "n_rows": self.n_rows}

    @classmethod
    def load(cls, stored: dict[str, Any]) -> Self:
        special = {
            position: Column(**{**column, "warp": Warp(**column["warp"])})
            for position, column in stored["special"].items()
        }
        return cls(stored["names"], special, stored["n_rows"])
