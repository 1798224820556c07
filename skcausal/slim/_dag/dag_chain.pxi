# Gibbs sampler of a sparse linear DAG in a given order.
#
#     x_i = intercept_i + sum_j weights_ij x_j + scale_i z_i,    z_i ~ law(shape_i)
#
# The driving signal z_i is a mixture of Gaussians. Given the Gaussian of each sample, an equation
# is a weighted regression, so signals are never conditioned on when weights are drawn. Priors:
# slab and spike on the weights, N(0, 1) on intercepts, and a gamma on scale**-2.

from libc.math cimport INFINITY, log
from libc.string cimport memcpy

from ..._kernels.vectors cimport vector_add_scaled, vector_affine, vector_weighted_dot

import numpy as np


cdef class DagChain(Chain):
    """`variables` has one variable a row. The caller fills `state` with a starting point.

    `density` is the prior mean rate of edges, or None to learn it. `position` in the state
    is each variable's place in the order.
    """

    def __init__(
        self, variables, Law law, constraints, density, scale_prior, rng, more_layout=None
    ):
        p, n = self.n_nodes, self.n_samples = variables.shape
        per_node = dict.fromkeys(["intercept", "scale", "shape", "position", "edge_rate"], (p,))
        layout = {"weights": (p, p), **per_node, "edge_density": (), **(more_layout or {})}
        Chain.__init__(self, rng, layout)
        self.weights, self.intercept = self.state["weights"], self.state["intercept"]
        self.scale, self.shape = self.state["scale"], self.state["shape"]
        self.position = self.state["position"]
        self.scale[:] = 1
        self.law, self.n_observed = law, p
        self.scale_shape, self.scale_rate = scale_prior
        self.allowed = constraints.allowed.view(np.uint8)
        self.required = constraints.required.view(np.uint8)
        self.sparsity = Sparsity(self.state["edge_density"], self.state["edge_rate"], density)
        self.design = np.vstack([variables, np.ones(n)])
        self.outcome = np.arange(p, dtype=np.intc)  # the row of `design` that an equation explains
        self.regression = WeightedSlabRegression(self.design)
        self.standardized, self.centre, self.precision = np.zeros((3, p, n))
        self.target, self.sample_weight = np.zeros((2, n))

    @property
    def variables(self):
        """The chain's own copy of the data."""
        return self.design.base[:self.n_nodes]

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t node
        self.update_sparsity()
        for node in range(self.n_observed):
            self.update_signal(node, self.law)
            self.update_weights(node)
            self.update_scale(node)

    cdef bint is_optional(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil:
        return self.allowed[effect, cause] and not self.required[effect, cause]

    cdef void standardize(
        self, Py_ssize_t node, const double* weights, double intercept, double scale, double* out
    ) noexcept nogil:
        """The node's signal under this equation."""
        cdef Py_ssize_t cause, n = self.n_samples
        vector_affine(n, 1 / scale, &self.design[self.outcome[node], 0], -intercept / scale, out)
        for cause in range(self.n_nodes):
            if weights[cause] != 0:
                vector_add_scaled(n, -weights[cause] / scale, &self.design[cause, 0], out)

    cdef void compute_residual(self, Py_ssize_t node) noexcept nogil:
        self.standardize(
            node, &self.weights[node, 0], self.intercept[node], self.scale[node],
            &self.standardized[node, 0],
        )

    cdef void update_signal(self, Py_ssize_t node, Law law) noexcept nogil:
        cdef const double* z = &self.standardized[node, 0]
        cdef Py_ssize_t n = self.n_samples
        self.compute_residual(node)
        if law.aligned is not None and self.stream.uniform() < 0.5:
            self.update_aligned_shape(node, law)
        else:
            self.shape[node] = law.update_shape(self.stream, n, z, <Py_ssize_t> self.shape[node])
        law.draw_mixing(
            self.stream, n, z, <Py_ssize_t> self.shape[node], &self.centre[node, 0],
            &self.precision[node, 0],
        )

    cdef void update_aligned_shape(self, Py_ssize_t node, Law law) noexcept nogil:
        """Keep the noise's median and quartile range. With its mean kept, a peak cannot skew."""
        cdef Py_ssize_t old = <Py_ssize_t> self.shape[node], n = self.n_samples
        cdef double* z = &self.standardized[node, 0]
        cdef double* aligned = &self.target[0]
        vector_affine(n, 1 / law.widths[old], z, -law.medians[old] / law.widths[old], aligned)
        cdef Py_ssize_t new = law.aligned.update_shape(self.stream, n, aligned, old)
        cdef double scale = self.scale[node] * law.widths[old] / law.widths[new]
        cdef double intercept = (
            self.intercept[node] + self.scale[node] * law.medians[old] - scale * law.medians[new]
        )
        if new != old and self.stream.accept(
            self.log_noise_prior(intercept, scale)
            - self.log_noise_prior(self.intercept[node], self.scale[node])
        ):
            self.shape[node], self.intercept[node], self.scale[node] = new, intercept, scale
            vector_affine(n, law.widths[new], aligned, law.medians[new], z)

    cdef double log_noise_prior(self, double intercept, double scale) noexcept nogil:
        """Of an intercept and a log scale."""
        return -0.5 * intercept**2 - self.scale_rate / scale**2 - 2 * self.scale_shape * log(scale)

    cdef void update_weights(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t cause, term = 0, n = self.n_samples
        for cause in range(self.n_nodes):
            if self.allowed[node, cause] and self.position[cause] < self.position[node]:
                self.regression.rows[term] = cause
                self.regression.set_slab(
                    self.stream, term, self.weights[node, cause],
                    INFINITY if self.required[node, cause] else self.sparsity.log_odds[cause],
                )
                term += 1
        memcpy(&self.target[0], &self.design[self.outcome[node], 0], n * sizeof(double))
        vector_add_scaled(n, -self.scale[node], &self.centre[node, 0], &self.target[0])
        vector_affine(
            n, 1 / self.scale[node] ** 2, &self.precision[node, 0], 0, &self.sample_weight[0]
        )
        self.draw_regression(node, term, &self.weights[node, 0])
        self.compute_residual(node)

    cdef void draw_regression(
        self, Py_ssize_t node, Py_ssize_t n_slopes, double* slopes
    ) noexcept nogil:
        """Regress `target` on the terms set so far and an intercept."""
        cdef Py_ssize_t term
        self.regression.rows[n_slopes] = self.n_nodes
        self.regression.set_intercept(n_slopes, self.intercept[node])
        self.regression.observe(&self.sample_weight[0], &self.target[0])
        self.regression.update(self.stream)
        self.intercept[node] = self.regression.coefficients[n_slopes]
        for term in range(n_slopes):
            slopes[self.regression.rows[term]] = self.regression.coefficients[term]

    cdef void update_scale(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t n = self.n_samples
        cdef double* z = &self.standardized[node, 0]
        cdef const double* precision = &self.precision[node, 0]
        cdef double shrinkage = self.stream.modified_half_normal(  # old scale / new scale
            n + 2 * self.scale_shape - 1,
            vector_weighted_dot(n, precision, z, z) + 2 * self.scale_rate / self.scale[node] ** 2,
            vector_weighted_dot(n, precision, z, &self.centre[node, 0]),
        )
        self.scale[node] /= shrinkage
        vector_affine(n, shrinkage, z, 0, z)

    cdef void update_sparsity(self) noexcept nogil:
        cdef Py_ssize_t effect, cause
        for effect in range(self.n_nodes):
            for cause in range(self.n_nodes):
                if self.position[cause] < self.position[effect] and self.is_optional(effect, cause):
                    self.sparsity.count(cause, self.weights[effect, cause] != 0)
        self.sparsity.update(self.stream)
