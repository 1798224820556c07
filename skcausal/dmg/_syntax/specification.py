"""A model as a table of parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._core.typing import Floats
from .expressions import Definition


@dataclass(frozen=True)
class Parameter:
    """One row of lavaan's parameter table."""

    lhs: str
    op: str  # "=~", "~", "~~", "~1" or "|"
    rhs: str  # "" for an intercept, and "t1", "t2", ... for thresholds
    value: float | None = None  # None if free
    label: str | None = None
    line: int | None = None  # from 1, or the number of the edge; None if added by default
    is_freed: bool = field(default=False, compare=False)  # by NA, or in place of a default
    is_default_marker: bool = field(default=False, compare=False)
    start: float | None = None


@dataclass(frozen=True)
class Linear:
    """constant + sum(factor * parameter), over places in `Specification.table`."""

    factors: Mapping[int, float]
    constant: float = 0.0
    line: int | None = None


@dataclass(frozen=True)
class Options:
    """What lavaan's arguments add to the text."""

    n_groups: int = 1
    std_lv: bool = False
    orthogonal: bool = False
    defaults: str = "sem"
    group_equal: Any = None
    group_partial: Any = None
    n_levels: Mapping[str, int] = field(default_factory=dict)  # of the discrete columns


@dataclass(frozen=True)
class Specification:
    """Every parameter of a model once: the user's, then the defaults.

    Each group has the same `parameters` in the same order, and the groups follow each other. So do
    their `thresholds`, column after column.
    """

    observed: tuple[str, ...]  # in the order of the columns
    latents: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    definitions: tuple[Definition, ...] = ()
    n_groups: int = 1
    thresholds: tuple[Parameter, ...] = ()
    equalities: tuple[Linear, ...] = ()  # each is 0, shared labels included
    inequalities: tuple[Linear, ...] = ()  # each is positive

    @property
    def table(self) -> tuple[Parameter, ...]:
        return self.parameters + self.thresholds

    def with_table(self, table: Sequence[Parameter]) -> "Specification":
        size = len(self.parameters)
        return replace(self, parameters=tuple(table[:size]), thresholds=tuple(table[size:]))

    def group_of(self, place: int) -> int:
        """Of a place in the table."""
        if place < len(self.parameters):
            return place * self.n_groups // len(self.parameters)
        return (place - len(self.parameters)) * self.n_groups // len(self.thresholds)

    @property
    def is_plain(self) -> bool:
        """Whether each free parameter is on its own, as the Gibbs samplers need."""
        has_fixed_cut = any(own.value is not None for own in self.thresholds)
        return not (self.n_groups > 1 or self.equalities or self.inequalities or has_fixed_cut)

    @property
    def starts(self) -> Floats:
        """Of the table; NaN where the text has no start()."""
        return np.array([own.start for own in self.table], dtype=float)

    @property
    def models_means(self) -> bool:
        """Whether the intercepts are anything but one free parameter for each column."""
        tied = {place for own in self.equalities + self.inequalities for place in own.factors}
        return any(
            place in tied or (p.value is None) != (p.lhs in self.observed)
            for place, p in enumerate(self.parameters)
            if p.op == "~1"
        )

    def anchored(self, group: int) -> set[str]:
        """The columns that have a fixed or tied threshold."""
        tied = {place for equality in self.equalities for place in equality.factors}
        return {
            p.lhs
            for place, p in enumerate(self.thresholds, start=len(self.parameters))
            if self.group_of(place) == group and (p.value is not None or place in tied)
        }

    def of_group(self, group: int) -> "Specification":
        """Without definitions and constraints, which may span the groups."""
        parameters, thresholds = (
            own[group * len(own) // self.n_groups : (group + 1) * len(own) // self.n_groups]
            for own in (self.parameters, self.thresholds)
        )
        return Specification(self.observed, self.latents, parameters, thresholds=thresholds)
