from ..._kernels.slab cimport WeightedSlabRegression
from ..._kernels.thresholds cimport Column, Thresholds
from ..._mcmc.chain cimport Chain
from ..._noise.laws cimport Law
from .._sparsity cimport Sparsity


cdef class DagChain(Chain):
    cdef Py_ssize_t n_nodes, n_observed, n_samples
    cdef double[:, ::1] design, weights, standardized, centre, precision
    cdef double[::1] intercept, scale, shape, position, target, sample_weight
    cdef const unsigned char[:, ::1] allowed, required
    cdef int[::1] outcome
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


# Two equations. Side 0 belongs to the cause before a reversal, and side 1 to the effect.
cdef struct Pair:
    Py_ssize_t node[2]
    double intercept[2]
    double scale[2]
    double slope


cdef class OrderChain(DagChain):
    cdef const unsigned char[:, ::1] after
    cdef int[::1] order
    cdef double[:, ::1] new_weights, new_signal

    cdef void update_order(self) noexcept nogil
    cdef double absence(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil
    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil
    cdef double log_prior(self, Pair pair) noexcept nogil
    cdef double propose_weights(self, Pair old, Pair new) noexcept nogil
    cdef double pattern_odds(
        self, Pair pair, Py_ssize_t parent, double first, double second, double* odds
    ) noexcept nogil
    cdef bint confirm(self, Pair new) noexcept nogil


cdef class HiddenChain(OrderChain):
    cdef Law hidden_law
    cdef const Py_ssize_t[::1] gaps, first_gap
    cdef double[::1] pull, curvature

    cdef double response(self, Py_ssize_t equation, Py_ssize_t node) noexcept nogil
    cdef void fill_gaps(self, Py_ssize_t node) noexcept nogil
    cdef void draw_changes(self, Py_ssize_t node, Py_ssize_t count, double* change) noexcept nogil
    cdef void rescale(self, Py_ssize_t node) noexcept nogil


cdef class CellChain(HiddenChain):
    cdef const int[::1] kinds, slots, first_cut, first_threshold
    cdef int[:, ::1] levels
    cdef const double[::1] level_values
    cdef double[::1] cuts, recorded_cuts, steps
    cdef double[:, ::1] ends
    cdef Thresholds thresholds

    cdef bint is_probit(self, Py_ssize_t node) noexcept nogil
    cdef Column column(self, Py_ssize_t node) noexcept nogil
    cdef void update_probit(self, Py_ssize_t node) noexcept nogil
    cdef void update_binned(self, Py_ssize_t node) noexcept nogil
    cdef void draw_in_cells(
        self, Column column, Py_ssize_t count, const Py_ssize_t* rows, double* mean,
        const double* spread,
    ) noexcept nogil
    cdef void propose_gaps(self, Py_ssize_t node) noexcept nogil
    cdef double draw_from_equation(self, Py_ssize_t node, Py_ssize_t gap) noexcept nogil
    cdef void find_steps(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil
    cdef void set_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil
