# The DAG sampler on summaries of many rows.
#
# With v a row of the design, an equation's noise is u @ v, where u holds 1 / scale at the node, and
# minus the weights and the intercept over the scale. Its log-likelihood is replaced by
#
#     power * log(u[node]) + pulls @ u - u @ H @ u / 2,
#     H = ratio * gram + axes @ diag(excess) @ axes.T.
#
# That is exact for Gaussian noise, and a second-order expansion for any other.

from libc.math cimport log

from ..._kernels.vectors cimport dot, vector_affine

import numpy as np

cdef enum:
    ON_ROWS, EXPANDED, GAUSSIAN


cdef class SummaryChain(OrderChain):
    """For complete rows without conditions. The caller keeps `summaries` up to date: by node, its
    `kinds` (0: use the rows, 1: expanded, 2: Gaussian) and the terms above."""

    cdef const int[::1] kinds
    cdef const double[::1] powers, ratios
    cdef const double[:, ::1] gram, pulls, excess
    cdef const double[:, :, ::1] axes
    cdef double[::1] direction
    cdef double[:, ::1] along
    cdef bint is_on_rows

    def use(self, summaries):
        self.kinds, self.powers, self.ratios = summaries.kinds, summaries.powers, summaries.ratios
        self.gram, self.pulls = summaries.gram, summaries.pulls
        self.excess, self.axes = summaries.excess, summaries.axes
        self.direction = np.zeros(self.n_nodes + 1)
        self.along = np.zeros((self.n_nodes + 1, self.excess.shape[1]))

    def visit_rows(self):
        """The moves that no summary can judge: those of shapes, and all reversals."""
        cdef Py_ssize_t node
        with nogil:
            for node in range(self.n_observed):
                self.compute_residual(node)
                self.update_shape(node, self.law)
                self.update_shape(node, self.law)
            self.is_on_rows = True
            self.update_directions()
            self.is_on_rows = False

    cdef void update_equation(self, Py_ssize_t node) noexcept nogil:
        if self.kinds[node] == ON_ROWS:
            OrderChain.update_equation(self, node)
            return
        cdef Py_ssize_t n_slopes = self.list_terms(node)
        self.regression.rows[n_slopes] = self.n_nodes
        self.regression.set_intercept(n_slopes, self.intercept[node])
        self.load_summary(node, n_slopes + 1)
        self.draw_terms(node, n_slopes, &self.weights[node, 0])
        self.aim(node, &self.weights[node, 0], self.intercept[node], self.scale[node])
        self.scale[node] /= self.stream.modified_half_normal(
            self.powers[node] + 2 * self.scale_shape - 1,
            self.square(node) + 2 * self.scale_rates[node] / self.scale[node] ** 2,
            dot(self.n_nodes + 1, &self.pulls[node, 0], &self.direction[0]),
        )

    cdef double curvature(self, Py_ssize_t node, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """H[i, j], once `along` has row i."""
        return self.ratios[node] * self.gram[i, j] + dot(
            self.excess.shape[1], &self.along[i, 0], &self.axes[node, j, 0]
        )

    cdef void load_summary(self, Py_ssize_t node, Py_ssize_t n_terms) noexcept nogil:
        cdef Py_ssize_t a, b, i
        cdef double precision = self.trust / self.scale[node] ** 2
        self.regression.has_gram = True
        for a in range(n_terms):
            i = self.regression.rows[a]
            for b in range(self.excess.shape[1]):
                self.along[i, b] = self.excess[node, b] * self.axes[node, i, b]
            for b in range(a + 1):
                self.regression.gram[a, b] = self.regression.gram[b, a] = (
                    precision * self.curvature(node, i, self.regression.rows[b])
                )
            self.regression.diagonal[a] = self.regression.gram[a, a]
            self.regression.cross[a] = precision * (
                self.curvature(node, i, node) - self.scale[node] * self.pulls[node, i]
            )

    cdef void aim(
        self, Py_ssize_t node, const double* weights, double intercept, double scale
    ) noexcept nogil:
        """Set `direction` to u."""
        vector_affine(self.n_nodes, -1 / scale, weights, 0, &self.direction[0])
        self.direction[node], self.direction[self.n_nodes] = 1 / scale, -intercept / scale

    cdef double square(self, Py_ssize_t node) noexcept nogil:
        """u @ H @ u"""
        cdef Py_ssize_t i, k, size = self.n_nodes + 1
        cdef const double* u = &self.direction[0]
        cdef double total = 0, part
        for i in range(size):
            if u[i] != 0:
                total += self.ratios[node] * u[i] * dot(size, &self.gram[i, 0], u)
        for k in range(self.excess.shape[1]):
            part = 0
            for i in range(size if self.excess[node, k] != 0 else 0):
                part += self.axes[node, i, k] * u[i]
            total += self.excess[node, k] * part * part
        return total

    cdef double summary_of(
        self, Py_ssize_t node, const double* weights, double intercept, double scale
    ) noexcept nogil:
        self.aim(node, weights, intercept, scale)
        return (
            dot(self.n_nodes + 1, &self.pulls[node, 0], &self.direction[0])
            - 0.5 * self.square(node) - self.powers[node] * log(scale)
        )

    def summary(self, Py_ssize_t node):
        """Of the node's present equation."""
        return self.summary_of(node, &self.weights[node, 0], self.intercept[node], self.scale[node])

    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        if self.is_on_rows:
            return OrderChain.reverse(self, cause, effect)
        if self.kinds[cause] != GAUSSIAN or self.kinds[effect] != GAUSSIAN:
            return False
        cdef Pair old, new
        cdef Py_ssize_t side, node
        cdef double log_ratio = self.propose_reversal(cause, effect, &old, &new)
        for side in range(2):
            node = old.node[side]
            log_ratio += self.trust * (
                self.summary_of(
                    node, &self.new_weights[side, 0], new.intercept[side], new.scale[side]
                )
                - self.summary_of(
                    node, &self.weights[node, 0], old.intercept[side], old.scale[side]
                )
            )
        if not self.stream.accept(log_ratio):
            return False
        self.take_pair(new)
        return True
