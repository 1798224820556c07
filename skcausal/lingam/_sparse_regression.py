"""Screening, lasso and adaptive lasso by BIC: the regression of steps 4 and 5 of Shimizu (2012).

Everything works on the correlation matrix, so the cost does not depend on the rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._core.typing import Floats, Integers
from ._kernels import lasso_by_bic


@dataclass(frozen=True, eq=False)
class SparseRegression:
    correlation: Floats
    n_samples: int
    ridge: float
    penalty: float  # of the log-likelihood, for each term
    max_terms: int

    def fit(self, target: int, candidates: Integers, required: Integers) -> Floats:
        """Coefficients of all variables. Those in `required` are neither screened nor shrunk."""
        kept = self.screen(target, np.setdiff1d(candidates, required), required)
        if len(kept) < len(candidates) - len(required):
            kept = kept[self.lasso(target, kept, required)[kept] != 0]
        terms = np.concatenate([kept, required])
        weights = abs(self.ridge_coefficients(target, terms)[: len(kept)])
        return self.lasso(target, kept, required, weights)

    def screen(self, target: int, candidates: Integers, required: Integers) -> Integers:
        """Iterative sure independence screening, down to at most n - 1 terms."""
        wanted = max(self.n_samples - 1 - len(required), 0)
        if len(candidates) <= wanted:
            return candidates
        batch_size = int(self.n_samples / np.log(self.n_samples))
        kept, coefficients = candidates[:0], self.lasso(target, candidates[:0], required)
        while len(kept) < wanted:
            terms = np.flatnonzero(coefficients)
            with_residual = self.correlation[target] - coefficients[terms] @ self.correlation[terms]
            ranked = candidates[np.argsort(-abs(with_residual[candidates]), kind="stable")]
            size = min(batch_size, wanted - len(kept))
            kept, candidates = np.concatenate([kept, ranked[:size]]), ranked[size:]
            coefficients = self.lasso(target, kept, required)
        return kept

    def ridge_coefficients(self, target: int, terms: Integers) -> Floats:
        if len(terms) == 0:  # scipy 1.13 refuses an empty matrix
            return np.zeros(0)
        gram = self.correlation[np.ix_(terms, terms)]
        gram += self.ridge / self.n_samples * np.eye(len(terms))
        return linalg.cho_solve(linalg.cho_factor(gram), self.correlation[terms, target])

    def lasso(
        self, target: int, terms: Integers, required: Integers, weights: Floats | None = None
    ) -> Floats:
        """Without weights it only screens, and so uses plain BIC, which keeps more terms."""
        everything = np.concatenate([terms, required])
        with np.errstate(divide="ignore"):
            costs = np.ones(len(terms)) if weights is None else 1 / weights
        coefficients = np.zeros(len(self.correlation))
        coefficients[everything] = lasso_by_bic(
            self.correlation[np.ix_(everything, everything)],
            self.correlation[everything, target],
            np.concatenate([costs, np.zeros(len(required))]),
            (0.5 * np.log(self.n_samples) if weights is None else self.penalty) / self.n_samples,
            self.max_terms,
        )
        return coefficients
