"""The two-level prior on which elements are non-zero (Henao and Winther, eq. 2, 3, 18, 19).

Column j has a rate nu_j ~ Beta(beta_p * density, beta_p * (1 - density)). With that
probability an element is eligible, and an eligible element is non-zero with a probability
eta of mean alpha_m, which is integrated out. `density` is the paper's beta_m; when it is
learned, its prior is uniform.
"""

from libc.math cimport exp, log, log1p
from scipy.special.cython_special cimport gammaln

import numpy as np

cdef double ELIGIBLE_ON = 0.95  # alpha_m
cdef double RATE_PRECISION = 100  # beta_p


cdef class Sparsity:
    """`density` and `rates` are views of a chain's state. A `fixed` density is not learned.

    `on` and `log_odds` give each column's prior probability of a non-zero element.
    """

    def __init__(self, density, double[::1] rates, fixed):
        self.density, self.rates, self.learned = density[np.newaxis], rates, fixed is None
        self.density[0] = 0.5 if self.learned else fixed
        self.rates[:] = self.density[0]
        self.on, self.log_odds = np.zeros((2, len(rates)))
        self.n_on, self.n_off = np.zeros((2, len(rates)), dtype=np.intc)
        self.refresh()

    cdef void count(self, Py_ssize_t column, bint is_on) noexcept nogil:
        """Report one element that is free to be on or off, ahead of `update`."""
        self.n_on[column] += is_on
        self.n_off[column] += not is_on

    cdef void update(self, Stream stream) noexcept nogil:
        cdef Py_ssize_t column, n_zero
        cdef double rate, eligible, density = self.density[0], proposal, current, proposed
        for column in range(self.rates.shape[0]):  # from here the counts are of eligibility
            rate, n_zero = self.rates[column], self.n_off[column]
            eligible = rate * (1 - ELIGIBLE_ON) / (1 - rate * ELIGIBLE_ON)
            for _ in range(n_zero):
                if stream.uniform() < eligible:
                    self.n_on[column] += 1
                    self.n_off[column] -= 1

        if self.learned:  # the rates are integrated out, or they would pin the density
            current = self.log_collapsed(density)
            for _ in range(2):
                proposal = exp(stream.normal() * exp(1 - 2.5 * stream.uniform()))
                proposal = density * proposal / (1 - density + density * proposal)
                proposed = self.log_collapsed(proposal)
                if stream.accept(proposed - current):
                    density, current = proposal, proposed
            self.density[0] = density

        for column in range(self.rates.shape[0]):
            self.rates[column] = stream.beta(
                RATE_PRECISION * density + self.n_on[column],
                RATE_PRECISION * (1 - density) + self.n_off[column],
            )
            self.n_on[column] = self.n_off[column] = 0
        self.refresh()

    cdef double log_collapsed(self, double density) noexcept nogil:
        """Log posterior of the logit of the density, up to a constant."""
        cdef double on = RATE_PRECISION * density, off = RATE_PRECISION * (1 - density)
        cdef double total = log(density) + log1p(-density)
        cdef Py_ssize_t column
        total -= self.rates.shape[0] * (gammaln(on) + gammaln(off))
        for column in range(self.rates.shape[0]):
            total += gammaln(on + self.n_on[column]) + gammaln(off + self.n_off[column])
        return total

    cdef void refresh(self) noexcept nogil:
        cdef Py_ssize_t column
        for column in range(self.rates.shape[0]):
            self.on[column] = max(ELIGIBLE_ON * self.rates[column], 1e-300)
            self.log_odds[column] = log(self.on[column] / (1 - self.on[column]))


include "dag_prior.pxi"
