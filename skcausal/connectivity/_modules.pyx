"""Assign variables to modules, and multiply by loadings that do so."""

from libc.math cimport INFINITY, M_SQRT1_2, erfc, log, sqrt

import numpy as np


cdef extern from "_modules.h" nogil:
    enum: ROWS
    void sum_members(
        const double** rows, Py_ssize_t count, const Py_ssize_t* members, const double* weights,
        double* activity,
    )
    void add_products(
        const double** rows, Py_ssize_t p, Py_ssize_t n_modules, const double* activities,
        const double* coming, double* out,
    )
    void log_overlaps(
        Py_ssize_t n, const double* slope, const double* error, double mean, double variance,
        double* out,
    )


def feasible(const double[:, :] weights, const double[:, :] merit):
    """Non-negative orthonormal loadings: each variable keeps its module of highest merit.

    An empty module takes the variable of least merit that another can spare.
    """
    cdef Py_ssize_t n_variables = weights.shape[0], n_modules = weights.shape[1]
    cdef Py_ssize_t[::1] labels = np.zeros(n_variables, np.intp)
    cdef Py_ssize_t[::1] counts = np.zeros(n_modules, np.intp)
    cdef double[::1] sizes = np.empty(n_variables), squares = np.zeros(n_modules)
    cdef double[:, ::1] loadings = np.zeros((n_variables, n_modules))
    cdef Py_ssize_t j, module, chosen
    cdef double best
    with nogil:
        for j in range(n_variables):
            chosen, best = 0, merit[j, 0]
            for module in range(1, n_modules):
                chosen = module if merit[j, module] > best else chosen
                best = max(best, merit[j, module])
            labels[j], sizes[j] = chosen, max(weights[j, chosen], 0)
            counts[chosen] += sizes[j] > 0
        for module in range(n_modules):
            if counts[module] == 0:
                chosen, best = 0, INFINITY
                for j in range(n_variables):
                    if (sizes[j] == 0 or counts[labels[j]] > 1) and merit[j, labels[j]] < best:
                        chosen, best = j, merit[j, labels[j]]
                counts[labels[chosen]] -= sizes[chosen] > 0
                labels[chosen], sizes[chosen], counts[module] = module, 1, 1
        for j in range(n_variables):
            squares[labels[j]] += sizes[j] * sizes[j]
        for j in range(n_variables):
            loadings[j, labels[j]] = sizes[j] / sqrt(squares[labels[j]])
    return loadings.base


def gram_times(classes, const double[:, :] loadings):
    """(rows @ loadings).T @ rows for the rows of each class, in one pass that skips zero loadings.

    Rows must be C-contiguous. None if the loadings are dense, where BLAS does better.
    """
    cdef Py_ssize_t p = loadings.shape[0], n_modules = loadings.shape[1], j, module, count = 0
    cdef Py_ssize_t[::1] members = np.empty(p + 1, np.intp)
    cdef Py_ssize_t[::1] starts = np.zeros(n_modules + 1, np.intp)
    cdef double[::1] weights = np.empty(p + 1)
    cdef double[:, ::1] activities = np.empty((n_modules, ROWS))
    cdef double[:, :, ::1] out = np.zeros((len(classes), n_modules, p))
    cdef const double[:, ::1] rows
    cdef const double* some[ROWS]
    cdef const double* coming
    cdef Py_ssize_t code, block, first, r
    with nogil:
        for module in range(n_modules):
            for j in range(p):
                members[min(count, p)], weights[min(count, p)] = j, loadings[j, module]
                count += loadings[j, module] != 0
            starts[module + 1] = count
    if count > p:
        return None
    for code, rows in enumerate(classes):
        with nogil:
            for block in range((rows.shape[0] + ROWS - 1) // ROWS):
                for r in range(ROWS):  # a short block repeats its last row, with no weight
                    some[r] = &rows[min(block * ROWS + r, rows.shape[0] - 1), 0]
                for module in range(n_modules):
                    first, count = starts[module], starts[module + 1] - starts[module]
                    sum_members(
                        some, count, &members[first], &weights[first], &activities[module, 0]
                    )
                    for r in range(rows.shape[0] - block * ROWS, ROWS):
                        activities[module, r] = 0
                coming = some[0] + ROWS * p if (block + 2) * ROWS <= rows.shape[0] else NULL
                add_products(some, p, n_modules, &activities[0, 0], coming, &out[code, 0, 0])
    return out.base


def log_average(slopes, errors, double mean, double variance):
    """Of exp(-(w - slope)**2 / (2 error)), over a Gaussian prior on w that is cut off at zero."""
    cdef const double[::1] slope = np.ravel(slopes), error = np.ravel(errors)
    cdef double[::1] out = np.empty(slope.shape[0])
    with nogil:
        log_overlaps(slope.shape[0], &slope[0], &error[0], mean, variance, &out[0])
    return out.base.reshape(slopes.shape) - log(0.5 * erfc(-M_SQRT1_2 * mean / sqrt(variance)))


def left_out_pull(
    const double[:, :] loadings, const double[:, :, ::1] shrinkers, const double[:, :, ::1] cross,
    const double[:, ::1] variances, const double[::1] precision,
):
    """Each variable's covariance with the activities that the other variables imply, summed over
    classes by `precision`. `cross` is that with the activities that all imply."""
    cdef Py_ssize_t p = loadings.shape[0], n_modules = loadings.shape[1], j, code, module, own
    cdef double[:, ::1] out = np.zeros((p, n_modules))
    cdef double weight, spare, residual
    with nogil:
        for j in range(p):
            own = 0
            for module in range(n_modules):
                own += module * (loadings[j, module] > 0)
            weight = loadings[j, own]
            for code in range(cross.shape[0]):
                spare = max(1 - weight * weight * shrinkers[code, own, own], 1e-6)
                residual = (variances[code, j] - weight * cross[code, j, own]) / spare
                for module in range(n_modules):
                    out[j, module] += precision[code] * (
                        cross[code, j, module] - weight * residual * shrinkers[code, own, module]
                    )
    return out.base
