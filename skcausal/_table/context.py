"""What the equations of a training table are given, and the rows on which each holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._core.alerts import warn
from .._core.typing import Floats, Integers
from ..exceptions import IdentifiabilityWarning, TableWarning
from .conditions import distinct_labels, unmeasured
from .covariates import term_values
from .design import Design
from .groups import OPEN, SET, STEADY, Groups, ranges_within
from .names import listing
from .screening import is_screening
from .series import NONE, earlier_rows

_FEWEST_STEPS = 8


class Echo(NamedTuple):
    """The share of each variable's last value that a fit takes from its present one."""

    share: float
    error: float

    def lagged(self, weights: Floats, rng: np.random.Generator | None = None) -> Floats:
        """What these weights within a step imply one step later. Draws get the share's error."""
        error = rng.normal(0, self.error, (*weights.shape[:-2], 1, 1)) if rng else 0
        return self.share * np.eye(weights.shape[-1]) - (self.share + error) * weights


@dataclass(frozen=True, eq=False)
class Context:
    """Of rows that are sorted by condition, and then by time. Those that lack a full past come
    last, and only serve as the past of others.

    Arrays of values have one term or variable a row. The given terms are the lagged variables, the
    covariates, and the `baselines`.
    """

    design: Design
    rows: Integers  # the place of each in X
    groups: Groups | None  # of the modelled rows
    covariates: Floats  # in their own units
    frame: pd.DataFrame  # the context columns, with the rows of X
    past: Integers  # (lag, row), or `NONE`
    size: int  # of the variables
    baselines: Floats  # (term, condition): standardised, and part of the offsets once fitted
    inflation: float = 1  # of the variance of a weight, since the baselines are only drawn
    # Of an edge in a search, beyond the usual penalty: for each lag class, and then within a step.
    class_costs: Floats | None = None
    edge_cost: float = 0  # of every edge, where rows hold less evidence than their number says
    leaks: Floats | None = None  # of each variable's edges, if its noise has memory
    echo: Echo | None = None

    @cached_property
    def n_modelled(self) -> int:
        return int(np.count_nonzero((self.past != NONE).all(axis=0)))

    @property
    def n_lagged(self) -> int:
        return len(self.past) * self.size

    @property
    def mean_cost(self) -> float:
        """What an edge must earn beyond the usual penalty."""
        return self.edge_cost + (0 if self.leaks is None else float(self.leaks.mean()))

    @property
    def n_terms(self) -> int:
        return self.n_lagged + len(self.covariates) + len(self.baselines)

    @property
    def n_curved(self) -> int:
        """The leading terms, which are neither indicators nor baselines."""
        return self.n_lagged + sum(term.is_measure for term in self.design.terms)

    @property
    def owners(self) -> Integers:
        """The variable whose values each term repeats, or -1."""
        own = np.tile(np.arange(self.size), len(self.past))
        return np.pad(own, (0, self.n_terms - len(own)), constant_values=-1)

    @property
    def lag_classes(self) -> Integers:
        """Of each (effect, lagged term). Each lag has one for own pasts, and one for the others."""
        others = np.tile(1 - np.eye(self.size, dtype=np.intc), len(self.past))
        return others + np.repeat(2 * np.arange(len(self.past), dtype=np.intc), self.size)

    def units(self, mean: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Of the given terms, from those of the variables."""
        terms, count = self.design.terms, len(self.baselines)
        return (
            np.array([*np.tile(mean, len(self.past)), *(own.mean for own in terms), *[0] * count]),
            np.array(
                [*np.tile(scale, len(self.past)), *(own.scale for own in terms), *[1] * count]
            ),
        )

    def given(self, variables: Floats) -> Floats:
        """The standardised terms, for standardised variables. Only those of modelled rows count."""
        mean, scale = (own[self.n_lagged :, None] for own in self.units(*np.zeros((2, self.size))))
        terms = np.zeros((self.n_terms, len(self.rows)))
        for lag, rows in enumerate(self.past):
            np.take(variables, rows, axis=1, out=terms[lag * self.size :][: self.size], mode="wrap")
        rest = terms[self.n_lagged :]
        rest[: len(self.covariates)] = self.covariates
        if self.groups:
            rest[len(self.covariates) :, : self.n_modelled] = self.baselines[:, self.groups.codes]
        rest[:] = (rest - mean) / scale
        return terms

    def take(self, rows: Integers) -> Self:
        """For only these sorted rows, of a table without lags."""
        assert not self.n_lagged
        groups, covariates = self.groups and self.groups.take(rows), self.covariates[:, rows]
        return replace(
            self,
            rows=self.rows[rows],
            groups=groups,
            covariates=covariates,
            past=self.past[:, rows],
        )

    def subset(self, members: Integers) -> tuple[Self, Integers]:
        """For only these variables. Also the places of the terms that are left."""
        groups = self.groups and replace(self.groups, roles=self.groups.roles[members])
        terms = np.flatnonzero(np.isin(self.owners, [*members, -1]))
        leaks = None if self.leaks is None else self.leaks[members]
        return replace(self, groups=groups, size=len(members), leaks=leaks), terms


def arrange(design: Design, frame: pd.DataFrame, values: Floats) -> Context:
    """`values` has the rows of the frame. A condition with no modelled row is left out."""
    codes: Integers = np.zeros(len(frame), dtype=np.intp)
    times = np.arange(len(frame), dtype=float)
    if conditions := design.conditions:
        labels = distinct_labels(cells := frame[design.named("condition")[0]])
        codes = (conditions := replace(conditions, labels=labels)).codes(cells)
    past: Integers = np.zeros((0, len(frame)), dtype=np.intp)
    if (series := design.series) and series.is_lagged:
        depth = min(series.lags, len(frame))  # any deeper is refused below
        past, times = earlier_rows(series.previous(frame, codes), depth), series.times(frame)
    is_first = (past == NONE).any(axis=0)
    if design.lags and (count := np.count_nonzero(~is_first)) < _FEWEST_STEPS:
        raise ValueError(
            f"Only {count} of the {len(frame)} rows of X follow {design.lags} steps without a "
            f"gap in their series, and {_FEWEST_STEPS} are needed. Lower lags, add steps, or check "
            "that condition tells the series apart and that time counts even steps."
        )
    rows, groups = np.lexsort((times, codes, is_first)), None
    past = np.where(past == NONE, NONE, np.argsort(rows)[past])[:, rows]
    if conditions:
        sizes = np.bincount(codes[~is_first], minlength=len(conditions.labels))
        groups = conditions.groups(sizes, values[rows[: sizes.sum()]])
        kept = [label for label, size in zip(conditions.labels, sizes, strict=True) if size]
        design = replace(design, conditions=replace(conditions, labels=kept))
        if len(never := np.flatnonzero(groups.is_aside.all(axis=1))):
            raise ValueError(
                f"{listing(design.names, never)} is set by the experiment in every condition, so "
                "its own equation is never seen. Name it in covariates, or add untreated rows."
            )
    covariates = term_values(design.terms, frame)[:, rows]
    baselines = np.zeros((0, len(groups.sizes) if groups else 0))
    frame = frame[list(design.roles)]
    return Context(design, rows, groups, covariates, frame, past, values.shape[1], baselines)


def fill_held(values: Floats, groups: Groups | None) -> None:
    """In place. Where an experiment held a variable at one value, its gaps have that value too."""
    for node, group in np.argwhere(groups.roles == SET).tolist() if groups else ():
        assert groups is not None
        own = values[groups.starts[group] : groups.starts[group + 1], node]
        own[np.isnan(own)] = np.nanmax(own)


def warn_of_confounding(context: Context) -> None:
    """A covariate that only differs between conditions explains the same shifts as a target."""
    conditions, groups = context.design.conditions, context.groups
    if not (conditions and conditions.learns_targets and groups and len(context.covariates)):
        return
    if groups.sizes.max() == 1 or len(groups.sizes) == 1:
        return
    rows = context.covariates[:, : context.n_modelled]
    is_constant = (rows == rows[:, groups.starts[:-1]][:, groups.codes]).all(axis=1)
    terms = compress(context.design.terms, is_constant)
    if names := list(dict.fromkeys(term.column for term in terms)):
        warn(
            f"covariates names {listing(names, range(len(names)))}, which is constant within each "
            "condition, so its effects cannot be told from the experiments' and targets_ may be "
            "false. Drop it from covariates and from X, or give the known targets.",
            IdentifiabilityWarning,
        )


def warn_of_unmeasured(context: Context, values: Floats) -> None:
    conditions, groups = context.design.conditions, context.groups
    if not (conditions and conditions.learns_targets and groups):
        return
    is_open = (groups.roles == OPEN).any(axis=0)
    lacks = unmeasured(values, groups.starts) & is_open & (groups.roles == STEADY)
    if lacks.any():
        place = lacks.any(axis=0).argmax()
        warn(
            f"The condition {conditions.labels[place]!r} has no value of "
            f"{listing(context.design.names, np.flatnonzero(lacks[:, place]))}. What is not "
            "measured in a condition is taken as unchanged there, and if it did change, targets_ "
            "lists its effects instead. Give the targets if they are known.",
            IdentifiabilityWarning,
        )


def warn_of_absorbed(context: Context, values: Floats) -> None:
    """A condition's own levels leave nothing for a variable that is constant within it."""
    groups = context.groups
    if groups is None or len(groups.sizes) == 1 or groups.sizes.max() == 1 or not is_screening():
        return
    varies = ranges_within(values.T, groups.starts) > 0
    if len(constant := np.flatnonzero(~varies.any(axis=1) & ~groups.is_aside.any(axis=1))):
        warn(
            f"X is constant within each condition in {listing(context.design.names, constant)}. "
            "Each condition's own levels absorb such a column's effects, so no edge is found. "
            "Name it in covariates.",
            TableWarning,
        )
