# Reversals of an edge that has a discrete end.
#
# No reversed model has the same moments there. Instead each of the two equations is fitted with and
# without the edge, and its parameters keep their standardised distance from the fit: with L the
# factor of the curvature, L.T @ (theta - peak) stays as it is. The edge's weight comes last, so its
# part of that vector can pass from one equation to the other. The map is its own inverse, and its
# Jacobian is a ratio of the determinants of the four factors.
#
# Probit equations have their underlying values integrated out, and a binned one's keep their
# quantiles in their cells. Shapes are proposed afresh.
#
# Across conditions, such edges are not turned.

from libc.math cimport INFINITY, log

from ..._kernels.cell_regression cimport BINNED, CENSORED, EXACT, ORDINAL, CellRegression
from ..._kernels.small_matrices cimport solve_upper
from ..._kernels.vectors cimport vector_add_scaled, vector_affine

import numpy as np

cdef double TURN_RATE = 0.15  # an attempt costs about as much as updating eight equations


cdef class CellOrderChain(CellChain):
    cdef CellRegression fit
    cdef double[:, ::1] distance, parameters, quantiles
    cdef int[:, ::1] parents
    cdef Py_ssize_t n_parents[2]
    cdef Py_ssize_t new_shape[2]
    cdef double last_turn_ratio

    def __init__(self, cells, *rest, **options):
        CellChain.__init__(self, cells, *rest, **options)
        if cells is None or self.conditions is not None:
            return
        self.fit = CellRegression(cells, self.design, self.n_nodes)
        self.distance, self.parameters = np.zeros((2, 2, self.fit.theta.shape[0]))
        self.quantiles = np.zeros((2, self.n_samples))
        self.parents = np.zeros((2, self.n_nodes), dtype=np.intc)

    cdef bint has_discrete_end(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        return self.outcome[cause] != cause or self.outcome[effect] != effect

    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        if not self.has_discrete_end(cause, effect):
            return OrderChain.reverse(self, cause, effect)
        cdef double rate = max(TURN_RATE, 1.0 / (self.n_observed - 1))
        return self.fit is not None and self.stream.uniform() < rate and self.turn(cause, effect)

    cdef bint turn(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        cdef double log_ratio = -self.weigh_present(0, cause, effect, False)
        log_ratio -= self.weigh_present(1, effect, cause, True)
        cdef double of_edge = self.distance[1, self.fit.size - 1]
        log_ratio += self.weigh_proposal(1, effect, cause, False, 0)
        log_ratio += self.weigh_proposal(0, cause, effect, True, of_edge)
        self.last_turn_ratio = log_ratio
        if not self.stream.accept(log_ratio):
            return False
        self.adopt(0, cause)
        self.adopt(1, effect)
        return True

    cdef void fit_equation(
        self, Py_ssize_t side, Py_ssize_t node, Py_ssize_t other, bint with_other
    ) noexcept nogil:
        cdef Py_ssize_t cause, count = 0
        for cause in range(self.n_nodes):
            if self.weights[node, cause] != 0 and cause != other:
                self.parents[side, count] = cause
                count += 1
        self.parents[side, count], self.n_parents[side] = other, count + with_other
        self.fit.select(
            node, EXACT if self.kinds[node] == CENSORED else self.kinds[node],
            &self.design[node, 0], &self.parents[side, 0], self.n_parents[side],
            1 if self.is_probit(node) else 1e-6,  # about the slab's precision, or none
        )
        self.fit.maximize(3)

    cdef double weigh_parameters(self, Py_ssize_t node, const double* theta) noexcept nogil:
        """Their log prior, as a density of the standardised distances."""
        cdef Py_ssize_t j, first = self.fit.n_extras
        cdef double scale = 1 if self.is_probit(node) else 1 / theta[0]
        cdef double total = self.log_noise_prior(node, theta[first] * scale, scale)
        total += self.fit.log_threshold_prior(theta) + (self.fit.n_rows + 2) * log(scale)
        for j in range(first + 1, self.fit.size):
            total += self.log_weight_prior(node, self.fit.rows[j - first - 1], theta[j] * scale)
        for j in range(self.fit.size):
            total -= log(self.fit.factor[j, j])
        return total

    cdef double weigh_present(
        self, Py_ssize_t side, Py_ssize_t node, Py_ssize_t other, bint with_other
    ) noexcept nogil:
        """The log posterior of the equation as it is. Notes its `distance` and `quantiles`."""
        cdef double* theta = &self.parameters[side, 0]
        cdef const double* z = &self.standardized[node, 0]
        cdef Py_ssize_t i, j, n = self.n_samples
        self.fit_equation(side, node, other, with_other)
        cdef Py_ssize_t first = self.fit.n_extras
        for j in range(first):
            theta[j] = self.column(node).cuts[j] if self.is_probit(node) else 1 / self.scale[node]
        theta[first] = self.intercept[node] / self.scale[node]
        for j in range(self.n_parents[side]):
            theta[first + 1 + j] = self.weights[node, self.parents[side, j]] / self.scale[node]
        for j in range(self.fit.size):
            self.distance[side, j] = 0
            for i in range(j, self.fit.size):
                self.distance[side, j] += self.fit.factor[i, j] * (theta[i] - self.fit.theta[i])
        cdef double total = self.weigh_parameters(node, theta)
        if self.is_probit(node):
            return total + self.fit.log_likelihood(theta)
        total += self.fit.locate(theta, z, &self.quantiles[side, 0])
        total += self.law.rough_evidence(n, z)
        return total + self.law.rough_error(n, z, <Py_ssize_t> self.shape[node])

    cdef double weigh_proposal(
        self, Py_ssize_t side, Py_ssize_t node, Py_ssize_t other, bint with_other, double of_edge
    ) noexcept nogil:
        """The same for the equation after the reversal, which is left in `parameters`."""
        cdef double* theta = &self.parameters[side, 0]
        cdef double* z = &self.new_signal[side, 0]
        cdef Py_ssize_t n = self.n_samples
        self.fit_equation(side, node, other, with_other)
        cdef Py_ssize_t size = self.fit.size
        if with_other:
            self.distance[side, size - 1] = of_edge
        vector_affine(size, 1, &self.distance[side, 0], 0, theta)
        solve_upper(size, &self.fit.factor[0, 0], self.fit.factor.shape[1], theta)
        vector_add_scaled(size, 1, &self.fit.theta[0], theta)
        if not self.fit.log_prior(theta) > -INFINITY:
            return -INFINITY
        cdef double total = self.weigh_parameters(node, theta)
        if self.is_probit(node):
            return total + self.fit.log_likelihood(theta)
        total += self.fit.place(theta, &self.quantiles[side, 0], z)
        total += self.law.rough_evidence(n, z)
        self.new_shape[side] = self.law.propose_shape(self.stream)
        return total + self.law.rough_error(n, z, self.new_shape[side])

    cdef void adopt(self, Py_ssize_t side, Py_ssize_t node) noexcept nogil:
        cdef const double* theta = &self.parameters[side, 0]
        cdef double* underlying = &self.design[self.outcome[node], 0]
        cdef Py_ssize_t j, n = self.n_samples, first = 1
        if self.is_probit(node):
            first = self.column(node).n_cuts if self.kinds[node] == ORDINAL else 0
            vector_affine(first, 1, theta, 0, self.column(node).cuts)
        else:
            self.scale[node], self.shape[node] = 1 / theta[0], self.new_shape[side]
        cdef double scale = self.scale[node]
        self.intercept[node] = theta[first] * scale
        self.weights[node, :] = 0
        for j in range(self.n_parents[side]):
            self.weights[node, self.parents[side, j]] = theta[first + 1 + j] * scale
        self.compute_residual(node)
        if self.kinds[node] == BINNED:
            vector_add_scaled(n, -scale, &self.standardized[node, 0], underlying)
            vector_add_scaled(n, scale, &self.new_signal[side, 0], underlying)
            self.compute_residual(node)
