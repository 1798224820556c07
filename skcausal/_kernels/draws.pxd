cimport cython
from numpy.random cimport bitgen_t


@cython.final
cdef class Stream:
    cdef object owner
    cdef bitgen_t* bits

    cdef double uniform(self) noexcept nogil
    cdef double normal(self) noexcept nogil
    cdef double gamma(self, double shape) noexcept nogil
    cdef double beta(self, double a, double b) noexcept nogil
    cdef Py_ssize_t integer(self, Py_ssize_t n) noexcept nogil
    cdef bint accept(self, double log_ratio) noexcept nogil
    cdef bint coin(self, double log_odds) noexcept nogil
    cdef Py_ssize_t choice(self, Py_ssize_t n, const double* weights) noexcept nogil
    cdef double modified_half_normal(
        self, double power, double quadratic, double linear
    ) noexcept nogil
    cdef void fill_uniform(self, Py_ssize_t n, double* out) noexcept nogil
    cdef void fill_coarse_uniform(self, Py_ssize_t n, double* out) noexcept nogil
    cdef void fill_normal(self, Py_ssize_t n, double* out) noexcept nogil
    cdef void fill_gamma(self, Py_ssize_t n, double shape, double* out) noexcept nogil
    cdef void fill_inverse_gaussian(
        self, Py_ssize_t n, const double* inverse_mean, double shape, double* out
    ) noexcept nogil
