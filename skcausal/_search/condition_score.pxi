# The family score of a table with conditions.

from libc.math cimport log

from .._kernels.cell_regression cimport BINARY, ORDINAL

import numpy as np


cdef class ConditionScore(FamilyScore):
    """The base score, made on variables that are centred within the conditions, screens the
    changes and supplies the law of the noise. See `CellScore` for `values` and `design`."""

    cdef FamilyScore base
    cdef ConditionRegression regression
    cdef const double[:, ::1] values
    cdef int[::1] rows
    cdef Py_ssize_t width
    cdef double probit_ridge

    def __init__(self, make_base, groups, cells, values, design, double tail):
        self.base = make_base()
        FamilyScore.__init__(self, self.base.n_nodes, self.base.max_parents, self.base.penalty)
        self.slack = max(self.base.slack, 0.75 * self.penalty)
        self.values, self.width = values, len(design) // self.n_nodes
        self.rows = np.zeros(self.max_parents * self.width + 1, dtype=np.intc)
        self.regression = ConditionRegression(groups, cells, design, len(self.rows), tail)
        self.probit_ridge = 0 if cells is None else cells.probit_ridge
        self.cost = 100 * self.width**2 * design.shape[1]

    cdef double evidence(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents, Py_ssize_t width
    ) noexcept nogil:
        """On the first `width` rows of each parent."""
        cdef Py_ssize_t i, size = n_parents * width
        cdef double ridge = 1e-6
        if self.probit_ridge and self.regression.cells.kinds[node] in (BINARY, ORDINAL):
            ridge = self.probit_ridge
        for i in range(size):
            self.rows[i] = parents[i // width] * self.width + i % width
        cdef double value = self.regression.regress(
            node, &self.values[node, 0], &self.rows[0], size, 1 if self.width > 1 else ridge
        )
        if self.regression.n_noise:
            value += self.base.noise_evidence(self.regression.n_noise, &self.regression.noise[0])
        for i in range(size if self.width > 1 else 0):
            value -= log(self.regression.solver.factor[i, i])
        return value

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        if node >= self.regression.roles.shape[0]:  # a hidden cause, or a term that is given
            return 0
        cdef double linear = self.evidence(node, parents, n_parents, 1)
        if self.width == 1 or n_parents == 0:
            return linear
        return max(linear, self.evidence(node, parents, n_parents, self.width))

    cdef void screen(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        """The base is blind to changed equations, so every parent stays on the list."""
        cdef Py_ssize_t j
        self.base.screen(node, parents, n_parents)
        for j in range(self.n_nodes):
            self.gains[j], self.replaced[j] = self.base.gains[j], self.base.replaced[j]
        for j in range(n_parents):
            if self.gains[parents[j]] < 0:
                self.gains[parents[j]] /= 1 - self.gains[parents[j]] / self.slack
