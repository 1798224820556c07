cimport cython

from ..._kernels.draws cimport Stream


@cython.final
cdef class Shear:
    cdef Py_ssize_t size
    cdef double[::1] estimates, slopes, precisions, log_odds, values, proposed
    cdef double[::1] shares, centres, sharpness

    cdef void start(self, double mean, double precision) noexcept nogil
    cdef void add(
        self, double value, double estimate, double slope, double precision, double log_odds
    ) noexcept nogil
    cdef double weigh(self, Stream stream, double t, double* values, bint draw) noexcept nogil
    cdef void update(self, Stream stream) noexcept nogil
