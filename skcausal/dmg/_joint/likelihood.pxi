# The log-likelihood of one group and its gradient, from the moments of each pattern of gaps.
#
# With T = inv(I - B), the nodes have covariance C = T V T' and regression Pi = T Gamma on the other
# terms z. For the seen columns y of a pattern, with P the inverse of their covariance and
# r = y - Pi z, the derivatives by that covariance and by Pi are
#
#     G = (P sum(r r') P - n P) / 2,    H = P sum(r z').
#
# Those by V, Gamma and B are then T' G T, T' H, and T' (2 G C + H Pi').

cimport cython
from libc.math cimport INFINITY, log

from ..._kernels.small_matrices cimport cholesky, invert
from ..._kernels.vectors cimport LOG_SQRT_2PI, add_scaled, dot, vector_affine

import numpy as np


cdef void add_product(
    Py_ssize_t n_rows, Py_ssize_t inner, Py_ssize_t n_columns, double factor,
    const double[:, ::1] left, const double[:, ::1] right, double[:, ::1] out,
) noexcept nogil:
    """out += factor * left @ right, in their leading parts. Zeros on the left cost nothing."""
    cdef Py_ssize_t i, k
    for i in range(n_rows):
        for k in range(inner):
            if left[i, k] != 0:
                add_scaled(n_columns, factor * left[i, k], &right[k, 0], &out[i, 0])


@cython.final
cdef class MomentLikelihood:
    """`statistics` has, by pattern, the `moments` of the columns and the other terms, the `counts`
    and the `seen` columns. Values are standardised, one for each parameter of the layout."""

    cdef Py_ssize_t n_nodes, n_seen, n_others, n_parameters
    cdef const Py_ssize_t[::1] rows, columns
    cdef const unsigned char[::1] is_covariance
    cdef const unsigned char[:, ::1] seen
    cdef const double[::1] counts
    cdef double[:, :, ::1] moments
    cdef double[:, ::1] weights, errors, total, turned, slopes, covariance, precision, work, spare
    cdef double[:, ::1] scatter, cross, by_covariance, by_slopes, pulled
    cdef int[::1] places

    def __init__(self, layout, statistics):
        m, p = self.n_nodes, self.n_seen = layout.n_nodes, layout.n_observed
        q, self.n_parameters = len(layout.scale), len(layout.rows)
        self.n_others = q - m
        self.rows, self.columns = layout.rows.astype(np.intp), layout.columns.astype(np.intp)
        self.is_covariance = layout.is_covariance.view(np.uint8)
        self.moments, self.counts = np.array(statistics.moments), statistics.counts * 1.0
        self.seen = np.ascontiguousarray(statistics.seen).view(np.uint8)
        self.weights, self.errors, self.total, self.turned, self.slopes = np.zeros((5, m, q))
        self.covariance, self.precision, self.work, self.spare = np.zeros((4, m, q))
        self.scatter, self.cross, self.by_covariance, self.by_slopes = np.zeros((4, m, q))
        self.pulled, self.places = np.zeros((m, q)), np.zeros(p, dtype=np.intc)

    def __call__(self, const double[::1] values):
        cdef double[::1] gradient = np.zeros(self.n_parameters)
        cdef double value
        with nogil:
            value = self.evaluate(&values[0], &gradient[0])
        return value, gradient.base

    cdef bint imply(self, const double* values) noexcept nogil:
        """Set `total`, `slopes` and `covariance`. False if a loop has no equilibrium."""
        cdef Py_ssize_t i, j, m = self.n_nodes
        cdef double factor
        self.work[:, :] = 0
        self.total[:, :] = 0
        self.slopes[:, :] = 0
        for i in range(self.n_parameters):
            if self.is_covariance[i]:
                self.errors[self.rows[i], self.columns[i]] = values[i]
                self.errors[self.columns[i], self.rows[i]] = values[i]
            elif self.columns[i] < m:
                self.work[self.rows[i], self.columns[i]] = -values[i]
            else:
                self.weights[self.rows[i], self.columns[i] - m] = values[i]
        for i in range(m):
            self.work[i, i] = self.total[i, i] = 1
        for j in range(m):  # Gauss and Jordan's elimination
            if not abs(self.work[j, j]) > 1e-9:
                return False
            if self.work[j, j] != 1:
                vector_affine(m, 1 / self.work[j, j], &self.total[j, 0], 0, &self.total[j, 0])
                vector_affine(m, 1 / self.work[j, j], &self.work[j, 0], 0, &self.work[j, 0])
            for i in range(m):
                factor = self.work[i, j]
                if i != j and factor != 0:
                    add_scaled(m, -factor, &self.work[j, 0], &self.work[i, 0])
                    add_scaled(m, -factor, &self.total[j, 0], &self.total[i, 0])
        for i in range(m):
            for j in range(m):
                self.turned[j, i] = self.total[i, j]
        self.work[:, :] = 0
        self.covariance[:, :] = 0
        add_product(m, m, self.n_others, 1, self.total, self.weights, self.slopes)
        add_product(m, m, m, 1, self.errors, self.turned, self.work)
        add_product(m, m, m, 1, self.total, self.work, self.covariance)
        return True

    cdef bint has_valid_errors(self) noexcept nogil:
        """Of the values last implied."""
        cdef Py_ssize_t i
        self.work[:, :] = self.errors
        for i in range(self.n_nodes):
            self.work[i, i] += 1e-12
        return cholesky(self.n_nodes, &self.work[0, 0], self.work.shape[1])

    cdef Py_ssize_t invert_pattern(self, Py_ssize_t pattern) noexcept nogil:
        """Set `places` and `precision`, and leave the factor in `work`. Returns how many columns
        are seen, or 0 if their covariance is not valid."""
        cdef Py_ssize_t i, j, size = 0
        for i in range(self.n_seen):
            self.places[size] = i
            size += self.seen[pattern, i]
        for i in range(size):
            for j in range(size):
                self.spare[i, j] = self.covariance[self.places[i], self.places[j]]
        return size * invert(
            size, &self.spare[0, 0], self.spare.shape[1], &self.precision[0, 0], &self.work[0, 0]
        )

    cdef double add_pattern(self, Py_ssize_t pattern) noexcept nogil:
        cdef Py_ssize_t i, j, a, b, size = self.invert_pattern(pattern)
        cdef Py_ssize_t p = self.n_seen, r = self.n_others
        cdef double n = self.counts[pattern], entry, value = 0 if size else -INFINITY
        for i in range(size):
            a, value = self.places[i], value - n * (log(self.work[i, i]) + LOG_SQRT_2PI)
            for j in range(r):
                self.cross[i, j] = self.moments[pattern, a, p + j] - dot(
                    r, &self.slopes[a, 0], &self.moments[pattern, p + j, p]
                )
            for j in range(i + 1):
                b = self.places[j]
                self.scatter[i, j] = self.scatter[j, i] = (
                    self.moments[pattern, a, b] - dot(r, &self.cross[i, 0], &self.slopes[b, 0])
                    - dot(r, &self.slopes[a, 0], &self.moments[pattern, b, p])
                )
        self.work[:size, :] = 0
        add_product(size, size, size, 1, self.precision, self.scatter, self.work)
        for i in range(size):
            a, value = self.places[i], value - 0.5 * self.work[i, i]
            self.work[i, i] -= n
            for j in range(i + 1):
                entry = 0.5 * dot(size, &self.work[i, 0], &self.precision[j, 0])
                self.by_covariance[a, self.places[j]] += entry
                self.by_covariance[self.places[j], a] += entry * (j != i)
            for j in range(size):
                add_scaled(r, self.precision[i, j], &self.cross[j, 0], &self.by_slopes[a, 0])
        return value

    cdef double evaluate(self, const double* values, double* gradient) noexcept nogil:
        cdef Py_ssize_t i, row, column, m = self.n_nodes, p = self.n_seen, r = self.n_others
        cdef double value = 0
        if not self.imply(values):
            return -INFINITY
        self.by_covariance[:, :] = 0
        self.by_slopes[:, :] = 0
        for i in range(self.counts.shape[0]):
            value += self.add_pattern(i)
        self.work[:, :] = 0
        self.pulled[:, :] = 0
        add_product(m, p, p, 1, self.turned, self.by_covariance, self.work)
        add_product(m, p, r, 1, self.turned, self.by_slopes, self.pulled)
        for i in range(self.n_parameters):
            row, column = self.rows[i], self.columns[i]
            if self.is_covariance[i]:
                gradient[i] = (1 + (row != column)) * dot(
                    p, &self.work[row, 0], &self.turned[column, 0]
                )
            elif column >= m:
                gradient[i] = self.pulled[row, column - m]
            else:
                gradient[i] = 2 * dot(p, &self.work[row, 0], &self.covariance[column, 0])
                gradient[i] += dot(r, &self.pulled[row, 0], &self.slopes[column, 0])
        return value
