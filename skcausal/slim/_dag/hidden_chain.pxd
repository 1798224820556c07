from ..._noise.laws cimport Law
from .order_chain cimport OrderChain


cdef class HiddenChain(OrderChain):
    cdef Law hidden_law
    cdef const Py_ssize_t[::1] gaps, first_gap
    cdef double[::1] pull, curvature

    cdef double response(self, Py_ssize_t equation, Py_ssize_t node) noexcept nogil
    cdef void fill_gaps(self, Py_ssize_t node) noexcept nogil
    cdef void rescale(self, Py_ssize_t node) noexcept nogil
