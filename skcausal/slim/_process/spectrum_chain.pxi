# CSLIM's factor model on a few rows that stand for a long series; see spectrum.py.
#
# Within a bin of n frequencies the model is the same after any rotation, and `ProcessChain` uses
# only dot products. So p variables and k sources need p + k coordinates there, and the variables
# only the first p. While a source is redrawn, the other sources are kept out of the last
# coordinate, which then stands for all the n - p - k + 1 that hold nothing else.

cimport cython
from libc.math cimport log1p, sqrt

from ..._kernels.draws cimport Stream
from ..._kernels.vectors cimport vector_add_scaled, vector_affine, vector_multiply

import numpy as np


@cython.final
cdef class SpectrumSmoother(Smoother):
    """The bases' `values` are for the first rows. Each later row is independent, and its variance
    is in the diagonal `gram`. `counts` says how many coordinates a row stands for."""

    cdef Py_ssize_t n_dense, n_binned
    cdef const double[:, ::1] deviations
    cdef const double[::1] counts
    cdef const Py_ssize_t[::1] pooled
    cdef double[::1] binned

    def __init__(self, bases, counts):
        self.n_dense = len(bases[0].starts)
        Smoother.__init__(self, bases, np.arange(self.n_dense, dtype=np.intc))
        self.deviations = np.sqrt([basis.gram[self.n_dense:, 0] for basis in bases])
        self.n_binned = self.deviations.shape[1]
        self.counts, self.pooled = counts, np.flatnonzero(counts > 1)
        self.binned = np.zeros(self.n_binned)

    cdef void factorize(self, Py_ssize_t index, double precision) noexcept nogil:
        cdef Py_ssize_t i, row
        Smoother.factorize(self, index, precision)
        for i in range(self.pooled.shape[0]):
            row = self.pooled[i]
            self.log_determinant += (self.counts[row] - 1) * log1p(precision * self.basis.gram[row])

    cdef void collect(self, const double* y) noexcept nogil:
        Smoother.collect(self, y)
        vector_affine(self.n_binned, 1, y + self.n_dense, 0, &self.binned[0])

    cdef void project(self, double* out) noexcept nogil:
        Smoother.project(self, out)
        self.scale_binned(&self.binned[0], out + self.n_dense)

    cdef void draw(self, Stream stream, double* whitened, double* out) noexcept nogil:
        cdef Py_ssize_t i, row
        Smoother.draw(self, stream, whitened, out)
        for i in range(self.pooled.shape[0]):  # the length of that many normals around 0
            row = self.pooled[i]
            whitened[row] = self.factor[row] * sqrt(2 * stream.gamma(self.counts[row] / 2))
        self.scale_binned(whitened + self.n_dense, out + self.n_dense)

    cdef void scale_binned(self, const double* x, double* out) noexcept nogil:
        vector_multiply(self.n_binned, &self.deviations[self.basis.index, 0], x, out)


@cython.final
cdef class SpectrumChain(ProcessChain):
    """`constant` is what became of a row of ones. The variables must be 0 in each row whose count
    is over 1, and in the k - 1 rows before it."""

    cdef const Py_ssize_t[::1] pooled

    def __init__(
        self, variables, constant, SpectrumSmoother smoother, pattern, density, noise_prior, rng
    ):
        ProcessChain.__init__(self, variables, smoother, pattern, density, noise_prior, rng)
        self.noise_shape += (np.sum(smoother.counts) - self.n_samples) / 2
        self.sources.base[self.n_factors] = constant
        self.pooled = smoother.pooled

    cdef void add_constant(self, double amount, const double* x, double* out) noexcept nogil:
        if out != x:
            vector_affine(self.n_samples, 1, x, 0, out)
        vector_add_scaled(self.n_samples, amount, &self.sources[self.n_factors, 0], out)

    cdef void update_source(self, Py_ssize_t factor) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.pooled.shape[0]):
            self.vacate(factor, self.pooled[i])
        ProcessChain.update_source(self, factor)

    cdef void vacate(self, Py_ssize_t factor, Py_ssize_t last) noexcept nogil:
        """Make the other sources triangular in a bin's last k coordinates, which clears `last`.

        Taken in the order of their next updates, they need only one rotation each.
        """
        cdef Py_ssize_t step, other, pivot, column, k = self.n_factors
        for step in range(1, k):
            other, pivot = (factor + step) % k, last - k + step
            for column in range(pivot + 1, last + 1):
                if self.sources[other, column] != 0:
                    self.rotate(other, pivot, column)

    cdef void rotate(self, Py_ssize_t source, Py_ssize_t onto, Py_ssize_t off) noexcept nogil:
        """Givens' rotation of two coordinates, after which this source is 0 in `off`."""
        cdef Py_ssize_t factor
        cdef double x = self.sources[source, onto], y = self.sources[source, off]
        cdef double radius = sqrt(x * x + y * y), cosine = 1, sine = 0
        if radius > 0:
            cosine, sine = x / radius, y / radius
        for factor in range(self.n_factors):
            x, y = self.sources[factor, onto], self.sources[factor, off]
            self.sources[factor, onto] = cosine * x + sine * y
            self.sources[factor, off] = cosine * y - sine * x
        self.sources[source, off] = 0
