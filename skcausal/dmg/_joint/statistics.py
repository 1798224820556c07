"""The moments of rows, by which of their columns are seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from ..._core.parallel import checkpoint
from ..._core.typing import Booleans, Floats, Integers
from ..._table.missing import group_rows

_MOST_STEPS, _TOLERANCE = 2000, 1e-9


@dataclass(frozen=True, eq=False)
class Statistics:
    """Each pattern's rows are reduced to a triangle with the same moments. They have the columns,
    with 0 where unseen, and then the other terms, of which the last is 1."""

    rows: Floats
    starts: Integers
    counts: Integers
    seen: Booleans

    @classmethod
    def of(cls, columns: Floats, others: Floats | None = None) -> Self:
        others = np.ones((len(columns), 1)) if others is None else others
        blocks, counts, masks = [], [], []
        for seen, members in group_rows(~np.isnan(columns)):
            own = np.hstack([np.nan_to_num(columns[members], copy=False), others[members]])
            blocks.append(linalg.qr(own, mode="r", overwrite_a=True)[0][: own.shape[1]].copy())
            counts.append(len(members))
            masks.append(seen)
        starts = np.cumsum([0, *map(len, blocks)])
        return cls(np.vstack(blocks), starts, np.array(counts), np.array(masks))

    def store(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("rows", "starts", "counts", "seen")}

    @cached_property
    def moments(self) -> Floats:
        return np.array([own.T @ own for own in np.split(self.rows, self.starts[1:-1])])

    def __iter__(self) -> Iterator[tuple[Integers, int, Floats]]:
        return zip(map(np.flatnonzero, self.seen), self.counts, self.moments, strict=True)

    def saturated(self, columns: Integers | None = None) -> tuple[Floats, Floats]:
        """The mean and covariance of greatest likelihood, by expectation and maximisation."""
        columns = np.arange(self.seen.shape[1]) if columns is None else columns
        terms, size = np.append(columns, -1), len(columns)
        moments, seen = self.moments[:, terms][:, :, terms], self.seen[:, columns]
        mean, covariance = np.zeros(size), np.eye(size)
        for _ in range(1 if seen.all() else _MOST_STEPS):
            checkpoint()
            total = np.zeros((size + 1, size + 1))
            for own, is_seen, count in zip(moments, seen, self.counts, strict=True):
                fill, known, gaps = (
                    np.eye(size + 1),
                    np.flatnonzero(is_seen),
                    np.flatnonzero(~is_seen),
                )
                across = covariance[np.ix_(known, gaps)]
                gain = np.linalg.solve(covariance[np.ix_(known, known)], across).T
                fill[np.ix_(gaps, known)], fill[gaps, -1] = gain, mean[gaps] - gain @ mean[known]
                total += fill @ own @ fill.T
                total[np.ix_(gaps, gaps)] += count * (
                    covariance[np.ix_(gaps, gaps)] - gain @ across
                )
            previous, mean = covariance, total[-1, :-1] / total[-1, -1]
            covariance = total[:-1, :-1] / total[-1, -1] - np.outer(mean, mean)
            if abs(covariance - previous).max() < _TOLERANCE:
                break
        return mean, covariance
