from ..._kernels.slab cimport SlabRegression
from ..._mcmc.chain cimport Chain
from .._sparsity cimport Sparsity


cdef class LoadingsChain(Chain):
    cdef Py_ssize_t n_variables, n_factors, n_samples
    cdef double[:, ::1] data, sources, loadings, gram, cross
    cdef double[::1] intercept, noise_variance, residual, overlap
    cdef const double[::1] noise_rate
    cdef double noise_shape
    cdef const signed char[:, ::1] pattern
    cdef const unsigned char[:, ::1] missing
    cdef const unsigned char[::1] has_gaps
    cdef int[::1] terms, every_source
    cdef Sparsity sparsity
    cdef SlabRegression regression
    cdef double[::1] is_idle
    cdef unsigned char[::1] may_idle

    cdef Py_ssize_t count_loadings(self, Py_ssize_t factor) noexcept nogil
    cdef void update_sources(self) noexcept nogil
    cdef void update_variable(self, Py_ssize_t variable) noexcept nogil
    cdef void compute_residual(self, Py_ssize_t variable) noexcept nogil
    cdef void add_constant(self, double amount, const double* x, double* out) noexcept nogil
    cdef double observe_source(self, Py_ssize_t factor) noexcept nogil
    cdef bint accept_rescaling(
        self, Py_ssize_t factor, double stretch, double log_ratio
    ) noexcept nogil
    cdef double log_odds(self, Py_ssize_t variable, Py_ssize_t factor) noexcept nogil
    cdef double draw_shift(self, Py_ssize_t factor, double precision, double pull) noexcept nogil
    cdef double shift_source(self, Py_ssize_t factor, double shift) noexcept nogil
