cimport cython

from ..._kernels.bartlett cimport Bartlett, Block
from ..._kernels.draws cimport Stream


@cython.final
cdef class ErrorCovariance:
    cdef Py_ssize_t size, n_updates
    cdef double n_samples
    cdef double[:, ::1] covariance, inverse, scatter, work
    cdef const double[:, ::1] prior_scale
    cdef const unsigned char[:, ::1] free
    cdef const unsigned char[::1] constrained
    cdef const int[::1] starts
    cdef const double[::1] exponent, variance_power
    cdef Bartlett rows

    cdef Block block(self, Py_ssize_t district) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void update(self, Stream stream) noexcept nogil
    cdef void update_elements(self, Stream stream, Py_ssize_t district) noexcept nogil
    cdef void update_element(
        self, Stream stream, Py_ssize_t start, Py_ssize_t size, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil
    cdef double misfit(self, Py_ssize_t district) noexcept nogil
    cdef double rescale(self, Py_ssize_t node, double stretch) noexcept nogil
    cdef bint is_free(self, Py_ssize_t node) noexcept nogil
