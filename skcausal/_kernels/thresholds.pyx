"""The thresholds of a discrete column, and its underlying values.

Given the underlying values, a threshold is trapped between two neighbouring ones, and barely
moves when rows are many. So they are integrated out. The log-likelihood is then concave, and a
Newton step gives a Gaussian proposal that is close to the conditional law.

The prior is N(0, prior_sd**2) on each threshold, times each gap between neighbours. That counts
like one row in each inner level, and keeps open a level that nobody chose.
"""

cimport cython
from libc.math cimport INFINITY, log

from .small_matrices cimport cholesky, short_dot, solve_lower, solve_upper

import numpy as np


cdef extern from "normal_intervals.h" nogil:
    double interval_hazards(
        Py_ssize_t n, const double* lower, const double* upper, double* at_lower, double* at_upper
    )


cdef double FAR = 1e30


def truncated_normal(lower, upper, uniform):
    """Quantiles of the standard normal on intervals, and the log of each interval's mass."""
    shape = np.broadcast_shapes(np.shape(lower), np.shape(upper), np.shape(uniform))
    cdef const double[::1] low = np.broadcast_to(np.clip(lower, -FAR, FAR), shape).ravel()
    cdef const double[::1] high = np.broadcast_to(np.clip(upper, -FAR, FAR), shape).ravel()
    cdef const double[::1] level = np.broadcast_to(np.asarray(uniform, float), shape).ravel()
    cdef double[:, ::1] out = np.empty((2, len(low)))
    with nogil:
        truncated_quantiles(low.shape[0], &low[0], &high[0], &level[0], &out[0, 0], &out[1, 0])
    return tuple(out.base.reshape((2, *shape)))


@cython.final
cdef class Thresholds:
    """Workspace for columns of up to `max_cuts` thresholds."""

    def __init__(self, Py_ssize_t n_samples, Py_ssize_t max_cuts, double prior_sd):
        self.n_samples, self.prior_sd = n_samples, prior_sd
        self.lower, self.upper, self.at_lower, self.at_upper = np.zeros((4, n_samples))
        self.bounds, self.proposal, self.normals = np.zeros((3, max_cuts + 2))
        self.steps = np.zeros((2, max_cuts + 2))
        self.curvatures = np.zeros((2, max_cuts + 2, max_cuts + 2))

    cdef double log_prior(self, Py_ssize_t n_cuts, const double* cuts) noexcept nogil:
        cdef double total = -0.5 * short_dot(n_cuts, cuts, cuts) / self.prior_sd**2
        cdef Py_ssize_t k
        for k in range(1, n_cuts):
            total += log(cuts[k] - cuts[k - 1]) if cuts[k] > cuts[k - 1] else -INFINITY
        return total

    cdef void bracket(self, Column column) noexcept nogil:
        """Each row's interval, standardised."""
        cdef Py_ssize_t i
        cdef double* bounds = &self.bounds[0]
        cdef double* lower = &self.lower[0]
        cdef double* upper = &self.upper[0]
        cdef double inverse = 1 / column.spread
        bounds[0], bounds[column.n_cuts + 1] = -FAR, FAR
        for i in range(column.n_cuts):
            bounds[i + 1] = column.cuts[i]
        for i in range(self.n_samples):
            lower[i] = (bounds[column.levels[i]] - column.mean[i]) * inverse
            upper[i] = (bounds[column.levels[i] + 1] - column.mean[i]) * inverse

    cdef double expand(self, Column column, Py_ssize_t slot) noexcept nogil:
        """The log posterior, up to a constant.

        Leaves the factor of its curvature, and the whitened Newton step. In both, threshold k has
        index k + 1, between two unused ends.
        """
        cdef Py_ssize_t i, k, stride = self.curvatures.shape[2]
        cdef double* gradient = &self.steps[slot, 0]
        cdef double* curvature = &self.curvatures[slot, 0, 0]
        cdef double low, high, gap, inverse = 1 / column.spread
        self.bracket(column)
        cdef double total = self.log_prior(column.n_cuts, column.cuts) + interval_hazards(
            self.n_samples, &self.lower[0], &self.upper[0], &self.at_lower[0], &self.at_upper[0]
        )
        self.steps[slot, :] = 0
        self.curvatures[slot, :, :] = 0
        for i in range(self.n_samples):
            k, low, high = column.levels[i], self.at_lower[i] * inverse, self.at_upper[i] * inverse
            gradient[k] -= low
            gradient[k + 1] += high
            curvature[k * stride + k] += low * (low - self.lower[i] * inverse)
            curvature[(k + 1) * stride + k] -= low * high
            curvature[(k + 1) * stride + k + 1] += high * (high + self.upper[i] * inverse)
        for k in range(1, column.n_cuts + 1):
            gradient[k] -= column.cuts[k - 1] / self.prior_sd**2
            curvature[k * stride + k] += 1 / self.prior_sd**2
            if k > 1:
                gap = column.cuts[k - 1] - column.cuts[k - 2]
                gradient[k - 1] -= 1 / gap
                gradient[k] += 1 / gap
                curvature[(k - 1) * stride + k - 1] += 1 / gap**2
                curvature[k * stride + k - 1] -= 1 / gap**2
                curvature[k * stride + k] += 1 / gap**2
        cholesky(column.n_cuts, curvature + stride + 1, stride)
        solve_lower(column.n_cuts, curvature + stride + 1, stride, gradient + 1)
        return total

    cdef void update_collapsed(self, Stream stream, Column column) noexcept nogil:
        cdef Py_ssize_t j, k, size = column.n_cuts, stride = self.curvatures.shape[2]
        cdef double log_ratio = -self.expand(column, 0), back
        cdef Column proposed = column
        proposed.cuts = &self.proposal[0]
        for k in range(size):
            self.normals[k] = stream.normal()
            proposed.cuts[k] = self.steps[0, k + 1] + self.normals[k]
        solve_upper(size, &self.curvatures[0, 1, 1], stride, proposed.cuts)
        for k in range(size):
            proposed.cuts[k] += column.cuts[k]
        if not self.log_prior(size, proposed.cuts) > -INFINITY:
            return
        log_ratio += self.expand(proposed, 1)
        for k in range(size):
            back = -self.steps[1, k + 1]  # the normal that would lead back
            for j in range(k, size):
                back += self.curvatures[1, j + 1, k + 1] * (column.cuts[j] - proposed.cuts[j])
            log_ratio += 0.5 * (self.normals[k] ** 2 - back**2)
            log_ratio += log(self.curvatures[1, k + 1, k + 1] / self.curvatures[0, k + 1, k + 1])
        if stream.accept(log_ratio):
            for k in range(size):
                column.cuts[k] = proposed.cuts[k]

    cdef void draw_underlying(self, Stream stream, Column column, double* out) noexcept nogil:
        cdef Py_ssize_t i
        self.bracket(column)
        stream.fill_coarse_uniform(self.n_samples, &self.at_lower[0])
        truncated_quantiles(
            self.n_samples, &self.lower[0], &self.upper[0], &self.at_lower[0], out,
            &self.at_upper[0],
        )
        for i in range(self.n_samples):
            out[i] = column.mean[i] + column.spread * out[i]

    cdef void update_between_values(
        self, Stream stream, Column column, const double* values
    ) noexcept nogil:
        """Albert and Chib's update. It frees the ends of rare levels, where Newton steps fail."""
        cdef Py_ssize_t i, k, size = column.n_cuts
        cdef double* lowest = &self.bounds[0]
        cdef double* highest = &self.proposal[0]
        cdef double low, high, uniform, draw, log_mass, old, log_ratio
        for k in range(size + 1):
            lowest[k], highest[k] = FAR, -FAR
        for i in range(self.n_samples):
            k = column.levels[i]
            lowest[k], highest[k] = min(lowest[k], values[i]), max(highest[k], values[i])
        for k in range(size):
            low = max(highest[k], column.cuts[k - 1] if k else -FAR) / self.prior_sd
            high = min(lowest[k + 1], column.cuts[k + 1] if k + 1 < size else FAR) / self.prior_sd
            stream.fill_coarse_uniform(1, &uniform)
            truncated_quantiles(1, &low, &high, &uniform, &draw, &log_mass)
            old = column.cuts[k]
            log_ratio = 0.5 * (draw**2 - (old / self.prior_sd) ** 2)
            log_ratio -= self.log_prior(size, column.cuts)
            column.cuts[k] = draw * self.prior_sd
            if not stream.accept(log_ratio + self.log_prior(size, column.cuts)):
                column.cuts[k] = old
