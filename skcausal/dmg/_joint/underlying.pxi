# The underlying values of one group's discrete columns, with the latents integrated out.
#
# A threshold moves together with the values in the two cells beside it, which keep their relative
# places. That holds however many columns and groups share the threshold.

cimport cython
from libc.math cimport log, sqrt

from ..._kernels.draws cimport Stream
from ..._kernels.thresholds cimport Column, Thresholds
from ..._kernels.vectors cimport vector_add_scaled, vector_dot_rows, vector_fill

import numpy as np


@cython.final
cdef class Underlying:
    """`data` has the `terms` (the columns, then the others) with starting values, the columns'
    `levels`, `missing` and `n_levels`, and the thresholds' `prior_sd`. Among all values, these
    thresholds begin at `first_cut`. The likelihood must have one pattern, without gaps."""

    cdef MomentLikelihood likelihood
    cdef Thresholds thresholds
    cdef double[:, ::1] terms, pieces
    cdef double[::1] mean
    cdef const int[:, ::1] levels
    cdef const unsigned char[:, ::1] missing
    cdef const int[::1] first_cut, every_term
    cdef Py_ssize_t conditioned

    def __init__(self, MomentLikelihood likelihood, data, Py_ssize_t first_cut):
        self.likelihood, self.terms = likelihood, np.array(data.terms, order="C")
        self.levels, self.missing = data.levels, data.missing.view(np.uint8)
        self.first_cut = np.cumsum([first_cut, *np.maximum(data.n_levels - 1, 0)], dtype=np.intc)
        self.thresholds = Thresholds(data.terms.shape[1], data.n_levels.max(), data.prior_sd)
        self.mean, self.pieces = np.zeros(data.terms.shape[1]), np.zeros((3, data.n_levels.max()))
        self.every_term = np.arange(len(data.terms), dtype=np.intc)

    cdef void condition(self, Py_ssize_t node) noexcept nogil:
        """Set `mean` to the column's mean given the other terms."""
        cdef Py_ssize_t i, j, n = self.mean.shape[0], p = self.likelihood.n_seen
        cdef const double* precision = &self.likelihood.precision[node, 0]
        cdef double slope
        if node == self.conditioned:
            return
        self.conditioned = node
        vector_fill(n, 0, &self.mean[0])
        for i in range(self.terms.shape[0]):
            slope = -precision[i] * (i != node) if i < p else 0
            for j in range(p if i >= p else 0):
                slope += precision[j] * self.likelihood.slopes[j, i - p]
            if abs(slope) > 1e-13:
                vector_add_scaled(n, slope / precision[node], &self.terms[i, 0], &self.mean[0])

    cdef void draw(self, Stream stream, const double* own, double* values) noexcept nogil:
        """Given the group's `own` parameters, and all values for the thresholds."""
        cdef Py_ssize_t node, row
        cdef Column column
        self.likelihood.imply(own)
        self.likelihood.invert_pattern(0)
        self.conditioned = -1
        for node in range(self.likelihood.n_seen):
            self.condition(node)
            column = Column(
                &self.levels[node, 0], &self.mean[0],
                1 / sqrt(self.likelihood.precision[node, node]),
                self.first_cut[node + 1] - self.first_cut[node], values + self.first_cut[node],
            )
            if column.n_cuts:
                self.thresholds.draw_underlying(stream, column, &self.terms[node, 0])
            for row in range(self.mean.shape[0]):
                if self.missing[node, row]:
                    self.terms[node, row] = self.mean[row] + column.spread * stream.normal()

    cdef bint are_ordered(self, const double* values) noexcept nogil:
        cdef Py_ssize_t node, k
        for node in range(self.likelihood.n_seen):
            for k in range(self.first_cut[node] + 1, self.first_cut[node + 1]):
                if not values[k] > values[k - 1]:
                    return False
        return True

    cdef double carry(self, const double* old, const double* new) noexcept nogil:
        """Move the values along with their thresholds. Returns the log ratio, Jacobian included."""
        cdef Py_ssize_t node, k, first, count
        cdef double total = 0
        for node in range(self.likelihood.n_seen):
            first, count = self.first_cut[node], self.first_cut[node + 1] - self.first_cut[node]
            for k in range(first, first + count):
                if old[k] != new[k]:
                    total += self.carry_column(node, count, old + first, new + first)
                    break
        return total

    cdef double carry_column(
        self, Py_ssize_t node, Py_ssize_t count, const double* old, const double* new
    ) noexcept nogil:
        cdef Py_ssize_t k, row
        cdef double* values = &self.terms[node, 0]
        cdef double* stretch = &self.pieces[0, 0]
        cdef double* shift = &self.pieces[1, 0]
        cdef double* logs = &self.pieces[2, 0]
        cdef double moved, squares = 0, total = 0
        self.condition(node)
        for k in range(count + 1):
            stretch[k] = (new[k] - new[k - 1]) / (old[k] - old[k - 1]) if 0 < k < count else 1
            shift[k] = new[min(k, count - 1)] - stretch[k] * old[min(k, count - 1)]
            logs[k] = log(stretch[k])
        for row in range(self.mean.shape[0]):
            if not self.missing[node, row]:
                k = self.levels[node, row]
                moved = shift[k] + stretch[k] * values[row]
                squares += (moved - values[row]) * (moved + values[row] - 2 * self.mean[row])
                values[row], total = moved, total + logs[k]
        return total - 0.5 * squares * self.likelihood.precision[node, node]

    cdef void record(self) noexcept nogil:
        """Give the likelihood the moments of the present values."""
        cdef Py_ssize_t i, j
        for i in range(self.terms.shape[0]):
            vector_dot_rows(
                self.mean.shape[0], &self.terms[i, 0], &self.terms[0, 0], &self.every_term[0],
                i + 1, &self.likelihood.moments[0, i, 0],
            )
            for j in range(i):
                self.likelihood.moments[0, j, i] = self.likelihood.moments[0, i, j]
