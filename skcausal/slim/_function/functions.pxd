cdef enum:
    N_FEATURES = 16

cdef void expand(double x, double* out, Py_ssize_t stride) noexcept nogil
