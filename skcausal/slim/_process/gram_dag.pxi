# A linear DAG whose errors have one of several known correlation structures between rows.
#
# Structure g is summed up by grams[g] = U' inv(S_g) U, where U holds the variables and a last
# column of ones, and by log det S_g. So neither the score nor the sampler touches the rows.

from libc.math cimport INFINITY, log

from ..._kernels.slab cimport SlabRegression
from ..._kernels.small_matrices cimport cholesky
from ..._kernels.vectors cimport LOG_SQRT_2PI, vector_exp
from ..._mcmc.chain cimport Chain
from ..._search.kernels cimport FamilyScore
from .._sparsity cimport DagPrior

import numpy as np

from .._sparsity import dag_layout


cdef class GramScore(FamilyScore):
    """Generalised least squares, under the structure that fits best."""

    cdef const double[:, :, ::1] grams
    cdef const double[::1] log_determinants
    cdef double n_samples
    cdef double[:, ::1] factor
    cdef int[::1] terms, changed

    def __init__(self, grams, log_determinants, double n_samples, max_parents, penalty):
        FamilyScore.__init__(self, grams.shape[1] - 1, max_parents, penalty)
        self.grams, self.log_determinants, self.n_samples = grams, log_determinants, n_samples
        self.factor = np.zeros((max_parents + 2, max_parents + 2))
        self.terms, self.changed = np.zeros((2, max_parents + 2), dtype=np.intc)

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        cdef Py_ssize_t g, i, j, last = n_parents + 1
        cdef double best = -INFINITY, value
        for i in range(n_parents):
            self.terms[i] = parents[i]
        self.terms[n_parents], self.terms[last] = self.n_nodes, node
        for g in range(self.grams.shape[0]):
            for i in range(last + 1):
                for j in range(i + 1):
                    self.factor[i, j] = self.grams[g, self.terms[i], self.terms[j]]
            cholesky(last + 1, &self.factor[0, 0], self.factor.shape[1])
            value = -self.n_samples * log(self.factor[last, last]) - 0.5 * self.log_determinants[g]
            best = max(best, value)
        return best + self.n_samples * (0.5 * log(self.n_samples) - 0.5 - LOG_SQRT_2PI)

    cdef void screen(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        """Exact, since a refit is cheap."""
        cdef double base = self.log_likelihood(node, parents, n_parents)
        cdef int* changed = &self.changed[0]
        cdef Py_ssize_t other, i, size
        for other in range(self.n_nodes):
            size = 0
            for i in range(n_parents):
                changed[size] = parents[i]
                size += parents[i] != other
            if size == n_parents:
                changed[size], size = other, size + 1
            self.gains[other] = -INFINITY if other == node or size > self.max_parents else (
                self.log_likelihood(node, changed, size) - base - self.penalty * (size - n_parents)
            )


cdef class GramDagChain(Chain):
    """Adds and drops edges under `DagPrior`, with a uniform prior over the structures.

    `variance_prior` is an inverse gamma's shape and scale.
    """

    cdef const double[:, :, ::1] grams
    cdef const double[::1] log_determinants
    cdef double n_samples, prior_shape, prior_scale
    cdef double[:, ::1] weights
    cdef double[::1] intercept, variance, structure, odds, squares, values
    cdef int[::1] terms
    cdef DagPrior graph
    cdef SlabRegression regression

    def __init__(
        self, grams, log_determinants, double n_samples, constraints, density, variance_prior, rng
    ):
        p = len(constraints.allowed)
        per_node = dict.fromkeys(["intercept", "variance", "structure"], (p,))
        Chain.__init__(self, rng, dag_layout(p, p) | per_node)
        self.weights, self.intercept = self.state["weights"], self.state["intercept"]
        self.variance, self.structure = self.state["variance"], self.state["structure"]
        self.grams, self.log_determinants, self.n_samples = grams, log_determinants, n_samples
        self.prior_shape, self.prior_scale = variance_prior
        self.odds, self.squares = np.zeros((2, len(grams)))
        self.terms, self.values = np.zeros(p + 2, dtype=np.intc), np.zeros(p + 2)
        self.graph = DagPrior(self.state, constraints, p, density, n_samples)
        self.regression = SlabRegression(p + 1)

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t node
        self.graph.update_density(self.stream)
        self.graph.update_slab(self.stream, 0)
        for node in range(self.weights.shape[0]):
            self.update_errors(node)
            self.update_weights(node)
        self.graph.draw_order(self.stream)

    cdef void update_errors(self, Py_ssize_t node) noexcept nogil:
        """The structure with the variance integrated out, and then the variance."""
        cdef Py_ssize_t g, i, j, size = 0, p = self.weights.shape[0]
        cdef double shape = self.prior_shape + 0.5 * self.n_samples, largest = -INFINITY, total
        for i in range(p + 1):
            self.terms[size] = i
            self.values[size] = (i == node) - (
                self.weights[node, i] if i < p else self.intercept[node]
            )
            size += self.values[size] != 0
        for g in range(self.grams.shape[0]):
            total = 0
            for i in range(size):
                for j in range(size):
                    total += self.values[i] * self.values[j] * (
                        self.grams[g, self.terms[i], self.terms[j]]
                    )
            self.squares[g] = self.prior_scale + 0.5 * max(total, 0)
            self.odds[g] = -shape * log(self.squares[g]) - 0.5 * self.log_determinants[g]
            largest = max(largest, self.odds[g])
        vector_exp(self.odds.shape[0], &self.odds[0], -largest, &self.odds[0])
        self.structure[node] = g = self.stream.choice(self.odds.shape[0], &self.odds[0])
        self.variance[node] = self.squares[g] / self.stream.gamma(shape)

    cdef void update_weights(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t cause, i, last = 0, p = self.weights.shape[0]
        self.graph.mark_descendants(node, -1)
        for cause in range(p):
            if self.graph.is_open(node, cause):
                self.terms[last] = cause
                self.regression.set_slab_of(
                    self.graph.slab_of(node, cause), self.stream, last, self.weights[node, cause],
                    self.graph.log_odds(node, cause),
                )
                last += 1
        self.terms[last] = p
        self.regression.set_intercept(last, self.intercept[node])
        cdef const double* gram = &self.grams[<Py_ssize_t> self.structure[node], 0, 0]
        self.regression.load_gram(
            gram, p + 1, gram + node * (p + 1), &self.terms[0], 1 / self.variance[node]
        )
        self.regression.update(self.stream)
        for i in range(last):
            self.weights[node, self.terms[i]] = self.regression.coefficients[i]
        self.intercept[node] = self.regression.coefficients[last]
