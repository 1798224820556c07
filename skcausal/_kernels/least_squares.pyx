"""The weighted solver behind every iteratively reweighted regression."""

from .small_matrices cimport cholesky, inverse_diagonal, solve_cholesky
from .vectors cimport (
    vector_add_scaled,
    vector_affine,
    vector_dot_rows,
    vector_multiply,
    vector_sum,
)

import numpy as np


cdef class WeightedLeastSquares:
    """Regressions on up to `max_rows` of the rows of `variables`, and an intercept."""

    def __init__(self, const double[:, ::1] variables, Py_ssize_t max_rows, bint intercept=True):
        self.variables, self.intercept = variables, intercept
        self.gradient = np.empty(variables.shape[1])
        self.factor = np.zeros((max_rows + 1, max_rows + 1))
        self.weighted = np.empty(variables.shape[1])
        self.work, self.solution = np.zeros((2, max_rows + 1))

    cdef bint solve(
        self, const int* rows, Py_ssize_t n_rows, const double* weights, const double* target
    ) noexcept nogil:
        """Leave the coefficients in `solution`, intercept last. False if they are not unique."""
        vector_multiply(self.variables.shape[1], weights, target, &self.gradient[0])
        return self.solve_gradient(rows, n_rows, weights, &self.gradient[0])

    cdef bint solve_gradient(
        self, const int* rows, Py_ssize_t n_rows, const double* weights, const double* gradient
    ) noexcept nogil:
        """solution = inv(X'WX) @ X' @ gradient, damped where X'WX is singular."""
        cdef Py_ssize_t i, n = self.variables.shape[1], stride = self.factor.shape[1]
        cdef const double* matrix = &self.variables[0, 0]
        cdef double* weighted = &self.weighted[0]
        self.n_terms = n_rows + self.intercept
        for i in range(n_rows):
            vector_multiply(n, weights, matrix + n * rows[i], weighted)
            vector_dot_rows(n, weighted, matrix, rows, i + 1, &self.factor[i, 0])
            self.factor[n_rows, i] = vector_sum(n, weighted)
        vector_dot_rows(n, gradient, matrix, rows, n_rows, &self.solution[0])
        self.factor[n_rows, n_rows] = vector_sum(n, weights)
        self.solution[n_rows] = vector_sum(n, gradient) if self.intercept else 0
        cdef bint unique = cholesky(self.n_terms, &self.factor[0, 0], stride)
        solve_cholesky(self.n_terms, &self.factor[0, 0], stride, &self.solution[0])
        return unique

    cdef void subtract(
        self, const int* rows, Py_ssize_t n_rows, const double* coefficients, double* target
    ) noexcept nogil:
        """Take the fitted values of `coefficients`, intercept last, from `target`."""
        cdef Py_ssize_t i, n = self.variables.shape[1]
        vector_affine(n, 1, target, -coefficients[n_rows], target)
        for i in range(n_rows):
            vector_add_scaled(n, -coefficients[i], &self.variables[rows[i], 0], target)

    cdef double variance(self, Py_ssize_t term) noexcept nogil:
        """inv(X'WX)[term, term] of the last regression."""
        return inverse_diagonal(
            self.n_terms, &self.factor[0, 0], self.factor.shape[1], term, &self.work[0]
        )

    def regress(self, rows, const double[::1] weights, const double[::1] target):
        """The coefficients, intercept last, or None if they are not unique."""
        cdef const int[::1] padded = np.array([*rows, 0], dtype=np.intc)
        if self.solve(&padded[0], len(rows), &weights[0], &target[0]):
            return np.array(self.solution[:self.n_terms])
