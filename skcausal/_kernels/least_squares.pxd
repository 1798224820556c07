cimport cython


@cython.final
cdef class RowPrecision:
    cdef const int[::1] starts
    cdef double[::1] prior, total
    cdef const double* weights
    cdef Py_ssize_t n_samples, n_groups

    cdef void use(self, const double* weights) noexcept nogil
    cdef void apply(self, const double* x, double* out) noexcept nogil
    cdef double square(self, const double* x) noexcept nogil
    cdef double of_ones(self) noexcept nogil


cdef class WeightedLeastSquares:
    cdef RowPrecision precision
    cdef double ridge
    cdef const double[:, ::1] variables
    cdef double[:, ::1] factor
    cdef double[::1] weighted, gradient, work, solution
    cdef bint intercept
    cdef Py_ssize_t n_terms

    cdef bint solve(
        self, const int* rows, Py_ssize_t n_rows, const double* weights, const double* target
    ) noexcept nogil
    cdef bint solve_gradient(
        self, const int* rows, Py_ssize_t n_rows, const double* weights, const double* gradient
    ) noexcept nogil
    cdef void subtract(
        self, const int* rows, Py_ssize_t n_rows, const double* coefficients, double* target
    ) noexcept nogil
    cdef double variance(self, Py_ssize_t term) noexcept nogil
