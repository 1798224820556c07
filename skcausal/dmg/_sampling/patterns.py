"""Rows grouped by which of their values are missing."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..._core.typing import Floats, Integers
from ..._table.missing import group_rows


class Patterns:
    """Sufficient statistics of continuous rows, with their columns in the order of `terms`."""

    def __init__(self, rows: Floats, terms: Integers) -> None:
        n_observed, blocks, counts, hidden = rows.shape[1], [], [], []
        for seen, members in group_rows(~np.isnan(rows)):
            columns = np.append(np.flatnonzero(seen), len(terms) - 1)
            values = np.column_stack([rows[np.ix_(members, seen)], np.ones(len(members))])
            factor = linalg.qr(values, mode="r", overwrite_a=True)[0][: len(columns)]
            blocks.append(np.zeros((len(factor), len(terms))))
            blocks[-1][:, columns] = factor
            counts.append(len(members))
            hidden.append(np.append(~seen, np.ones(len(terms) - 1 - n_observed, dtype=bool)))
        self.rows = np.ascontiguousarray(np.vstack(blocks)[:, terms])
        self.row_starts = np.cumsum([0, *map(len, blocks)], dtype=np.intc)
        self.counts = np.array(counts, dtype=np.intc)
        self.hidden = np.ascontiguousarray(np.array(hidden)[:, terms[:-1]])

    def __iter__(self) -> Iterator[tuple[Floats, int, Integers]]:
        """The reduced rows, the number of real ones, and the hidden nodes."""
        for index, count in enumerate(self.counts):
            rows = self.rows[self.row_starts[index] : self.row_starts[index + 1]]
            yield rows, int(count), np.flatnonzero(self.hidden[index])
