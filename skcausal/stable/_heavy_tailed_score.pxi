# What family scores share when variables may have no variance.
#
# The usual score test is then ruled by the one largest value of a candidate parent, and has no
# power. Two tests stand in for it: on bounded values, which see the bulk of the rows, and on
# tempered ones, which see a weak edge in the few rows where its cause is huge.

from libc.math cimport exp
from libc.string cimport memcpy

from .._kernels.least_squares cimport WeightedLeastSquares
from .._kernels.vectors cimport vector_affine, vector_dot, vector_dot_rows, vector_log, vector_sum
from .._search.kernels cimport GaussianScore

import numpy as np


cdef extern from "_stable_loops.h" nogil:
    void squash(Py_ssize_t n, const double* z, double exponent, double* out)


def screening_data(const double[:, ::1] variables, double alpha):
    """The first argument of a score, which threads can share. Rows have scale about 1."""
    cdef double[:, :, ::1] copies = np.empty((2, variables.shape[0], variables.shape[1]))
    cdef double tempering = 0.5 - alpha / 4
    cdef Py_ssize_t row, n = variables.shape[1]
    for row in range(variables.shape[0]):
        squash(n, &variables[row, 0], 0.5, &copies[0, row, 0])
        squash(n, &variables[row, 0], tempering, &copies[1, row, 0])
    bounded, tempered = both = copies.base
    both -= both.mean(axis=2, keepdims=True)
    both /= both.std(axis=2, keepdims=True) + 1e-300
    return np.asarray(variables), bounded, tempered, tempering, bounded @ bounded.T / n


cdef class HeavyTailedScore(GaussianScore):
    """A subclass's `log_likelihood` leaves `fitted` (intercept last), `scale` and the
    `standardized` residuals."""

    cdef const double[:, ::1] variables, bounded, tempered
    cdef double tempering, scale
    cdef WeightedLeastSquares solver
    cdef double[::1] fitted, standardized, weights, target

    def __init__(self, data, Py_ssize_t max_parents, double penalty, bint intercept):
        self.variables, self.bounded, self.tempered, self.tempering, correlation = data
        n = self.variables.shape[1]
        GaussianScore.__init__(self, correlation, n, max_parents, penalty)
        self.slack, self.cost = 0.5 * penalty, 200 * n
        self.solver = WeightedLeastSquares(self.variables, max_parents, intercept)
        self.fitted = np.zeros(max_parents + 1)
        self.standardized, self.weights, self.target = np.zeros((3, n))

    cdef void start_robustly(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        """Least squares in which no row weighs much, and the geometric mean as the scale."""
        cdef Py_ssize_t i, j, n = self.variables.shape[1]
        cdef double* z = &self.standardized[0]
        cdef double* weights = &self.weights[0]
        memcpy(z, &self.variables[node, 0], n * sizeof(double))
        for i in range(n):
            weights[i] = 4 + z[i] * z[i]
        for j in range(n_parents):
            for i in range(n):
                weights[i] += self.variables[parents[j], i] ** 2
        for i in range(n):
            weights[i] = 1 / weights[i]
        self.solver.solve(parents, n_parents, weights, z)
        memcpy(&self.fitted[0], &self.solver.solution[0], (n_parents + 1) * sizeof(double))
        self.solver.subtract(parents, n_parents, &self.fitted[0], z)
        for i in range(n):
            weights[i] = abs(z[i]) + 1e-9
        vector_log(n, weights, weights)
        self.scale = exp(vector_sum(n, weights) / n)
        vector_affine(n, 1 / self.scale, z, 0, z)

    cdef void influence(self) noexcept nogil:
        """Set `target` to the residuals' pull on the fit, and `weights` to its curvature."""
        cdef Py_ssize_t i
        squash(self.target.shape[0], &self.standardized[0], 0.5, &self.target[0])
        for i in range(self.target.shape[0]):
            self.weights[i] = 1 / (1 + self.standardized[i] ** 2)

    cdef void screen(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        cdef Py_ssize_t j, n = self.variables.shape[1]
        cdef double* target = &self.target[0]
        self.regress(node, parents, n_parents)
        self.partial_out(node, parents, n_parents)
        self.log_likelihood(node, parents, n_parents)
        self.influence()
        self.gains[:] = -self.penalty
        vector_affine(n, 1, target, -vector_sum(n, target) / n, target)
        self.test_scores(self.bounded, target, parents, n_parents)

        squash(n, &self.standardized[0], self.tempering, target)
        vector_dot_rows(
            n, target, &self.tempered[0, 0], &self.everyone[0], self.n_nodes, &self.slopes[0]
        )
        cdef double information = vector_dot(n, target, target)
        for j in range(self.n_nodes):
            self.gains[j] = max(
                self.gains[j], self.slopes[j] ** 2 / (2 * information) - self.penalty
            )

        # One huge row can make a Wald test far too sure, so every parent stays on the list.
        self.solver.solve(parents, n_parents, &self.weights[0], target)
        for j in range(n_parents):
            information = (self.fitted[j] / self.scale) ** 2 / (4 * self.solver.variance(j))
            self.gains[parents[j]] = max(
                self.penalty - information, self.slack * (1 / (1 + information) - 1)
            )
