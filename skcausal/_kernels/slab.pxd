from .draws cimport Stream


cdef class SlabRegression:
    cdef Py_ssize_t n_terms, n_active
    cdef double[:, ::1] gram, factor
    cdef double[::1] diagonal, cross, ridge, log_odds, whitened, mean, work
    cdef int[::1] active
    cdef double[::1] coefficients

    cdef void load_row(self, Py_ssize_t term) noexcept nogil
    cdef void set_slab(
        self, Stream stream, Py_ssize_t term, double value, double log_odds
    ) noexcept nogil
    cdef void set_intercept(self, Py_ssize_t term) noexcept nogil
    cdef void update(self, Stream stream) noexcept nogil
    cdef void factorize(self) noexcept nogil
    cdef double log_bayes_factor(self, Py_ssize_t term, Py_ssize_t slot) noexcept nogil


cdef class WeightedSlabRegression(SlabRegression):
    cdef const double[:, ::1] design
    cdef const double* weights
    cdef double[::1] weighted
    cdef int[::1] rows

    cdef void observe(self, const double* weights, const double* target) noexcept nogil


cdef double slab_log_density(double coefficient) noexcept nogil
