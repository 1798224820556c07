# Least-l_p regression by iteratively reweighted least squares, and the score built on it.

from libc.math cimport log, pow
from libc.string cimport memcpy

from .._kernels.vectors cimport vector_affine

import numpy as np


cdef extern from "_stable_loops.h" nogil:
    double power_weights(Py_ssize_t n, const double* r, double power, double least, double* weights)


cdef class DispersionScore(HeavyTailedScore):
    """The minimum dispersion criterion of Misra and Kuruoglu: -n log(mean |r|**p) / p.

    There is no intercept, as the data are symmetrised.
    """

    cdef double power, tolerance

    def __init__(self, data, double power, max_parents, penalty, double tolerance=0.01):
        HeavyTailedScore.__init__(self, data, max_parents, penalty, False)
        self.power, self.tolerance = power, tolerance

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        self.start_robustly(node, parents, n_parents)
        if self.power < 1 and n_parents:  # not convex, so warm-start from the convex neighbour
            self.descend(parents, n_parents, 1)
        return self.descend(parents, n_parents, self.power)

    cdef double descend(
        self, const int* parents, Py_ssize_t n_parents, double power
    ) noexcept nogil:
        """IRLS from the present fit. Returns the log-likelihood.

        The floor under the residuals starts high and sinks as the fit settles, or rows that
        are fitted exactly would pin it.
        """
        cdef Py_ssize_t j, n = self.variables.shape[1]
        cdef double* z = &self.standardized[0]
        cdef double* weights = &self.weights[0]
        cdef double least = 0.3, previous = 1e300, total
        for _ in range(2000 if n_parents else 0):
            total = power_weights(n, z, power, least, weights)
            if not n / power * log(previous / total) > self.tolerance:
                if n * pow(least, 1 + power) < self.tolerance:
                    break
                least *= 0.1
                total = power_weights(n, z, power, least, weights)
            previous = total
            self.solver.solve(parents, n_parents, weights, z)
            self.solver.subtract(parents, n_parents, &self.solver.solution[0], z)
            for j in range(n_parents):
                self.fitted[j] += self.scale * self.solver.solution[j]
        total = power_weights(n, z, power, 1e-30, weights)
        return -n * max(log(total / n) / power + log(self.scale), log(1e-9))

    def fit(self, Py_ssize_t node, parents, start=None):
        """The coefficients of the sorted parents, from a warm `start` if one is given."""
        cdef const int[::1] rows = np.array([*sorted(parents), 0], dtype=np.intc)
        cdef const double[::1] warm
        cdef Py_ssize_t size = len(parents), n = self.variables.shape[1]
        if start is None:
            self.evaluate(node, parents)
        else:
            warm = np.append(start, 0.0)
            self.start_robustly(node, &rows[0], size)
            memcpy(&self.fitted[0], &warm[0], (size + 1) * sizeof(double))
            vector_affine(n, 1, &self.variables[node, 0], 0, &self.standardized[0])
            self.solver.subtract(&rows[0], size, &warm[0], &self.standardized[0])
            vector_affine(n, 1 / self.scale, &self.standardized[0], 0, &self.standardized[0])
            self.descend(&rows[0], size, self.power)
        return np.array(self.fitted[:size])
