"""Reading `condition`, `targets` and `control`."""

import difflib
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.alerts import warn
from .._core.typing import Booleans, Floats, Integers
from .groups import ALIKE, FREE, OPEN, POOLED, SET, STEADY, TARGET, Groups, ranges_within
from .names import listing
from .screening import is_screening

_TYPO = 0.8  # how alike two labels must be for one to be taken as a slip for the other
_MOST_UNMEASURED, _CHANCE = 100, 1e-6
_LOOKALIKES = str.maketrans("01", "ol")
_FEWEST_WITHIN = 5  # degrees of freedom, to tell the conditions' offsets from the noise
_HARMLESS = "In a fold of a cross-validation, that does no harm."
_UNCONTROLLED = (
    "So this fit has no control: each condition is compared with the rest, and untreated rows may "
    "be given targets too. Correct the label, unless this is a fold of a cross-validation."
)


@dataclass(frozen=True)
class Conditions:
    """`targets` holds positions among the variables, and may name labels that were never seen."""

    labels: list[Any]
    targets: dict[Any, list[int]]
    controls: list[Any]
    learns_targets: bool

    @property
    def unseen(self) -> list[Any]:
        """Those with targets but no rows."""
        seen = set(self.labels)
        return [label for label in self.targets if label not in seen]

    def codes(self, cells: pd.Series, labels: list[Any] | None = None) -> Integers:
        """Each row's place among the labels, or -1."""
        index = pd.Index(labels or self.labels, dtype=object, tupleize_cols=False)
        return index.get_indexer(pd.Index(labels_in(cells), dtype=object, tupleize_cols=False))

    def set_rows(self, cells: pd.Series, variable: int, holds: Booleans) -> Booleans:
        """Those of the experiments that may have set a variable to the value that it `holds`."""
        is_open = [
            variable in self.targets.get(label, ())
            or (self.learns_targets and label not in self.controls)
            for label in self.labels
        ]
        codes = self.codes(cells)
        is_constant = np.bincount(codes[~holds], minlength=len(is_open)) == 0
        return (is_constant & is_open)[codes]

    def groups(self, sizes: Integers, values: Floats) -> Groups:
        """Of rows that are sorted by condition. One without rows is left out."""
        labels = [label for label, size in zip(self.labels, sizes, strict=True) if size]
        starts = np.cumsum([0, *sizes[sizes > 0]], dtype=np.intc)
        roles = np.full((values.shape[1], len(labels)), STEADY, dtype=np.int8)
        for place, label in enumerate(labels):
            if self.learns_targets and label not in self.controls:
                roles[:, place] = OPEN
            roles[self.targets.get(label, []), place] = TARGET
        roles[unmeasured(values, starts) & (roles == OPEN)] = STEADY
        is_constant = (ranges_within(values.T, starts) == 0) & (roles != STEADY)
        for node in np.flatnonzero(is_constant.any(axis=1)):
            is_sure = _are_held(values[:, node], starts, roles[node] == TARGET)
            roles[node, is_constant[node] & is_sure] = SET
        return Groups(starts, roles, self._pooling(np.diff(starts), labels))

    def _pooling(self, sizes: Integers, labels: list[Any]) -> int:
        n_within = sizes.sum() - len(sizes)
        if n_within < _FEWEST_WITHIN or len(sizes) == 1:
            return ALIKE
        if self.learns_targets:  # only repeated controls show how much conditions differ anyway
            return POOLED if sum(label in labels for label in self.controls) > 1 else ALIKE
        # Batches may shift related columns together, which must not pass for an edge.
        return POOLED if self.targets or 3 * n_within < sizes.sum() else FREE


def _are_held(column: Floats, starts: Integers, is_target: Booleans) -> Booleans:
    """For each condition, if it has one value only. Among a few levels, that may be by chance."""
    counts = np.add.reduceat(~np.isnan(column), starts[:-1], dtype=int)
    is_beyond_chance = counts > 4
    if len(np.unique(column[:1000])) <= 10:
        levels, totals = np.unique(column, return_counts=True)
        alike = totals[np.searchsorted(levels, np.fmax.reduceat(column, starts[:-1]))] - counts
        others = counts.sum() - counts
        is_beyond_chance = ((alike + 1) / (others + 2)) ** np.minimum(counts, others) < _CHANCE
    return (counts > 1) & (is_target | is_beyond_chance)


def unmeasured(values: Floats, starts: Integers) -> Booleans:
    """By (variable, condition), whether a large condition has no value at all.

    Only its effects could show a change there. A chain tells that from changes in the effects
    themselves in about as many sweeps as there are rows, since the drawn values pin either story.
    """
    return np.isnan(ranges_within(values.T, starts)) & (np.diff(starts) > _MOST_UNMEASURED)


def read_conditions(
    cells: pd.Series, targets: Mapping[Any, list[int]] | None, control: Any
) -> Conditions:
    """`targets` is None if they are to be learned."""
    labels = distinct_labels(cells)
    is_list = isinstance(control, list | set | tuple | np.ndarray | pd.Index)
    if isinstance(control, tuple) and any(isinstance(label, tuple) for label in labels):
        is_list = all(isinstance(part, tuple) for part in control)
    controls = [] if control is None else list(control) if is_list else [control]
    known = dict(targets or {})
    for label in controls:
        if not isinstance(label, Hashable):
            raise ValueError(f"control must be a label or a list of labels; got {control!r}.")
        if known.get(label):
            raise ValueError(
                f"{label!r} is a control, and has targets. Take it out of one of them."
            )
    unnamed = [label for label in labels if label not in known and label not in controls]
    listed = cells.cat.categories.tolist() if isinstance(cells.dtype, pd.CategoricalDtype) else []
    is_uncontrolled = targets is None and not any(label in labels for label in controls)
    for argument, named in ("targets", known), ("control", controls):
        absent = [label for label in named if label not in labels and label not in listed]
        outcome = _UNCONTROLLED if is_uncontrolled else _HARMLESS
        _check_absent(argument, absent, unnamed, str(cells.name), outcome)
    if len(labels) == len(cells) and not known and targets is not None:
        warn(
            f"Every row has its own label in {cells.name!r}, so condition changes nothing. If that "
            "column is a measurement, name it in covariates. For one row an experiment, "
            "set targets.",
            UserWarning,
        )
    return Conditions(labels, known, controls, targets is None)


def distinct_labels(cells: pd.Series) -> list[Any]:
    labels = pd.unique(labels_in(cells)).tolist()
    with suppress(TypeError):  # so that the order of the rows does not matter
        labels = sorted(labels)
    return labels


def labels_in(cells: pd.Series) -> np.ndarray:
    if n_gaps := int(cells.isna().sum()):
        raise ValueError(
            f"The condition column {cells.name!r} has no label in {n_gaps} rows. Drop them, or "
            "give them a label of their own with fillna."
        )
    return cells.to_numpy(dtype=object)


def _check_absent(
    argument: str, absent: list[Any], unnamed: list[Any], column: str, outcome: str
) -> None:
    """A fold of a cross-validation lacks some conditions, so only a likely slip is refused.
    Only the `unnamed` labels can have been meant."""
    if not absent or not is_screening():
        return
    by_look = {_look(label): label for label in unnamed}
    for label in absent:
        meant = by_look.get(_look(label), nearest_label(label, unnamed, _TYPO))
        if meant is not None and _is_slip(label, meant):
            raise ValueError(
                f"{argument} names {label!r}, which is no label in {column!r}. Did you mean "
                f"{meant!r}? If not, make that column a categorical that lists both."
            )
    hint = f"{label_hint(absent[0], unnamed, 'other labels')} " if unnamed else ""
    warn(
        f"{argument} names {listing(absent, range(len(absent)))}, which no row has in {column!r}. "
        f"{hint}{outcome}",
        UserWarning,
    )


def _look(label: Any) -> str:
    """The same for labels that are easily misread for each other, such as "a_K0" and "a_KO"."""
    return str(label).lower().translate(_LOOKALIKES)


def _is_slip(label: Any, meant: Any) -> bool:
    """Not for two of a series, such as "drug 1" and "drug 2", or "plate A" and "plate B"."""
    first, second = str(label).lower(), str(meant).lower()
    stems = {re.sub(r"\d+|(?<![a-z])[a-z]$", "#", text) for text in (first, second)}
    return first == second or len(stems) == 2


def nearest_label(label: Any, labels: Sequence[Any], cutoff: float) -> Any:
    lowered = {str(other).lower(): other for other in labels}
    nearest = difflib.get_close_matches(str(label).lower(), lowered, n=1, cutoff=cutoff)
    return lowered[nearest[0]] if nearest else None


def label_hint(label: Any, labels: Sequence[Any], noun: str = "labels") -> str:
    if (meant := nearest_label(label, labels, 0.5)) is not None:
        return f"Did you mean {meant!r}?"
    return f"The {noun} are {listing(labels, range(len(labels)))}."
