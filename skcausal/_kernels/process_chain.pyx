"""Gibbs sampler of the sparse factor model with Gaussian process sources (CSLIM).

Each source in turn is integrated out while its length scale, its amplitude and its overlap with
the other sources are updated, and is then redrawn. Given a smooth source, none of them could move.
The prior is uniform over the smoother's bases.
"""

from libc.math cimport exp, sqrt

from .loadings_chain cimport LoadingsChain
from .smoother cimport Smoother
from .vectors cimport vector_add_scaled, vector_dot

import numpy as np


cdef class ProcessChain(LoadingsChain):
    cdef Smoother smoother
    cdef double[::1] basis, own, other

    def __init__(self, variables, Smoother smoother, pattern, density, noise_prior, rng):
        layout = {"basis": (pattern.shape[1],)}
        LoadingsChain.__init__(self, variables, pattern, density, noise_prior, rng, layout)
        self.smoother, self.basis = smoother, self.state["basis"]
        self.own, self.other = np.zeros((2, smoother.capacity))

    cdef void update_sources(self) noexcept nogil:
        cdef Py_ssize_t factor
        cdef double variance
        for factor in range(self.n_factors):
            variance = self.observe_source(factor)
            if variance == 0:  # no loadings, so only the prior speaks
                self.basis[factor] = self.stream.integer(self.smoother.n_bases)
                self.weigh(factor, <Py_ssize_t> self.basis[factor], 0)
            else:
                self.update_length(factor, 1 / variance)
                self.update_overlaps(factor)
            self.smoother.draw(self.stream, &self.own[0], &self.sources[factor, 0])

    cdef double weigh(self, Py_ssize_t factor, Py_ssize_t basis, double precision) noexcept nogil:
        self.smoother.factorize(basis, precision)
        return self.smoother.evidence(&self.sources[factor, 0], &self.own[0])

    cdef void update_length(self, Py_ssize_t factor, double precision) noexcept nogil:
        """Leaves the smoother set up for the result."""
        cdef Py_ssize_t basis = <Py_ssize_t> self.basis[factor], proposal
        cdef double current = self.weigh(factor, basis, precision), proposed, scale
        cdef bint accepted = False
        for _ in range(3):
            proposal = basis + self.stream.integer(3) - 1
            if self.stream.uniform() < 0.15:
                proposal = self.stream.integer(self.smoother.n_bases)
            if not 0 <= proposal < self.smoother.n_bases:
                continue
            scale = exp(self.stream.normal() * exp(-1 - 3 * self.stream.uniform()))
            if (proposal - basis) * (proposal - basis) == 1:  # smoother needs more amplitude
                scale *= exp((proposal - basis) * self.stream.uniform() ** 2)
            # The loadings would grow by `scale`, and the source's estimate shrink by it.
            self.smoother.factorize(proposal, precision * scale * scale)
            self.smoother.precision = precision * scale
            proposed = self.smoother.evidence(&self.sources[factor, 0], &self.own[0])
            accepted = self.accept_rescaling(factor, 1 / scale, proposed - current)
            if accepted:
                basis, current, precision = proposal, proposed, precision * scale * scale
                self.smoother.precision = precision
        self.basis[factor] = basis
        if not accepted:
            self.weigh(factor, basis, precision)

    cdef void update_overlaps(self, Py_ssize_t factor) noexcept nogil:
        """Add to the source multiples of the others, and of the constant, which comes last."""
        cdef Py_ssize_t other, n = self.n_samples, size = self.smoother.basis.size
        cdef const double* added
        cdef double curvature, pull, amount, precision = self.smoother.precision
        for other in range(self.n_factors + 1):
            if other < self.n_factors and not self.may_shear(factor, other):
                continue
            added = &self.sources[other, 0]
            self.smoother.whiten(added, &self.other[0])
            curvature = precision * vector_dot(n, added, added)
            curvature = max(
                curvature - vector_dot(size, &self.other[0], &self.other[0]), 1e-12 * curvature
            )
            pull = vector_dot(size, &self.other[0], &self.own[0])
            pull -= precision * vector_dot(n, added, &self.sources[factor, 0])
            if other == self.n_factors:
                amount = self.draw_shift(factor, curvature, pull)
            else:
                amount = pull / curvature + self.stream.normal() / sqrt(curvature)
                amount *= self.accept_shear(factor, other, amount)
            vector_add_scaled(size, amount, &self.other[0], &self.own[0])
