"""Find the even steps of a long recording, with its breaks and its dropped steps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.typing import Floats, Integers
from .._dag.summaries import MANY_ROWS

_OFF_GRID = 0.02  # of a step, as from rounding or a clock that drifts
_LONGEST_DROP = 50  # in steps; a longer one is a break
_ROWS_A_RUN = MANY_ROWS // 2  # a run's summary costs the chains about as much as these rows
# Filling in this share of a column once moves a posterior by about 0.2 of its standard deviation.
_MOST_FILLED = 0.04
# Where only some columns lack a block, their stand-ins would decide how the signals share the
# others. Gaps at random make a block this long once in 200 million cells, at most.
_SHORTEST_BLOCK = 6


@dataclass(frozen=True, eq=False)
class Grid:
    step: float
    times: Floats  # with those of the dropped steps
    runs: list[slice]  # between the breaks
    slots: Integers  # of the times that were given

    def spread(self, variables: Floats, places: Integers) -> Floats | None:
        """The variables at the grid's times, or None if one then lacks too much, or a block."""
        spread = np.full((len(variables), len(self.times)), np.nan)
        spread[:, self.slots[places]] = variables
        gaps = np.isnan(spread)
        in_blocks = sliding_window_view(gaps & ~gaps.all(axis=0), _SHORTEST_BLOCK, axis=1).all(
            axis=2
        )
        return None if in_blocks.any() or gaps.mean(axis=1).max() > _MOST_FILLED else spread


def find_grid(points: Floats, n_rows: int) -> Grid | None:
    """From the sorted, distinct points of the rows. None unless they are many, even times."""
    if n_rows < MANY_ROWS or points.shape != (n_rows, 1):
        return None
    times, gaps = points[:, 0], np.diff(points[:, 0])
    usual = np.quantile(gaps, 0.5, method="lower")
    step = float(gaps[abs(gaps / usual - 1) <= 2 * _OFF_GRID].mean())
    strides = np.clip(np.round(gaps / step), 1, _LONGEST_DROP)
    is_break = abs(gaps / step - strides) > _OFF_GRID
    slots = np.append(0, np.where(is_break, 1, strides).cumsum()).astype(int)
    if 1 + is_break.sum() > n_rows / _ROWS_A_RUN or n_rows < (1 - _MOST_FILLED) * slots[-1]:
        return None
    bounds = np.r_[0, slots[1:][is_break], slots[-1] + 1]
    runs = [slice(*own) for own in pairwise(bounds)]
    return Grid(step, np.interp(np.arange(bounds[-1]), slots, times), runs, slots)
