# The weighted lasso on a correlation matrix, with its strength chosen by BIC.
#
# scikit-learn's path takes a millisecond, and the direct LiNGAM method needs one for every pair
# of variables. It also has no unpenalised terms.

from libc.math cimport INFINITY, log

from .._kernels.small_matrices cimport short_dot
from .._kernels.vectors cimport vector_add_scaled

import numpy as np


cdef int PATH_LENGTH = 60, MAX_SWEEPS = 300
cdef double STEP = 0.8, TOLERANCE = 1e-7


def lasso_by_bic(
    const double[:, ::1] gram, const double[::1] cross, const double[::1] costs, double penalty,
    Py_ssize_t max_terms,
):
    """Minimise b @ gram @ b / 2 - cross @ b + strength * costs @ abs(b) along a path.

    Returns the b with at most `max_terms` non-zeros that has the least
    log(residual variance) / 2 + penalty * non-zeros, for a target of variance 1.
    """
    cdef Py_ssize_t j, size = cross.shape[0], n_terms
    if size == 0:
        return np.zeros(0)
    cdef double[::1] beta = np.zeros(size), best = np.zeros(size), gradient = np.array(cross)
    cdef double strength = 1e150, least = INFINITY, variance, criterion
    cdef int step
    with nogil:
        for step in range(PATH_LENGTH):
            descend(gram, costs, strength, &beta[0], &gradient[0])
            n_terms = 0
            for j in range(size):
                n_terms += beta[j] != 0
            if step > 0 and n_terms > max_terms:
                break
            variance = 1 - short_dot(size, &beta[0], &cross[0]) - short_dot(
                size, &beta[0], &gradient[0]
            )
            criterion = 0.5 * log(max(variance, 1e-13)) + penalty * n_terms
            if criterion < least:
                least = criterion
                best[:] = beta
            if step == 0:  # where the first penalised term enters
                strength = 0
                for j in range(size):
                    if costs[j] > 0:
                        strength = max(strength, abs(gradient[j]) / costs[j])
            strength *= STEP
    return best.base


cdef void descend(
    const double[:, ::1] gram, const double[::1] costs, double strength, double* beta,
    double* gradient,
) noexcept nogil:
    """Coordinate descent, keeping gradient = cross - gram @ beta."""
    cdef Py_ssize_t j, size = costs.shape[0]
    cdef double free, threshold, change, largest
    for _ in range(MAX_SWEEPS):
        largest = 0
        for j in range(size):
            free, threshold = gradient[j] + gram[j, j] * beta[j], strength * costs[j]
            free = free - threshold if free > threshold else (
                free + threshold if free < -threshold else 0
            )
            change = free / gram[j, j] - beta[j]
            if change != 0:
                beta[j] = free / gram[j, j]
                vector_add_scaled(size, -change, &gram[j, 0], gradient)
                largest = max(largest, abs(change))
        if largest < TOLERANCE:
            return
