from .._kernels.least_squares cimport WeightedLeastSquares
from .._search.linear_scores cimport GaussianScore


cdef class HeavyTailedScore(GaussianScore):
    cdef const double[:, ::1] variables, bounded, tempered
    cdef double tempering, scale
    cdef WeightedLeastSquares solver
    cdef double[::1] fitted, standardized, weights, target

    cdef void start_robustly(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil
    cdef void influence(self) noexcept nogil
