from .._kernels.draws cimport Stream


cdef class Chain:
    cdef Stream stream
    cdef double[::1] flat
    cdef readonly dict layout, state

    cdef void sweep(self) noexcept nogil
