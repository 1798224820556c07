"""What the equations of a training table are given, and the rows on which each holds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._core.typing import Floats, Integers
from .covariates import term_values
from .design import Design
from .groups import Groups
from .names import listing


@dataclass(frozen=True, eq=False)
class Context:
    """Of rows that are sorted by condition. Arrays of values have one term or variable a row."""

    design: Design
    rows: Integers  # the place of each in X
    groups: Groups | None
    covariates: Floats  # in their own units
    frame: pd.DataFrame  # the context columns, with the rows of X

    @property
    def n_modelled(self) -> int:
        return len(self.rows)

    @property
    def n_terms(self) -> int:
        return len(self.covariates)

    @property
    def n_curved(self) -> int:
        """The leading terms, which are not indicators."""
        return sum(term.is_measure for term in self.design.terms)

    @property
    def owners(self) -> Integers:
        """The variable whose values each term repeats, or -1."""
        return np.full(self.n_terms, -1)

    def units(self, mean: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Of the given terms, from those of the variables."""
        terms = self.design.terms
        return np.array([own.mean for own in terms]), np.array([own.scale for own in terms])

    def given(self, variables: Floats) -> Floats:
        """The standardised terms, for standardised variables."""
        mean, scale = self.units(*np.zeros((2, len(variables))))
        return (self.covariates - mean[:, None]) / scale[:, None]

    def subset(self, members: Integers) -> tuple[Self, Integers]:
        """For only these variables. Also the places of the terms that are left."""
        groups = self.groups and replace(self.groups, roles=self.groups.roles[members])
        return replace(self, groups=groups), np.arange(self.n_terms)


def arrange(design: Design, frame: pd.DataFrame, values: Floats) -> Context:
    rows, groups = np.arange(len(frame)), None
    if design.conditions:
        codes = design.conditions.codes(frame[design.named("condition")[0]])
        rows = np.argsort(codes, kind="stable")
        groups = design.conditions.groups(np.bincount(codes), values[rows])
        if len(never := np.flatnonzero(groups.is_aside.all(axis=1))):
            raise ValueError(
                f"{listing(design.names, never)} is set by the experiment in every condition, so "
                "its own equation is never seen. Name it in covariates, or add untreated rows."
            )
    covariates = term_values(design.terms, frame)[:, rows]
    return Context(design, rows, groups, covariates, frame[list(design.roles)])
