"""The DAG sampler with the order sampled too, under a uniform prior on valid orders.

Neighbours in the order trade places. Without an edge between them only the prior changes.
An edge is reversed if it is covered, that is, if its ends have the same other parents: the
proposal is the one reversed model with the same means and covariances, so it is accepted
exactly when the shapes of the noise cannot tell the two directions apart.
"""

from libc.math cimport log, sqrt
from libc.string cimport memcpy

from .dag_chain cimport DagChain
from .slab cimport slab_log_density
from .vectors cimport vector_add_scaled, vector_affine

import numpy as np


cdef class OrderChain(DagChain):
    cdef const unsigned char[:, ::1] after
    cdef int[::1] order
    cdef double[:, ::1] new_weights, new_signal

    def __init__(self, variables, law, constraints, density, scale_prior, rng):
        DagChain.__init__(self, variables, law, constraints, density, scale_prior, rng)
        self.after = constraints.after.view(np.uint8)
        self.order = np.zeros(self.n_nodes, dtype=np.intc)
        self.new_weights = np.zeros((2, self.n_nodes))
        self.new_signal = np.zeros((2, self.n_samples))

    cdef void sweep(self) noexcept nogil:
        DagChain.sweep(self)
        cdef Py_ssize_t place, first, second, n_edges = 0, p = self.n_nodes
        for first in range(p):
            self.order[<Py_ssize_t> self.position[first]] = first
            for second in range(p):
                n_edges += self.weights[first, second] != 0
        # Reversals are dear, so they are rationed, by a count that no move here changes.
        cdef double attempt_rate = 0.3 / max(2.0 * n_edges / p, 1)
        cdef double stay, swap
        cdef bint swapped

        for _ in range(p):
            for place in range(p - 1):
                first, second = self.order[place], self.order[place + 1]
                if self.after[second, first]:
                    continue
                if self.weights[second, first] == 0:
                    stay, swap = self.absence(second, first), self.absence(first, second)
                    swapped = self.stream.uniform() * (stay + swap) < swap
                else:
                    swapped = self.stream.uniform() < attempt_rate and self.reverse(first, second)
                if swapped:
                    self.order[place], self.order[place + 1] = second, first
                    self.position[second], self.position[first] = place, place + 1

    cdef inline double absence(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil:
        """The prior probability of no edge, were the cause to come first."""
        return 1 - self.sparsity.on[cause] if self.allowed[effect, cause] else 1

    cdef bint is_covered(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        cdef Py_ssize_t other
        for other in range(self.n_nodes):
            if other != cause and (
                (self.weights[cause, other] == 0) != (self.weights[effect, other] == 0)
            ):
                return False
        return True

    cdef double log_prior(
        self, const double* weights, double intercept, double scale
    ) noexcept nogil:
        """Of one equation's non-zero weights, intercept and log scale."""
        cdef double total = -0.5 * intercept * intercept
        cdef Py_ssize_t cause
        for cause in range(self.n_nodes):
            if weights[cause] != 0:
                total += slab_log_density(weights[cause])
        return total - 2 * self.scale_shape * log(scale) - self.scale_rate / (scale * scale)

    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        """Try to turn the edge around. Index 0 is the old cause, and 1 the old effect."""
        if not (self.allowed[cause, effect] and self.is_covered(cause, effect)):
            return False
        cdef Py_ssize_t other, side, node, n = self.n_samples
        cdef Py_ssize_t nodes[2]
        cdef Py_ssize_t shape[2]
        cdef double scale[2]
        cdef double intercept[2]
        cdef double slope = self.weights[effect, cause], explained = slope * self.scale[cause]
        nodes[0], nodes[1] = cause, effect
        scale[1] = sqrt(explained ** 2 + self.scale[effect] ** 2)
        scale[0] = self.scale[cause] * self.scale[effect] / scale[1]
        cdef double back_slope = explained * self.scale[cause] / scale[1] ** 2

        intercept[1] = self.intercept[effect] + slope * self.intercept[cause]
        intercept[0] = self.intercept[cause] - back_slope * intercept[1]
        for other in range(self.n_nodes):
            self.new_weights[1, other] = (other != cause) * (
                self.weights[effect, other] + slope * self.weights[cause, other]
            )
            self.new_weights[0, other] = (
                self.weights[cause, other] - back_slope * self.new_weights[1, other]
            )
        self.new_weights[0, effect] = back_slope
        self.rotate_signals(cause, effect, explained / scale[1], self.scale[effect] / scale[1])

        # The product of the scales is unchanged, so they drop out of the likelihoods.
        cdef double log_jacobian = 2 * log(self.scale[cause] / scale[1])
        cdef double log_ratio = log_jacobian + log(
            self.sparsity.on[effect] / self.sparsity.on[cause]
        )
        for side in range(2):
            node = nodes[side]
            log_ratio += self.log_prior(&self.new_weights[side, 0], intercept[side], scale[side])
            log_ratio -= self.log_prior(
                &self.weights[node, 0], self.intercept[node], self.scale[node]
            )
            log_ratio += self.law.rough_evidence(n, &self.new_signal[side, 0])
            log_ratio -= self.law.rough_evidence(n, &self.standardized[node, 0])
        if not self.stream.accept(log_ratio):
            return False

        # Delayed acceptance: only now are shapes proposed and the rough likelihoods corrected.
        log_ratio = 0
        for side in range(2):
            node = nodes[side]
            self.law.rough_evidence(n, &self.new_signal[side, 0])
            shape[side] = self.law.propose_shape(self.stream)
            log_ratio += self.law.rough_error(n, &self.new_signal[side, 0], shape[side])
            self.law.rough_evidence(n, &self.standardized[node, 0])
            log_ratio -= self.law.rough_error(
                n, &self.standardized[node, 0], <Py_ssize_t> self.shape[node]
            )
        if not self.stream.accept(log_ratio):
            return False

        for side in range(2):
            node = nodes[side]
            self.intercept[node], self.scale[node] = intercept[side], scale[side]
            self.shape[node] = shape[side]
            self.weights[node, :] = self.new_weights[side, :]
            memcpy(&self.standardized[node, 0], &self.new_signal[side, 0], n * sizeof(double))
        return True

    cdef void rotate_signals(
        self, Py_ssize_t cause, Py_ssize_t effect, double sine, double cosine
    ) noexcept nogil:
        """The reversed model's standardised signals are a rotation of the present ones."""
        cdef Py_ssize_t n = self.n_samples
        vector_affine(n, cosine, &self.standardized[cause, 0], 0, &self.new_signal[0, 0])
        vector_add_scaled(n, -sine, &self.standardized[effect, 0], &self.new_signal[0, 0])
        vector_affine(n, sine, &self.standardized[cause, 0], 0, &self.new_signal[1, 0])
        vector_add_scaled(n, cosine, &self.standardized[effect, 0], &self.new_signal[1, 0])
