"""Which rows each refit sees, and the copy of the estimator that it fits to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from .._core.typing import Integers, Table
from ..connectivity import LatentConnectivity
from ..dmg import ProbitDMG
from ..slim import CSLIM
from ._models import class_codes, final_input, final_step, is_graph, seeded_clone
from ._series import compact_blocks, row_coordinates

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
    if n_blocks is None and not isinstance(model, CSLIM):
        return Resampler(classes, None)
    points, count = row_coordinates(model, final_input(fitted, X)), n_blocks or _SERIES_BLOCKS
    blocks = [compact_blocks(points, rows, min(count, len(rows))) for rows in classes]
    return Resampler(classes, blocks)


def refit_template(fitted: Any) -> Any:
    """An unfitted copy that keeps what the whole data decided about the meaning of the result."""
    model, copy = final_step(fitted), seeded_clone(fitted, 0, keep_own=False)
    # The resamples are what runs in parallel, under one progress bar.
    last = final_step(copy).set_params(n_jobs=1, verbose=0)
    if isinstance(model, LatentConnectivity):
        last.set_params(n_components=len(model.components_), per_class=len(model.classes_) > 1)
    elif isinstance(model, ProbitDMG):
        # An earlier step, once refitted, may give the levels other values.
        levels = model.levels_ if last is copy else model.column_types or {}
        last.set_params(column_types=model.column_types_ | levels)
    elif not is_graph(model):
        last.set_params(n_components=len(model.components_))
    return copy


def keep_row_numbers(estimator: Any, rows: Integers, names: list[str]) -> Any:
    """A CSLIM without `time` takes rows as even steps, so it must be told which are left out."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return estimator.set_params(**{name: keep_row_numbers(last, rows, names)})
    if not isinstance(estimator, CSLIM) or estimator.time is not None:
        return estimator
    append = FunctionTransformer(partial(_with_column, rows, names))
    return make_pipeline(append, estimator.set_params(time=len(names)))


def _with_column(column: Integers, names: list[str], X: Table) -> pd.DataFrame:
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(np.asarray(X))
    unused_name = max(names, key=len) + "_"
    return frame.set_axis(names, axis=1).assign(**{unused_name: column})
