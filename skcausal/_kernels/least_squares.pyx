"""The weighted solver behind every iteratively reweighted regression."""

cimport cython

from .small_matrices cimport cholesky, inverse_diagonal, invert, solve_cholesky
from .vectors cimport (
    add_scaled,
    dot,
    vector_add_scaled,
    vector_affine,
    vector_dot_rows,
    vector_multiply,
    vector_sum,
    vector_weighted_dot,
)

import numpy as np


@cython.final
cdef class RowPrecision:
    """The precision matrix of weighted rows, with an offset for each group of them integrated out.

    Groups are the runs between `starts`, if there are any. The caller sets the `prior` precision
    of each offset.
    """

    def __init__(self, Py_ssize_t n_samples, starts=None):
        self.n_samples, self.n_groups = n_samples, 0 if starts is None else len(starts) - 1
        self.starts = starts
        self.prior, self.total = np.ones((2, self.n_groups + 1))

    cdef void use(self, const double* weights) noexcept nogil:
        cdef Py_ssize_t group, row
        cdef double total
        self.weights = weights
        for group in range(self.n_groups):
            total = self.prior[group]
            for row in range(self.starts[group], self.starts[group + 1]):
                total += weights[row]
            self.total[group] = total

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        """out = precision @ x"""
        cdef Py_ssize_t group, first, size
        cdef double offset
        vector_multiply(self.n_samples, self.weights, x, out)
        for group in range(self.n_groups):
            first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
            offset = dot(size, self.weights + first, x + first) / self.total[group]
            add_scaled(size, -offset, self.weights + first, out + first)

    cdef double square(self, const double* x) noexcept nogil:
        """x @ precision @ x"""
        cdef double total = vector_weighted_dot(self.n_samples, self.weights, x, x)
        cdef Py_ssize_t group, first, size
        for group in range(self.n_groups):
            first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
            total -= dot(size, self.weights + first, x + first) ** 2 / self.total[group]
        return max(total, 0)

    cdef double of_ones(self) noexcept nogil:
        """`square` of a constant 1."""
        cdef double total = 0 if self.n_groups else vector_sum(self.n_samples, self.weights)
        cdef Py_ssize_t group
        for group in range(self.n_groups):
            total += self.prior[group] * (1 - self.prior[group] / self.total[group])
        return total


cdef class WeightedLeastSquares:
    """Regressions on up to `max_rows` of the rows of `variables`, and an intercept.

    See `RowPrecision` for `starts`. `ridge` is the prior precision of each slope.
    """

    def __init__(
        self, const double[:, ::1] variables, Py_ssize_t max_rows, bint intercept=True, starts=None
    ):
        self.variables, self.intercept, self.ridge = variables, intercept, 0
        self.precision = RowPrecision(variables.shape[1], starts)
        self.gradient = np.empty(variables.shape[1])
        self.factor = np.zeros((max_rows + 1, max_rows + 1))
        self.weighted = np.empty(variables.shape[1])
        self.work, self.solution = np.zeros((2, max_rows + 1))

    cdef bint solve(
        self, const int* rows, Py_ssize_t n_rows, const double* weights, const double* target
    ) noexcept nogil:
        """Leave the coefficients in `solution`, intercept last. False if they are not unique."""
        self.precision.use(weights)
        self.precision.apply(target, &self.gradient[0])
        return self.solve_gradient(rows, n_rows, weights, &self.gradient[0])

    cdef bint solve_gradient(
        self, const int* rows, Py_ssize_t n_rows, const double* weights, const double* gradient
    ) noexcept nogil:
        """solution = inv(X'WX) @ X' @ gradient, damped where X'WX is singular."""
        cdef Py_ssize_t i, n = self.variables.shape[1], stride = self.factor.shape[1]
        cdef const double* matrix = &self.variables[0, 0]
        cdef double* weighted = &self.weighted[0]
        self.n_terms = n_rows + self.intercept
        self.precision.use(weights)
        for i in range(n_rows):
            self.precision.apply(matrix + n * rows[i], weighted)
            vector_dot_rows(n, weighted, matrix, rows, i + 1, &self.factor[i, 0])
            self.factor[i, i] += self.ridge
            self.factor[n_rows, i] = vector_sum(n, weighted)
        vector_dot_rows(n, gradient, matrix, rows, n_rows, &self.solution[0])
        self.factor[n_rows, n_rows] = self.precision.of_ones()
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


def dual_rows(const double[:, ::1] rows, double least_share):
    """inv(rows @ rows.T) @ rows, or None if the others leave less than this share of some row."""
    cdef Py_ssize_t i, j, size = rows.shape[0], n = rows.shape[1]
    cdef double[:, :, ::1] work = np.empty((3, size + 1, size + 1))
    cdef double[:, ::1] out = np.zeros((size, n))
    cdef bint is_clear
    with nogil:
        for i in range(size):
            for j in range(i + 1):
                work[0, i, j] = work[0, j, i] = dot(n, &rows[i, 0], &rows[j, 0])
        is_clear = invert(size, &work[0, 0, 0], size + 1, &work[1, 0, 0], &work[2, 0, 0])
        for i in range(size):
            is_clear &= 0 < work[0, i, i] * work[1, i, i] * least_share < 1
            for j in range(size):
                vector_add_scaled(n, work[1, i, j], &rows[j, 0], &out[i, 0])
    return out.base if is_clear else None
