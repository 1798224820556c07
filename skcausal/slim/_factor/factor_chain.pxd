from ..._noise.laws cimport Law, MixtureLaw
from .loadings_chain cimport LoadingsChain


cdef class FactorChain(LoadingsChain):
    cdef Law law
    cdef MixtureLaw library
    cdef double[::1] shape, normals
    cdef double[:, ::1] centre, precision, information
    cdef double[:, :, ::1] factor

    cdef void jump_shape(self, Py_ssize_t factor) noexcept nogil
    cdef void gather_likelihood(self) noexcept nogil
    cdef void draw_tile(self, Py_ssize_t start, Py_ssize_t size) noexcept nogil
    cdef void move_with_loadings(self, Py_ssize_t factor) noexcept nogil
    cdef bint may_shear(self, Py_ssize_t factor, Py_ssize_t other) noexcept nogil
    cdef bint accept_shear(self, Py_ssize_t factor, Py_ssize_t other, double amount) noexcept nogil
