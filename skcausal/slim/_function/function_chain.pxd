from .functions cimport N_FEATURES
from .._dag.hidden_chain cimport HiddenChain


cdef class FunctionChain(HiddenChain):
    cdef double[:, :, ::1] basis, coefficients
    cdef double[:, ::1] kinds, regressors
    cdef const double[:, ::1] centres, variances
    cdef const double[::1] kind_prior
    cdef double[::1] weighted, values
    cdef int[::1] every_feature
    cdef double gram[N_FEATURES][N_FEATURES]
    cdef double factor[N_FEATURES][N_FEATURES]
    cdef double cross[N_FEATURES]
    cdef double whitened[N_FEATURES]

    cdef void add_function(
        self, double sign, Py_ssize_t cause, const double* coefficients, double* out
    ) noexcept nogil
    cdef void observe(self, Py_ssize_t cause) noexcept nogil
    cdef double weigh(self, Py_ssize_t kind) noexcept nogil
    cdef Py_ssize_t update_kind(self, Py_ssize_t kind, double current) noexcept nogil
    cdef void draw_function(self, double* coefficients) noexcept nogil
    cdef void evaluate(self, Py_ssize_t cause, const double* coefficients) noexcept nogil
    cdef double spread(self, const double* values) noexcept nogil
    cdef void start_equation(self, Py_ssize_t node) noexcept nogil
    cdef bint is_promising(self, Py_ssize_t cause) noexcept nogil
    cdef void update_edge(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil
    cdef void update_pair(self, Py_ssize_t node) noexcept nogil
    cdef void remove_function(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil
    cdef void update_linear(self, Py_ssize_t node, double* slopes, Py_ssize_t first) noexcept nogil
