from .dag_chain cimport DagChain


# Two equations. Side 0 belongs to the cause before a reversal, and side 1 to the effect.
cdef struct Pair:
    Py_ssize_t node[2]
    double intercept[2]
    double scale[2]
    double slope


cdef class OrderChain(DagChain):
    cdef const unsigned char[:, ::1] after
    cdef int[::1] order
    cdef double[:, ::1] new_weights, new_signal

    cdef void update_order(self) noexcept nogil
    cdef double absence(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil
    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil
    cdef double log_prior(self, Pair pair) noexcept nogil
    cdef double propose_weights(self, Pair old, Pair new) noexcept nogil
    cdef double pattern_odds(
        self, Pair pair, Py_ssize_t parent, double first, double second, double* odds
    ) noexcept nogil
    cdef bint confirm(self, Pair new) noexcept nogil
