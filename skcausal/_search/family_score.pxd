cdef class FamilyScore:
    cdef readonly Py_ssize_t n_nodes, max_parents
    cdef readonly double penalty
    cdef double slack
    cdef double[::1] gains
    cdef int[::1] replaced

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil
    cdef void screen(self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents) noexcept nogil
