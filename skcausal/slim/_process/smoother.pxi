# Gaussian process regression with even noise, on a basis for each length scale.
#
# With z = Phi w, w ~ N(0, I) and y ~ N(z, 1 / precision), everything follows from the Cholesky
# factor L of I + precision * Phi'Phi. A row of Phi is a run of `width` values from column
# `starts[place]`, and Phi'Phi is banded, so the cost is linear in the rows.

from ..._kernels.draws cimport Stream
from ..._kernels.vectors cimport add_scaled, dot, vector_affine, vector_dot, vector_fill

import numpy as np


cdef struct Basis:
    const int* starts
    const double* values
    const double* gram
    Py_ssize_t size, width, band, index


cdef extern from "bands.h" nogil:
    enum: BUMPS
    enum: CLOSE_BUMPS
    double band_factorize(
        Py_ssize_t size, Py_ssize_t band, double precision, const double* gram, double* factor
    )
    void band_solve(Py_ssize_t size, Py_ssize_t band, const double* factor, double* x)
    void gather_bumps(
        Py_ssize_t width, Py_ssize_t n, const int* starts, const double* values, const double* y,
        double* out,
    )


N_BUMPS, N_CLOSE_BUMPS = BUMPS, CLOSE_BUMPS  # that reach one time, which bounds the band


cdef class Smoother:
    """`places` gives each row's distinct time. A basis has `starts`, `values`, and `gram`, whose
    row i holds the columns from i - band to i."""

    cdef object owner, memory
    cdef Basis* bases
    cdef Basis basis
    cdef readonly Py_ssize_t n_bases, capacity
    cdef const int[::1] places
    cdef double[::1] factor, spare, sums
    cdef double precision, log_determinant

    def __init__(self, bases, const int[::1] places):
        cdef unsigned char[::1] memory = np.empty(len(bases) * sizeof(Basis), dtype=np.uint8)
        cdef const int[::1] starts
        cdef const double[:, ::1] values, gram
        self.owner, self.memory, self.bases = bases, memory, <Basis*> &memory[0]
        self.places, self.n_bases = places, len(bases)
        for index, basis in enumerate(bases):
            starts, values, gram = basis.starts, basis.values, basis.gram
            self.bases[index] = Basis(
                &starts[0], &values[0, 0], &gram[0, 0], gram.shape[0], values.shape[1],
                gram.shape[1] - 1, index,
            )
        self.capacity = max([len(basis.gram) for basis in bases])
        self.factor, self.spare = np.zeros((2, max([basis.gram.size for basis in bases])))
        self.sums = np.zeros(len(bases[0].starts))

    cdef void factorize(self, Py_ssize_t index, double precision) noexcept nogil:
        """Rows of `factor` are laid out as those of `gram`, with 1 / L[i, i] at their end."""
        self.basis, self.precision = self.bases[index], precision
        self.log_determinant = band_factorize(
            self.basis.size, self.basis.band, precision, self.basis.gram, &self.factor[0]
        )

    cdef void swap(self, Py_ssize_t index, double precision) noexcept nogil:
        """Put `factor` aside, and take up the other, which is for this basis and precision."""
        self.factor, self.spare = self.spare, self.factor
        self.basis, self.precision = self.bases[index], precision

    cdef void whiten(self, const double* y, double* out) noexcept nogil:
        """out = precision * inv(L) @ Phi' @ y"""
        self.collect(y)
        self.project(out)
        self.solve(out, out)

    cdef void collect(self, const double* y) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* sums = &self.sums[0]
        vector_fill(self.sums.shape[0], 0, sums)
        for i in range(self.places.shape[0]):
            sums[self.places[i]] += y[i]

    cdef void project(self, double* out) noexcept nogil:
        """out = Phi' @ y, for the y last collected."""
        cdef Py_ssize_t i, width = self.basis.width, n_sites = self.sums.shape[0]
        cdef const double* sums = &self.sums[0]
        vector_fill(self.basis.size, 0, out)
        if width == BUMPS or width == CLOSE_BUMPS:
            gather_bumps(width, n_sites, self.basis.starts, self.basis.values, sums, out)
        else:
            for i in range(n_sites):
                add_scaled(
                    width, sums[i], self.basis.values + i * width, out + self.basis.starts[i]
                )

    cdef void solve(self, const double* projection, double* out) noexcept nogil:
        vector_affine(self.basis.size, self.precision, projection, 0, out)
        band_solve(self.basis.size, self.basis.band, &self.factor[0], out)

    cdef double evidence(self, const double* projection, double* whitened) noexcept nogil:
        """log p(y) - log N(y | 0, 1 / precision)"""
        self.solve(projection, whitened)
        return 0.5 * (vector_dot(self.basis.size, whitened, whitened) - self.log_determinant)

    cdef void draw(self, Stream stream, double* whitened, double* out) noexcept nogil:
        """z for each row, given what `whiten` made of y. That buffer is used up."""
        cdef Py_ssize_t i, reach, band = self.basis.band, width = self.basis.width
        cdef const double* row
        for i in range(self.basis.size - 1, -1, -1):
            row, reach = &self.factor[i * (band + 1) + band], min(i, band)
            whitened[i] = row[0] * (whitened[i] + stream.normal())
            add_scaled(reach, -whitened[i], row - reach, whitened + i - reach)
        for i in range(self.sums.shape[0]):
            self.sums[i] = dot(
                width, self.basis.values + i * width, whitened + self.basis.starts[i]
            )
        for i in range(self.places.shape[0]):
            out[i] = self.sums[self.places[i]]

    def generalized_gram(self, Py_ssize_t index, double ratio, const double[:, ::1] variables):
        """variables @ inv(S) @ variables.T and log det S, for S = I + ratio * Phi @ Phi'."""
        cdef double[:, ::1] whitened = np.empty((len(variables), self.bases[index].size))
        cdef Py_ssize_t i
        with nogil:
            self.factorize(index, ratio)
            for i in range(variables.shape[0]):
                self.whiten(&variables[i, 0], &whitened[i, 0])
        rows, smooth = np.asarray(variables), whitened.base
        return rows @ rows.T - smooth @ smooth.T / ratio, self.log_determinant

    def posterior_draw(self, Py_ssize_t index, double precision, const double[::1] y, rng):
        cdef double[::1] work = np.empty(self.capacity), out = np.empty(len(y))
        cdef Stream stream = Stream(rng)
        with nogil:
            self.factorize(index, precision)
            self.whiten(&y[0], &work[0])
            self.draw(stream, &work[0], &out[0])
        return out.base
