cdef class WeightedLeastSquares:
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
