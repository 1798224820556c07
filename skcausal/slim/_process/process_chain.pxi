# Gibbs sampler of the sparse factor model with Gaussian process sources (CSLIM).
#
# Each source in turn is integrated out while its length scale, its amplitude and its overlap with
# the other sources are updated, and is then redrawn. Given a smooth source, none of them could
# move. The prior is uniform over the smoother's bases.

from libc.math cimport exp, pow

from ..._kernels.slab cimport slab_log_density
from ..._kernels.vectors cimport vector_add_scaled, vector_affine, vector_dot, vector_dot_rows
from .._factor.kernels cimport LoadingsChain

import numpy as np


cdef double PARTNERS = 3  # about how many other sources each one is sheared with, in a sweep


def log_slab(double loading):
    """The log prior density of a loading that is not zero."""
    return slab_log_density(loading)


cdef class ProcessChain(LoadingsChain):
    cdef Smoother smoother
    cdef Shear shear
    cdef public double[::1] spacings  # from each length to the next, as a share of the usual step
    cdef double[::1] basis, own, other, projection, new_projection

    def __init__(self, variables, Smoother smoother, pattern, density, noise_prior, rng):
        layout = {"basis": (pattern.shape[1],)}
        LoadingsChain.__init__(self, variables, pattern, density, noise_prior, rng, layout)
        self.smoother, self.basis = smoother, self.state["basis"]
        self.own, self.other = np.zeros((2, smoother.capacity))
        self.projection, self.new_projection = np.zeros((2, smoother.capacity))
        self.shear, self.spacings = Shear(self.n_variables), np.ones(smoother.n_bases - 1)

    cdef void update_sources(self) noexcept nogil:
        cdef Py_ssize_t factor
        for factor in range(self.n_factors):
            self.update_source(factor)

    cdef void update_source(self, Py_ssize_t factor) noexcept nogil:
        cdef double variance = self.observe_source(factor)
        if variance == 0:  # no loadings, so only the prior speaks
            self.basis[factor] = self.stream.integer(self.smoother.n_bases)
            self.weigh(factor, <Py_ssize_t> self.basis[factor], 0)
        else:
            self.update_length(factor, 1 / variance)
            self.update_overlaps(factor)
        self.smoother.draw(self.stream, &self.own[0], &self.sources[factor, 0])

    cdef double weigh(self, Py_ssize_t factor, Py_ssize_t basis, double precision) noexcept nogil:
        self.smoother.factorize(basis, precision)
        self.smoother.collect(&self.sources[factor, 0])
        self.smoother.project(&self.projection[0])
        return self.smoother.evidence(&self.projection[0], &self.own[0])

    cdef void update_length(self, Py_ssize_t factor, double precision) noexcept nogil:
        """Leaves the smoother set up for the result. A refused step costs no second pass."""
        cdef Py_ssize_t basis = <Py_ssize_t> self.basis[factor], proposal
        cdef double current = self.weigh(factor, basis, precision), proposed, scale
        cdef double* projection
        for _ in range(3):
            proposal = basis + self.stream.integer(3) - 1
            if self.stream.uniform() < 0.15:
                proposal = self.stream.integer(self.smoother.n_bases)
            if not 0 <= proposal < self.smoother.n_bases:
                continue
            scale = exp(self.stream.normal() * exp(-1 - 3 * self.stream.uniform()))
            if (proposal - basis) * (proposal - basis) == 1:  # smoother needs more amplitude
                scale *= exp((proposal - basis) * self.stream.uniform() ** 2)
                scale = pow(scale, self.spacings[min(basis, proposal)])
            # The loadings would grow by `scale`, and the source's estimate shrink by it.
            self.smoother.swap(proposal, precision)
            self.smoother.factorize(proposal, precision * scale * scale)
            self.smoother.precision = precision * scale
            projection = &self.projection[0] if proposal == basis else &self.new_projection[0]
            if proposal != basis:
                self.smoother.project(projection)
            proposed = self.smoother.evidence(projection, &self.other[0])
            if not self.accept_rescaling(factor, 1 / scale, proposed - current):
                self.smoother.swap(basis, precision)
                continue
            basis, current, precision = proposal, proposed, precision * scale * scale
            self.smoother.precision = precision
            self.own, self.other = self.other, self.own
            vector_affine(self.smoother.basis.size, 1 / scale, projection, 0, &self.projection[0])
            self.smoother.collect(&self.sources[factor, 0])
        self.basis[factor] = basis

    cdef void update_overlaps(self, Py_ssize_t factor) noexcept nogil:
        """Add to the source multiples of the others, and of the constant, which comes last."""
        cdef Py_ssize_t other, n = self.n_samples, size = self.smoother.basis.size
        cdef const double* added
        cdef double curvature, pull, amount, precision = self.smoother.precision
        for other in range(self.n_factors + 1):
            if other < self.n_factors and (
                other == factor or self.n_factors * self.stream.uniform() > PARTNERS
            ):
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
                amount = self.draw_shear(factor, other, curvature, pull)
            vector_add_scaled(size, amount, &self.other[0], &self.own[0])

    cdef double draw_shear(
        self, Py_ssize_t factor, Py_ssize_t other, double curvature, double pull
    ) noexcept nogil:
        """Redraw the other's loadings. Returns how much of it that adds to the source."""
        cdef Py_ssize_t variable, index = 0, n = self.n_samples, k = self.n_factors
        cdef const double* added = &self.sources[other, 0]
        cdef double* overlap = &self.overlap[0]
        cdef double slope, value, residual, amount = 0, information = self.smoother.precision
        vector_dot_rows(n, added, &self.sources[0, 0], &self.every_source[0], k + 1, overlap)
        # The estimate of the source carries noise, which `Shear` counts with the loadings.
        cdef double variance = max(1 / curvature - 1 / (information * overlap[other]), 1e-30)
        self.shear.start(pull / curvature, 1 / variance)
        for variable in range(self.n_variables):
            slope, value = self.loadings[variable, factor], self.loadings[variable, other]
            if slope != 0:
                residual = vector_dot(n, added, &self.data[variable, 0])
                residual -= vector_dot(k, overlap, &self.loadings[variable, 0])
                residual -= overlap[k] * self.intercept[variable]
                self.shear.add(
                    value, value + residual / overlap[other], slope,
                    overlap[other] / self.noise_variance[variable], self.log_odds(variable, other),
                )
        self.shear.update(self.stream)
        for variable in range(self.n_variables):
            slope = self.loadings[variable, factor]
            if slope != 0:
                value = self.shear.values[index]
                index += 1
                amount += (self.loadings[variable, other] - value) * slope / (
                    self.noise_variance[variable] * information
                )
                self.loadings[variable, other] = value
        vector_add_scaled(n, amount, added, &self.sources[factor, 0])
        return amount
