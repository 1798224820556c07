# Shimizu's (2012) measure of how far a variable is from being exogenous, eq. 2.

from libc.math cimport sqrt

from .._kernels.vectors cimport vector_dot

import numpy as np


cdef extern from "_tanh_measure.h" nogil:
    double tanh_dependence(
        Py_ssize_t n, const double* x, const double* tanh_x, const double* y, double a, double b
    )


def dependence_on_residuals(
    const double[:, ::1] residuals, const double[:, ::1] slopes, Py_ssize_t start, Py_ssize_t stop
):
    """For each j from `start` to `stop`, the sum over i != j of

        |corr(tanh x, r)| + |corr(x, tanh r)|

    where x is residuals[j], r is residuals[i] - slopes[j, i] * residuals[j], and both are
    standardised. Rows of `residuals` have mean 0.
    """
    cdef Py_ssize_t i, j, n = residuals.shape[1]
    rows = np.asarray(residuals)
    cdef const double[::1] spread = np.sqrt(np.einsum("ij,ij->i", rows, rows) / n) + 1e-150
    causes = rows[start:stop] / np.asarray(spread)[start:stop, None]
    squashed = np.tanh(causes)
    squashed -= squashed.mean(axis=1, keepdims=True)
    squashed /= squashed.std(axis=1, keepdims=True) + 1e-150
    cdef const double[:, ::1] x = causes, tanh_x = squashed
    cdef double[::1] total = np.zeros(stop - start)
    cdef double slope, variance
    with nogil:
        for j in range(stop - start):
            for i in range(residuals.shape[0]):
                if i == start + j:
                    continue
                slope = slopes[start + j, i] * spread[start + j]
                variance = spread[i] ** 2 + slope * (
                    slope - 2 * vector_dot(n, &x[j, 0], &residuals[i, 0]) / n
                )
                variance = max(variance, 1e-14 * spread[i] ** 2)
                total[j] += tanh_dependence(
                    n, &x[j, 0], &tanh_x[j, 0], &residuals[i, 0], 1 / sqrt(variance),
                    -slope / sqrt(variance),
                )
    return total.base
