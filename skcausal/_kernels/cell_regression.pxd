cimport cython


cdef extern from "cell_derivatives.h" nogil:
    const double OPEN_END


cdef enum:  # how a variable's underlying value is seen, as in _table/cells.py
    EXACT, BINARY, ORDINAL, BINNED, CENSORED


@cython.final
cdef class CellRegression:
    cdef const int[::1] kinds, slots, first_cut
    cdef const int[:, ::1] levels
    cdef const double[::1] cuts, centres
    cdef const double[:, ::1] design
    cdef double threshold_sd, ridge
    cdef Py_ssize_t n_samples, kind, n_cuts, n_extras, n_rows, size, n_points
    cdef const int* level
    cdef const int* rows
    cdef const double* offset  # added to each row's mean, unless NULL
    cdef double[::1] theta, trial, step, ends, lower, upper, mean, slope, weight, work
    cdef double[:, ::1] factor, parts

    cdef void select(
        self, Py_ssize_t node, Py_ssize_t kind, const double* values, const int* rows,
        Py_ssize_t n_rows, double ridge,
    ) noexcept nogil
    cdef void bracket(self, const double* cuts) noexcept nogil
    cdef void predict(self, const double* theta) noexcept nogil
    cdef void products(self) noexcept nogil
    cdef void start(self, Py_ssize_t node) noexcept nogil
    cdef double log_threshold_prior(self, const double* theta) noexcept nogil
    cdef double log_prior(self, const double* theta) noexcept nogil
    cdef double log_likelihood(self, const double* theta) noexcept nogil
    cdef void curve(self) noexcept nogil
    cdef void curve_by_scale(self) noexcept nogil
    cdef void curve_by_thresholds(self) noexcept nogil
    cdef double maximize(self, double tolerance) noexcept nogil
    cdef void standard_cells(self, const double* theta) noexcept nogil
    cdef double place(self, const double* theta, const double* uniform, double* z) noexcept nogil
    cdef double locate(self, const double* theta, const double* z, double* uniform) noexcept nogil
