# One equation's log-likelihood in each condition, as a quadratic in the terms that are in play.
#
# With v a row of the design, the noise is u @ v, where u holds 1 / spread at the outcome, and minus
# the weights and the intercept, times the gain and with the offset, over the spread. An ordinal
# variable's thresholds follow in u. The log-likelihood of a block of rows is replaced by
#
#     power * log(u[outcome]) + pulls @ u - u @ H @ u / 2,
#     H = ratio * gram + axes @ diag(excess) @ axes.T.
#
# That is exact for Gaussian noise, and a second-order expansion for any other. A block that keeps
# to its rows has the same form, exactly, given the Gaussian that each row's noise came from.

cimport cython

from ..._kernels.slab cimport SlabRegression
from ..._kernels.vectors cimport dot, vector_multiply

import numpy as np

cdef enum:  # as in summaries.py
    ON_ROWS, EXPANDED, GAUSSIAN


@cython.final
cdef class Blocks:
    """The terms in play are the slopes, the intercept, any thresholds, and last the outcome.
    `places` has their indices in u."""

    cdef int[:, ::1] forms
    cdef const int[::1] sources
    cdef const double[:, ::1] powers, ratios
    cdef const double[:, :, ::1] all_pulls, excess
    cdef const double[:, :, :, ::1] grams, axes
    cdef Py_ssize_t n_groups, intercept, outcome
    cdef Py_ssize_t[::1] places
    cdef double[::1] sizes, along, factors, drags, fit, residual
    cdef double[:, ::1] pulls
    cdef double[:, :, ::1] curvature

    def __init__(self, summaries):
        self.forms, self.sources = summaries.forms, summaries.sources
        self.powers, self.ratios = summaries.powers, summaries.ratios
        self.all_pulls, self.excess = summaries.pulls, summaries.excess
        self.grams, self.axes = summaries.grams, summaries.axes
        _, self.n_groups, width = summaries.pulls.shape
        self.places = np.zeros(width, dtype=np.intp)
        self.sizes, self.along = np.zeros(self.n_groups), np.zeros(self.excess.shape[2])
        self.factors, self.drags, self.fit, self.residual = np.zeros((4, width))
        self.pulls = np.zeros((self.n_groups, width))
        self.curvature = np.zeros((self.n_groups, width, width))

    cdef bint are_all(self, Py_ssize_t node, int form) noexcept nogil:
        cdef Py_ssize_t group
        for group in range(self.n_groups):
            if self.forms[node, group] != form:
                return False
        return True

    cdef double information(self, Py_ssize_t node, Py_ssize_t term) noexcept nogil:
        """About H[term, term], over all conditions."""
        cdef Py_ssize_t group
        cdef double total = 0
        for group in range(self.n_groups):
            total += self.ratios[node, group] * self.grams[self.sources[node], group, term, term]
        return total

    cdef void select(
        self, Py_ssize_t node, const int* rows, Py_ssize_t n_slopes, Py_ssize_t ones,
        Py_ssize_t n_thresholds,
    ) noexcept nogil:
        cdef Py_ssize_t a
        self.intercept, self.outcome = n_slopes, n_slopes + 1 + n_thresholds
        for a in range(self.outcome):
            self.places[a] = rows[a] if a < n_slopes else ones + a - n_slopes
        self.places[self.outcome] = node

    cdef void load_summary(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t a, b, i, j, n_axes = self.along.shape[0]
        cdef const double* gram
        self.sizes[group] = self.powers[node, group]
        for a in range(self.outcome + 1):
            i = self.places[a]
            gram = &self.grams[self.sources[node], group, i, 0]
            self.pulls[group, a] = self.all_pulls[node, group, i]
            for b in range(n_axes):
                self.along[b] = self.excess[node, group, b] * self.axes[node, group, i, b]
            for b in range(a + 1):
                j = self.places[b]
                self.curvature[group, a, b] = self.curvature[group, b, a] = (
                    self.ratios[node, group] * gram[j]
                    + dot(n_axes, &self.along[0], &self.axes[node, group, j, 0])
                )

    cdef void load_rows(
        self, Py_ssize_t group, Py_ssize_t n, const double* design, Py_ssize_t stride,
        Py_ssize_t outcome_row, const double* centre, const double* precision, double* work,
    ) noexcept nogil:
        """From `n` rows. Not for thresholds."""
        cdef Py_ssize_t a, b
        cdef const double* term
        self.sizes[group] = n
        for a in range(self.outcome + 1):
            term = design + stride * (outcome_row if a == self.outcome else self.places[a])
            vector_multiply(n, precision, term, work)
            self.pulls[group, a] = dot(n, work, centre)
            self.curvature[group, a, a] = dot(n, work, term)
            for b in range(a):
                self.curvature[group, a, b] = self.curvature[group, b, a] = dot(
                    n, work, design + stride * self.places[b]
                )

    cdef void clear(self, SlabRegression regression) noexcept nogil:
        regression.gram[:self.outcome, :self.outcome] = 0
        regression.cross[:self.outcome] = 0

    cdef void add_to(
        self, SlabRegression regression, Py_ssize_t group, double trust, double gain,
        double spread, double offset_sd,
    ) noexcept nogil:
        """What the block says of the coefficients, with its offset integrated out."""
        cdef Py_ssize_t a, b, ones = self.intercept
        cdef const double* of_ones = &self.curvature[group, ones, 0]
        cdef const double* of_outcome = &self.curvature[group, self.outcome, 0]
        cdef const double* pulls = &self.pulls[group, 0]
        cdef double slack = offset_sd**2 / (spread**2 + trust * of_ones[ones] * offset_sd**2)
        cdef double shift = slack * trust * (pulls[ones] - of_outcome[ones] / spread)
        for a in range(self.outcome):
            self.factors[a] = -gain / spread if a <= ones else 1
            self.drags[a] = trust * self.factors[a] * of_ones[a]
            regression.cross[a] += (
                trust * self.factors[a] * (pulls[a] - of_outcome[a] / spread)
                - self.drags[a] * shift
            )
            for b in range(a + 1):
                regression.gram[a, b] += (
                    trust * self.factors[a] * self.factors[b] * self.curvature[group, a, b]
                    - slack * self.drags[a] * self.drags[b]
                )
                regression.gram[b, a] = regression.gram[a, b]
            regression.diagonal[a] = regression.gram[a, a]

    cdef Sums sums_of(self, Py_ssize_t group, const double* coefficients) noexcept nogil:
        """Thresholds count as a part of the outcome."""
        cdef Py_ssize_t a, size = self.outcome + 1
        cdef double* fit = &self.fit[0]
        cdef double* residual = &self.residual[0]
        cdef double with_fit, with_residual
        cdef Sums sums = Sums(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        for a in range(self.outcome):
            fit[a] = coefficients[a] if a <= self.intercept else 0
            residual[a] = -coefficients[a] if a <= self.intercept else coefficients[a]
        fit[self.outcome], residual[self.outcome] = 0, 1
        for a in range(size):
            if residual[a] == 0 and a != self.intercept:
                continue
            with_fit = dot(size, &self.curvature[group, a, 0], fit)
            with_residual = dot(size, &self.curvature[group, a, 0], residual)
            sums.fit_fit += fit[a] * with_fit
            sums.fit_residual += fit[a] * with_residual
            sums.residual_residual += residual[a] * with_residual
            sums.fit_centre += fit[a] * self.pulls[group, a]
            sums.residual_centre += residual[a] * self.pulls[group, a]
            if a == self.intercept:
                sums.fit, sums.residual = with_fit, with_residual
                sums.weight, sums.centre = self.curvature[group, a, a], self.pulls[group, a]
        sums.size = self.sizes[group]
        return sums

    cdef double gaussian_fit(
        self, Py_ssize_t node, Py_ssize_t group, Py_ssize_t size, const double* u
    ) noexcept nogil:
        """A Gaussian block's log-likelihood, without the power's term."""
        cdef Py_ssize_t i
        cdef double square = 0
        for i in range(size):
            if u[i] != 0:
                square += u[i] * dot(size, &self.grams[self.sources[node], group, i, 0], u)
        return (
            dot(size, &self.all_pulls[node, group, 0], u) - 0.5 * self.ratios[node, group] * square
        )
