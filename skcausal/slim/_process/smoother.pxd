cimport cython

from ..._kernels.draws cimport Stream


cdef struct Basis:
    const int* starts
    const double* values
    const double* gram
    Py_ssize_t size, width, band


@cython.final
cdef class Smoother:
    cdef object owner, memory
    cdef Basis* bases
    cdef Basis basis
    cdef readonly Py_ssize_t n_bases, capacity
    cdef const int[::1] places
    cdef double[::1] factor, sums
    cdef double precision, log_determinant

    cdef void factorize(self, Py_ssize_t index, double precision) noexcept nogil
    cdef void whiten(self, const double* y, double* out) noexcept nogil
    cdef double evidence(self, const double* y, double* whitened) noexcept nogil
    cdef void draw(self, Stream stream, double* whitened, double* out) noexcept nogil
