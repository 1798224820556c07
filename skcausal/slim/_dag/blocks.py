"""A chain's rows and present state, cut into blocks: one for each equation and condition."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._noise.laws import Law, StudentLaw
from ..._table.cells import BINARY, ORDINAL, Cells, are_discrete, are_probit, kinds_of
from ..._table.groups import Groups
from .noise_expansion import NoiseBlock
from .probit_expansion import ProbitBlock


@dataclass(frozen=True, eq=False)
class Rows:
    """Views of a chain's own arrays. `design` ends with a row of ones."""

    state: Mapping[str, Floats]
    design: Floats
    underlying: Floats
    cells: Cells | None
    groups: Groups | None
    law: Law

    @cached_property
    def starts(self) -> Integers:
        return self.groups.starts if self.groups else np.array([0, self.design.shape[1]])

    @cached_property
    def kinds(self) -> Integers:
        return kinds_of(self.cells, len(self.state["scale"]))

    @cached_property
    def is_probit(self) -> Booleans:
        return are_probit(self.kinds)

    @cached_property
    def is_discrete(self) -> Booleans:
        return are_discrete(self.kinds)

    @cached_property
    def _aside_law(self) -> Law:
        return StudentLaw([Groups.aside_dof])

    @property
    def step(self) -> float:
        """For derivatives of the noise's law: wide enough to hold many rows at a kink."""
        return self.design.shape[1] ** -0.4

    def span(self, group: int) -> slice:
        return slice(self.starts[group], self.starts[group + 1])

    def outcome(self, node: int) -> Floats:
        """What the equation explains: a discrete variable's underlying values, or else its own."""
        if self.is_discrete[node]:
            return self.underlying[self.is_discrete[:node].sum()]
        return self.design[node]

    def levels(self, node: int) -> Integers:
        assert self.cells is not None
        return self.cells.levels[self.cells.slots[node]]

    def law_of(self, node: int, group: int) -> tuple[Law, int]:
        """And its shape."""
        if self.groups and self.groups.is_aside[node, group]:
            return self._aside_law, 0
        return self.law, int(self.state["shape"][node])

    def gram(self, group: int) -> Floats:
        design = self.design[:, self.span(group)]
        return design @ design.T

    def direction(self, node: int, group: int) -> Floats:
        """The point that the block's equation has reached."""
        state, gain = self.state, self._gain(node, group)
        direction = -gain * np.append(state["weights"][node], state["intercept"][node])
        direction[node] = 1
        if self.groups:
            direction[-1] -= state["offsets"][node, group]
        direction /= state["spreads"][node, group] if self.groups else state["scale"][node]
        if self.cells and self.kinds[node] == ORDINAL:
            return np.append(direction, state["thresholds"][self.cells.ordinal_owners == node])
        return direction

    def block(self, node: int, group: int) -> NoiseBlock | ProbitBlock:
        return (self.probit_block if self.is_probit[node] else self.noise_block)(node, group)

    def noise_block(self, node: int, group: int) -> NoiseBlock:
        span, (law, shape) = self.span(group), self.law_of(node, group)
        underlying = self.outcome(node)[span] if self.is_discrete[node] else None
        point = self.direction(node, group)
        return NoiseBlock(node, point, self.design[:, span], underlying, law, shape, self.step)

    def probit_block(self, node: int, group: int) -> ProbitBlock:
        assert self.cells is not None
        span = self.span(group)
        return ProbitBlock(
            node,
            self.direction(node, group),
            self.design[:, span],
            self.levels(node)[span],
            self.cells.cuts_of(node) if self.kinds[node] == BINARY else np.zeros(0),
            self._gain(node, group),
            float(group == 0),
        )

    def frozen(self) -> Self:
        """With copies of the values that a chain redraws, but with its live state."""
        cells = self.cells and replace(self.cells, levels=self.cells.levels.copy())
        design, underlying = self.design.copy(), self.underlying.copy()
        return replace(self, design=design, underlying=underlying, cells=cells)

    def _gain(self, node: int, group: int) -> float:
        return float(self.state["gains"][node, group]) if self.groups else 1.0
