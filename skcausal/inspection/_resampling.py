"""Which rows each refit sees, and the copy of the estimator that it fits to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._core.capabilities import HasOrderedRows, PinsRefits
from .._core.typing import Integers, Table
from .._table.labels import class_codes
from .._table.times import compact_blocks
from ._models import final_input, final_step, seeded_clone

_SERIES_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws within each class: its rows with replacement, or half of its blocks."""

    classes: Sequence[Integers]
    blocks: list[list[Integers]] | None

    def draw(self, rng: np.random.Generator) -> Integers:
        if self.blocks is None:
            chosen = [rng.choice(rows, len(rows)) for rows in self.classes]
        else:
            # Estimates from half the data scatter about the whole's as that does about the truth.
            # Unlike drawing with replacement, this repeats no time and joins no distant rows.
            chosen = [
                own[index]
                for own in self.blocks
                for index in rng.permutation(len(own))[: (len(own) + rng.integers(2)) // 2 or 1]
            ]
        return np.sort(np.concatenate(chosen))


def make_resampler(fitted: Any, X: Table, y: Any, n_blocks: int | None) -> Resampler:
    model = final_step(fitted)
    codes = class_codes(model, y, len(X))
    classes = [np.flatnonzero(codes == code) for code in np.unique(codes)]
    if isinstance(model, HasOrderedRows):
        points = model._row_coordinates(final_input(fitted, X))
    elif n_blocks is not None:
        points = np.arange(len(X), dtype=float)[:, None]
    else:
        return Resampler(classes, None)
    count = n_blocks or _SERIES_BLOCKS
    blocks = [compact_blocks(points, rows, min(count, len(rows))) for rows in classes]
    return Resampler(classes, blocks)


def refit_template(fitted: Any) -> Any:
    """An unfitted copy that keeps what the whole data decided about the meaning of the result."""
    model, copy = final_step(fitted), seeded_clone(fitted, 0, keep_own=False)
    # The resamples are what runs in parallel, under one progress bar.
    last = final_step(copy).set_params(n_jobs=1, verbose=0)
    if isinstance(model, PinsRefits):
        last.set_params(**model._refit_parameters(same_input=last is copy))
    return copy


def keep_row_numbers(estimator: Any, rows: Integers, names: list[str]) -> Any:
    """Tell an estimator of ordered rows which of them it is about to see."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return estimator.set_params(**{name: keep_row_numbers(last, rows, names)})
    return estimator._for_rows(rows, names) if isinstance(estimator, HasOrderedRows) else estimator
