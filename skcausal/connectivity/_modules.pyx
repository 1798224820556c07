"""Assign variables to modules."""

from libc.math cimport INFINITY, sqrt

import numpy as np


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
