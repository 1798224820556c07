from .._kernels.draws cimport Stream


cdef class Sparsity:
    cdef bint learned
    cdef double[::1] density, rates, on, log_odds
    cdef int[::1] n_on, n_off

    cdef void count(self, Py_ssize_t column, bint is_on) noexcept nogil
    cdef void update(self, Stream stream) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef double log_collapsed(self, double density) noexcept nogil
