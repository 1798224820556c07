"""The discrete and censored columns of a standardised table, as the kernels read them."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from .._core.typing import Booleans, Floats, Integers
from .columns import Coding, Column
from .groups import SET, Groups

EXACT, BINARY, ORDINAL, BINNED, CENSORED = range(5)
THRESHOLD_SD = 5.0
_SMALL_COUNTS = 64  # each has a cell of its own, seen or not


@dataclass(frozen=True, eq=False)
class Cells:
    """A variable's `cuts` divide its underlying line into cells, and a row's level is its cell.

    `cuts` holds those of all variables in turn, from `first_cut`. `values`, which children see, and
    `centres`, typical underlying values, have one more entry for each variable. A censored variable
    has two cuts, and its middle cell holds the exact values and the gaps.
    """

    kinds: Integers
    first_cut: Integers
    cuts: Floats
    values: Floats
    centres: Floats
    slots: Integers  # each variable's row in `levels`
    levels: Integers
    origin: Floats  # origin + unit * (standardised underlying value) is in the column's own terms
    unit: Floats
    held: tuple[tuple[int, int, int], ...] = ()  # see `in_groups`

    threshold_sd: ClassVar[float] = THRESHOLD_SD
    probit_ridge: ClassVar[float] = 2.5**-2  # keeps weights finite where a cause decides the level

    @property
    def is_probit(self) -> Booleans:
        return are_probit(self.kinds)

    @property
    def is_discrete(self) -> Booleans:
        return are_discrete(self.kinds)

    @property
    def ordinal_cuts(self) -> Floats:
        return self.cuts[self.kinds[self.owners] == ORDINAL]

    @property
    def owners(self) -> Integers:
        """The variable of each cut."""
        return np.repeat(np.arange(len(self.kinds)), np.diff(self.first_cut))

    @property
    def ordinal_owners(self) -> Integers:
        return self.owners[self.kinds[self.owners] == ORDINAL]

    @property
    def uniform(self) -> Floats:
        """A fixed quantile for each row."""
        n_rows = self.levels.shape[1]
        return (np.random.default_rng(0).permutation(n_rows) + 0.5) / n_rows

    def cuts_of(self, node: int) -> Floats:
        return self.cuts[self.first_cut[node] : self.first_cut[node + 1]]

    def values_of(self, node: int) -> Floats:
        return self.values[self.first_cut[node] + node : self.first_cut[node + 1] + node + 1]

    def cell_centres(self, node: int) -> Floats:
        return self.centres[self.first_cut[node] + node + self.levels[self.slots[node]]]

    def ends(self, node: int, cuts: Floats | None = None) -> tuple[Floats, Floats]:
        """Of each row's cell. Those of a censored variable's middle cell are open."""
        ends = np.array([-np.inf, *(self.cuts_of(node) if cuts is None else cuts), np.inf])
        levels = self.levels[self.slots[node]]
        if self.kinds[node] == CENSORED:
            return np.where(levels == 2, ends[2], -np.inf), np.where(levels == 0, ends[1], np.inf)
        return ends[levels], ends[levels + 1]

    def censored(self) -> Booleans:
        mask = np.zeros((len(self.kinds), self.levels.shape[1]), dtype=bool)
        nodes = self.kinds == CENSORED
        mask[nodes] = self.levels[self.slots[nodes]] != 1
        return mask

    def completed(self, variables: Floats, *, overwrite: bool = False) -> tuple[Floats, Self]:
        """Copies, in which each discrete value is at its nearest level and the levels agree."""
        variables, levels = variables if overwrite else variables.copy(), self.levels.copy()
        for node in np.flatnonzero(self.is_discrete).tolist():
            levels[self.slots[node]] = own = _nearest(self.values_of(node), variables[node])
            variables[node] = self.values_of(node)[own]
        return variables, replace(self, levels=levels)

    def in_groups(self, groups: Groups | None) -> Self:
        """Rows that an experiment held at an inner level count as at the top in their own equation.

        An offset explains the top as well as one likes, but an inner level only by pushing its
        thresholds apart. `held` lists each such (variable, condition, level).
        """
        levels, held = self.levels, []
        for node, group in np.argwhere(groups.roles == SET).tolist() if groups else ():
            assert groups is not None
            rows, top = slice(*groups.starts[group : group + 2]), len(self.cuts_of(node))
            own = levels[self.slots[node], rows] if self.kinds[node] == ORDINAL else [0]
            if 0 < np.min(own) == np.max(own) < top:
                held.append((node, group, int(own[0])))
                levels = levels.copy() if levels is self.levels else levels
                levels[self.slots[node], rows] = top
        return replace(self, levels=levels, held=tuple(held)) if held else self

    def uncensored(self) -> Self | None:
        """For variables whose censored values have been drawn."""
        kinds = np.where(self.kinds == CENSORED, EXACT, self.kinds).astype(np.intc)
        return replace(self, kinds=kinds) if kinds.any() else None

    def take(self, rows: Integers) -> Self:
        return replace(self, levels=np.ascontiguousarray(self.levels[:, rows]))

    def with_hidden(self, count: int) -> Self:
        """With so many more variables, which are exact."""
        padded: dict[str, Any] = {name: np.pad(getattr(self, name), (0, count)) for name in _PADDED}
        return replace(self, first_cut=np.pad(self.first_cut, (0, count), "edge"), **padded)


_PADDED = "kinds", "slots", "values", "centres"


def kinds_of(cells: Cells | None, size: int) -> Integers:
    """Of the first variables of a table, which need not have cells."""
    return cells.kinds[:size] if cells else np.full(size, EXACT)


def are_probit(kinds: Integers) -> Booleans:
    return (kinds == BINARY) | (kinds == ORDINAL)


def are_discrete(kinds: Integers) -> Booleans:
    return are_probit(kinds) | (kinds == BINNED)


class _Part(NamedTuple):
    kind: int
    cuts: Floats
    values: Floats
    centres: Floats
    levels: Integers
    origin: float
    unit: float


def make_cells(coding: Coding, values: Floats, mean: Floats, scale: Floats) -> Cells | None:
    """For warped columns less `mean`, over `scale`. Gaps get a level once they are `completed`."""
    parts = {
        node: _part(column, values[:, node], mean[node], scale[node])
        for node, column in sorted(coding.special.items())
        if column.kind != "continuous" or column.is_rounded
    }
    if not parts:
        return None
    kinds, n_cuts, slots = np.zeros((3, len(mean)), dtype=np.intc)
    origin, unit, nothing = mean.copy(), scale.copy(), np.zeros(1)
    for slot, (node, part) in enumerate(parts.items()):
        kinds[node], n_cuts[node], slots[node] = part.kind, len(part.cuts), slot
        origin[node], unit[node] = part.origin, part.unit
    every = [parts.get(node) for node in range(len(mean))]
    return Cells(
        kinds,
        np.cumsum([0, *n_cuts], dtype=np.intc),
        np.concatenate([part.cuts for part in parts.values()]),
        np.concatenate([part.values if part else nothing for part in every]),
        np.concatenate([part.centres if part else nothing for part in every]),
        slots,
        np.array([part.levels for part in parts.values()], dtype=np.intc),
        origin,
        unit,
    )


def _nearest(options: Floats, values: Floats) -> Integers:
    return np.searchsorted((options[1:] + options[:-1]) / 2, values)


def _part(column: Column, values: Floats, mean: float, scale: float) -> _Part:
    seen = values[~np.isnan(values)]
    if column.has_levels:
        shares = np.bincount(column.nearest_levels(seen), minlength=len(column.levels)) + 0.5
        shares /= shares.sum()
        cuts = ndtri(shares.cumsum()[:-1])
        centres = (
            -np.diff(np.exp(-0.5 * cuts**2), prepend=0, append=0) / shares / np.sqrt(2 * np.pi)
        )
        kind, shown = BINARY if len(cuts) == 1 else ORDINAL, (column.level_values - mean) / scale
        return _Part(kind, cuts, shown, centres, column.nearest_levels(values), 0, 1)
    if column.kind == "censored":
        limits = np.array(column.limits)
        cuts = np.sign(limits) * 1e30
        cuts[np.isfinite(limits)] = (column.warp(limits[np.isfinite(limits)]) - mean) / scale
        levels = 1 + (values >= limits[1]) - (values <= limits[0]).astype(int)
        centres = np.array([cuts[0], 0, cuts[1]])
        return _Part(CENSORED, cuts, centres, centres, levels, mean, scale)
    edges, shown = _count_bins(seen) if column.kind == "count" else _rounding_bins(seen)
    origin, unit = mean, scale
    if column.kind == "count":
        origin, unit = column.link(seen).mean(), column.link(seen).std()
    cuts, centres = ((column.link(points) - origin) / unit for points in (edges, shown))
    levels = np.searchsorted(edges, values)
    return _Part(BINNED, cuts, (column.warp(shown) - mean) / scale, centres, levels, origin, unit)


def _count_bins(seen: Floats) -> tuple[Floats, Floats]:
    """The edges between the bins, and each bin's value. Large counts never seen share a bin."""
    counts = np.union1d(seen, np.arange(min(2 * seen.max(), _SMALL_COUNTS)))
    edges = np.union1d(counts[1:] - 0.5, counts + 0.5)
    return edges, np.floor([0, *(edges[1:] + edges[:-1]) / 2, edges[-1] + 0.5])


def _rounding_bins(seen: Floats) -> tuple[Floats, Floats]:
    """Half way to the neighbours. The first and the last bin are open."""
    distinct = np.unique(seen)
    return (distinct[1:] + distinct[:-1]) / 2, distinct
