"""Fisher's information, and the scores of single rows."""

from typing import NamedTuple, Self

import numpy as np

from ..._core.typing import Floats
from ..._table.missing import group_rows
from .._model.layout import Layout
from .statistics import Statistics


class Derivatives(NamedTuple):
    """A parameter changes the columns' covariance by l r' + r l', and their regression on the other
    terms by l u'. Each of those has a row for each parameter."""

    left: Floats
    right: Floats
    along: Floats
    slopes: Floats
    covariance: Floats

    @classmethod
    def at(cls, layout: Layout, values: Floats) -> Self:
        size, seen = layout.n_nodes, slice(layout.n_observed)
        coefficients, errors = layout.matrices(values)
        total = np.linalg.inv(np.eye(size) - coefficients[:, :size])
        slopes, covariance = total @ coefficients[:, size:], total @ errors @ total.T
        n_others, is_covariance = slopes.shape[1], layout.is_covariance[:, None]
        halves = np.where(layout.rows == layout.columns, 0.5, 1)[:, None]
        right = np.where(
            is_covariance,
            halves * total.T[layout.causes, seen],
            np.pad(covariance[:, seen], [(0, n_others), (0, 0)])[layout.columns],
        )
        along = np.vstack([slopes, np.eye(n_others)])[layout.columns] * ~is_covariance
        return cls(total.T[layout.rows, seen], right, along, slopes[seen], covariance[seen, seen])

    def take(self, rows: np.ndarray | slice) -> Self:
        return self._replace(left=self.left[rows], right=self.right[rows], along=self.along[rows])

    def information(self, statistics: Statistics, other: Self | None = None) -> Floats:
        """Expected, between these parameters and the other's."""
        other, size, total = other or self, len(self.covariance), np.zeros(1)
        for seen, count, moments in statistics:
            root = np.linalg.inv(np.linalg.cholesky(self.covariance[np.ix_(seen, seen)])).T
            a, b, c, d = (own[:, seen] @ root for own in (*self[:2], *other[:2]))
            means = self.along @ moments[size:, size:] @ other.along.T
            total = total + (a @ c.T) * (count * (b @ d.T) + means) + count * (a @ d.T) * (b @ c.T)
        return total

    def row_scores(self, rows: Floats) -> Floats:
        """The gradient of each row's log-likelihood, where the only other term is the constant."""
        scores = np.zeros((len(rows), len(self.left)))
        for seen, members in group_rows(~np.isnan(rows)):
            precision = np.linalg.inv(self.covariance[np.ix_(seen, seen)])
            pulls = (rows[members] - self.slopes[:, -1])[:, seen] @ precision
            left, right = self.left[:, seen], self.right[:, seen]
            scores[members] = (pulls @ left.T) * (pulls @ right.T + self.along[:, -1])
            scores[members] -= np.sum(left @ precision * right, axis=1)
        return scores
