# The family score of a table in which some variables are only known to lie in cells.
#
# A binary or ordinal effect gets its probit likelihood. A count or a censored effect gets its
# Gaussian one, corrected for the shape of the noise: each row's noise is placed at a fixed quantile
# of its cell, and scored under the library of shapes. That is the usual variational lower bound on
# the probability of the cells, and is exact where they are points or the noise is Gaussian.

from libc.math cimport log

from .._kernels.cell_regression cimport BINARY, EXACT, ORDINAL, CellRegression
from .._kernels.small_matrices cimport inverse_diagonal, short_dot, solve_lower
from .._kernels.vectors cimport (
    vector_add_scaled,
    vector_dot,
    vector_dot_rows,
    vector_multiply,
    vector_sum,
)
from .._noise.laws cimport MixtureLaw

import numpy as np

# A Newton step that promises less, in nats, is predicted to within a small part of the penalty.
cdef double TRUSTED_GAIN = 3


cdef class CellScore(FamilyScore):
    """`base` scores the variables that are seen exactly, and `values` has a row for each variable.

    `design` has one row for each variable as a cause, or a block of rows with N(0, 1) weights of
    which the first is linear. Blocks pay their Occam factor. `probes` stand in for the rows of
    `design` when newcomers are screened.
    """

    cdef FamilyScore base
    cdef CellRegression regression
    cdef MixtureLaw law
    cdef const double[:, ::1] values, probes
    cdef const double[::1] uniform
    cdef double[::1] noise, slopes, cross
    cdef int[::1] rows, every_row, others
    cdef Py_ssize_t width
    cdef double probit_ridge

    def __init__(self, make_base, cells, values, design, probes, tables):
        self.base = make_base()
        FamilyScore.__init__(self, self.base.n_nodes, self.base.max_parents, self.base.penalty)
        self.slack, self.width = self.base.slack, len(design) // self.n_nodes
        capacity = self.max_parents * self.width + 1
        self.regression, self.law = CellRegression(cells, design, capacity), MixtureLaw(tables)
        self.values, self.probes, self.uniform = values, probes, cells.uniform
        self.probit_ridge, self.cost = cells.probit_ridge, self.base.cost + 200 * design.shape[1]
        self.noise, self.slopes = np.zeros(design.shape[1]), np.zeros(len(design))
        self.cross = np.zeros(capacity + 1)
        self.rows, self.others = np.zeros((2, capacity), dtype=np.intc)
        self.every_row = np.arange(len(design), dtype=np.intc)

    cdef double regress(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents, Py_ssize_t width
    ) noexcept nogil:
        """On the first `width` rows of each parent."""
        cdef Py_ssize_t i, size = n_parents * width, kind = self.regression.kinds[node]
        cdef double ridge = self.probit_ridge if kind == BINARY or kind == ORDINAL else 1e-6
        for i in range(size):
            self.rows[i] = parents[i // width] * self.width + i % width
        self.regression.select(
            node, kind, &self.values[node, 0], &self.rows[0], size, 1 if self.width > 1 else ridge
        )
        return self.regression.maximize(TRUSTED_GAIN)

    cdef double evidence(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents, Py_ssize_t width
    ) noexcept nogil:
        cdef double value = self.regress(node, parents, n_parents, width)
        cdef Py_ssize_t i, last = self.regression.size - 1
        if self.regression.kind != BINARY and self.regression.kind != ORDINAL:
            value = self.shaped_evidence() + self.regression.log_prior(&self.regression.theta[0])
        for i in range(n_parents * width if self.width > 1 else 0):
            value -= log(self.regression.factor[last - i, last - i])
        return value

    cdef double shaped_evidence(self) noexcept nogil:
        cdef Py_ssize_t n = self.noise.shape[0]
        cdef double* z = &self.noise[0]
        cdef double jacobian = self.regression.place(&self.regression.theta[0], &self.uniform[0], z)
        return jacobian + self.law.residual_evidence(n, z)

    cdef double noise_evidence(self, Py_ssize_t n, double* noise) noexcept nogil:
        return self.base.noise_evidence(n, noise)

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        if self.regression.kinds[node] == EXACT:
            return self.base.log_likelihood(node, parents, n_parents)
        cdef double linear = self.evidence(node, parents, n_parents, 1)
        if self.width == 1 or n_parents == 0:
            return linear
        return max(linear, self.evidence(node, parents, n_parents, self.width))

    cdef void screen(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        """Score tests for newcomers. For parents, Wald tests or, with blocks, refits."""
        cdef Py_ssize_t j, k, n = self.noise.shape[0]
        if self.regression.kinds[node] == EXACT:
            self.base.screen(node, parents, n_parents)
            for j in range(self.n_nodes):
                self.gains[j], self.replaced[j] = self.base.gains[j], self.base.replaced[j]
            return
        self.regress(node, parents, n_parents, self.width)
        self.regression.log_likelihood(&self.regression.theta[0])
        self.regression.curve()
        vector_dot_rows(
            n, &self.regression.slope[0], &self.probes[0, 0], &self.every_row[0],
            self.slopes.shape[0], &self.slopes[0],
        )
        for j in range(self.n_nodes):
            self.gains[j], self.replaced[j] = self.joining_gain(j), -1
        cdef double whole = self.log_likelihood(node, parents, n_parents) if self.width > 1 else 0
        for j in range(n_parents):
            if self.width == 1:
                self.gains[parents[j]] = self.penalty - self.wald_statistic(j) / 2
                continue
            for k in range(n_parents - 1):
                self.others[k] = parents[k + (k >= j)]
            self.gains[parents[j]] = (
                self.log_likelihood(node, &self.others[0], n_parents - 1) - whole + self.penalty
            )

    cdef double wald_statistic(self, Py_ssize_t parent) noexcept nogil:
        cdef Py_ssize_t term = self.regression.n_extras + 1 + parent
        return self.regression.theta[term] ** 2 / inverse_diagonal(
            self.regression.size, &self.regression.factor[0, 0], self.regression.factor.shape[1],
            term, &self.regression.trial[0],
        )

    cdef double joining_gain(self, Py_ssize_t cause) noexcept nogil:
        """Of the best leading part of the cause's block."""
        cdef Py_ssize_t row, n = self.noise.shape[0]
        cdef double gain = -self.penalty, best = -1e300, information
        cdef double usual = vector_sum(n, &self.regression.weight[0])
        for row in range(cause * self.width, (cause + 1) * self.width):
            # Too weak to count, even if the parents explained nine tenths of it.
            if self.width == 1 and 5 * self.slopes[row] ** 2 < usual * (self.penalty - self.slack):
                return gain
            information = self.information(row) + (self.width > 1)
            gain += 0.5 * self.slopes[row] ** 2 / information
            gain -= 0.5 * log(information) if self.width > 1 else 0
            best = max(best, gain)
        return best

    cdef double information(self, Py_ssize_t row) noexcept nogil:
        """On the weight of one more row, beside the intercept and the present rows."""
        cdef Py_ssize_t n = self.noise.shape[0], size = self.regression.n_rows
        cdef Py_ssize_t first = self.regression.n_extras + 1
        cdef double* weighted = &self.noise[0]
        cdef double* cross = &self.cross[0]
        cdef double total = vector_sum(n, &self.regression.weight[0])
        vector_multiply(n, &self.regression.weight[0], &self.probes[row, 0], weighted)
        vector_add_scaled(n, -vector_sum(n, weighted) / total, &self.regression.weight[0], weighted)
        cdef double own = vector_dot(n, weighted, &self.probes[row, 0])
        vector_dot_rows(n, weighted, &self.regression.design[0, 0], &self.rows[0], size, cross)
        solve_lower(
            size, &self.regression.factor[0, 0] + first * (self.regression.factor.shape[1] + 1),
            self.regression.factor.shape[1], cross,
        )
        return max(own - short_dot(size, cross, cross), 1e-6 * own, 1e-300)
