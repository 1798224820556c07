from ..._mcmc.chain cimport Chain
from ..._noise.laws cimport Law
from ..._kernels.slab cimport WeightedSlabRegression
from .._sparsity cimport Sparsity


cdef class DagChain(Chain):
    cdef Py_ssize_t n_nodes, n_observed, n_samples
    cdef double[:, ::1] design, weights, standardized, centre, precision
    cdef double[::1] intercept, scale, shape, position, target, sample_weight
    cdef const unsigned char[:, ::1] allowed, required
    cdef Law law
    cdef Sparsity sparsity
    cdef WeightedSlabRegression regression
    cdef double scale_shape, scale_rate

    cdef bint is_optional(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil
    cdef void standardize(
        self, Py_ssize_t node, const double* weights, double intercept, double scale, double* out
    ) noexcept nogil
    cdef void compute_residual(self, Py_ssize_t node) noexcept nogil
    cdef void update_signal(self, Py_ssize_t node, Law law) noexcept nogil
    cdef void update_aligned_shape(self, Py_ssize_t node, Law law) noexcept nogil
    cdef double log_noise_prior(self, double intercept, double scale) noexcept nogil
    cdef void update_weights(self, Py_ssize_t node) noexcept nogil
    cdef void draw_regression(
        self, Py_ssize_t node, Py_ssize_t n_slopes, double* slopes
    ) noexcept nogil
    cdef void update_scale(self, Py_ssize_t node) noexcept nogil
    cdef void update_sparsity(self) noexcept nogil
