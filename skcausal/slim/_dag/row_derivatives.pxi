# The log-likelihood of each row and its derivatives, from which summaries are made.

from ..._kernels.thresholds cimport interval_hazards
from ..._kernels.vectors cimport TILE, vector_add_scaled, vector_affine, vector_sum

import numpy as np


def combine_rows(const double[:, :] design, const double[::1] slopes, double constant):
    """constant + slopes @ design, for sparse slopes. Each row of `design` must be contiguous."""
    cdef double[::1] total = np.full(design.shape[1], constant)
    cdef Py_ssize_t term
    with nogil:
        for term in range(slopes.shape[0]):
            if slopes[term] != 0:
                vector_add_scaled(total.shape[0], slopes[term], &design[term, 0], &total[0])
    return total.base


def total_log_density(Law law, const double[::1] z, Py_ssize_t shape):
    cdef double total
    with nogil:
        total = law.log_likelihood(z.shape[0], &z[0], shape)
    return total


def noise_derivatives(Law law, const double[::1] z, Py_ssize_t shape, double step):
    """The total log-density and, by central differences, each row's slope and minus its bend."""
    cdef double[::1] slopes = np.empty(z.shape[0]), bends = np.empty(z.shape[0])
    cdef double moved[TILE]
    cdef double at[TILE]
    cdef double below[TILE]
    cdef double above[TILE]
    cdef double total = 0, by_slope = 0.5 / step, by_bend = 1 / (step * step)
    cdef Py_ssize_t i, size, first = 0
    with nogil:
        while first < z.shape[0]:
            size = min(z.shape[0] - first, TILE)
            law.tile_log_density(size, &z[first], shape, at)
            vector_affine(size, 1, &z[first], -step, moved)
            law.tile_log_density(size, moved, shape, below)
            vector_affine(size, 1, &z[first], step, moved)
            law.tile_log_density(size, moved, shape, above)
            for i in range(size):
                slopes[first + i] = (above[i] - below[i]) * by_slope
                bends[first + i] = (2 * at[i] - below[i] - above[i]) * by_bend
            total += vector_sum(size, at)
            first += size
    return total, slopes.base, bends.base


def normal_hazards(const double[::1] lower, const double[::1] upper):
    """The total log mass of these intervals, and the density over the mass at either end."""
    cdef double[::1] at_lower = np.empty(lower.shape[0]), at_upper = np.empty(lower.shape[0])
    cdef double total
    with nogil:
        total = interval_hazards(lower.shape[0], &lower[0], &upper[0], &at_lower[0], &at_upper[0])
    return total, at_lower.base, at_upper.base
