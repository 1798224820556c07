# The stochastic order search of Henao and Winther (Section 3.3, eq. 7).
#
# A DAG is a square factor model whose loadings can be permuted to a triangle. Beside the factor
# sampler, Metropolis-Hastings steps transpose variables and factors, under the likelihood of the
# loadings with everything above the diagonal masked out.

import numpy as np


cdef int PROPOSALS_PER_SWEEP = 10


cdef class TriangularChain(FactorChain):
    """Adds `orders` to the state: of the variables, and of as many factors."""

    cdef double[:, ::1] orders
    cdef double[::1] kept

    def __init__(self, variables, law, pattern, density, noise_prior, rng):
        p = len(variables)
        FactorChain.__init__(
            self, variables, law, pattern, density, noise_prior, rng, {"orders": (2, p)}
        )
        self.orders, self.kept = self.state["orders"], np.zeros(p)
        self.state["orders"][:] = np.arange(p)

    cdef void sweep(self) noexcept nogil:
        FactorChain.sweep(self)
        self.update_orders()

    def advance_orders(self):
        """Only the steps on the orders, given the factor model of the last sweep."""
        self.update_orders()

    cdef void update_orders(self) noexcept nogil:
        cdef Py_ssize_t first, second, which, p = self.n_variables
        cdef double current = self.masked_log_likelihood(), proposed
        for _ in range(PROPOSALS_PER_SWEEP):
            first, second = self.stream.integer(p), self.stream.integer(p)
            which = 1 + self.stream.integer(3)  # bits: variables, factors, or both
            self.transpose(which, first, second)
            proposed = self.masked_log_likelihood()
            if self.stream.accept(proposed - current):
                current = proposed
            else:
                self.transpose(which, first, second)

    cdef void transpose(self, Py_ssize_t which, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t axis
        for axis in range(2):
            if which & (1 << axis):
                self.orders[axis, a], self.orders[axis, b] = (
                    self.orders[axis, b], self.orders[axis, a]
                )

    cdef double masked_log_likelihood(self) noexcept nogil:
        """Up to a constant, from the sums of products that the sweep left."""
        cdef Py_ssize_t place, variable, factor, other, p = self.n_variables
        cdef double total = 0, loading, pull
        self.kept[:] = 0
        for place in range(p):
            variable = <Py_ssize_t> self.orders[0, place]
            self.kept[<Py_ssize_t> self.orders[1, place]] = 1
            for factor in range(p):
                loading = self.kept[factor] * self.loadings[variable, factor]
                if loading == 0:
                    continue
                pull = self.cross[variable, factor]
                pull -= self.intercept[variable] * self.gram[p, factor]
                for other in range(p):
                    pull -= 0.5 * self.gram[factor, other] * (
                        self.kept[other] * self.loadings[variable, other]
                    )
                total += loading * pull / self.noise_variance[variable]
        return total
