cimport cython

from ..._kernels.draws cimport Stream
from ..._kernels.slab cimport WeightedSlabRegression
from ..._kernels.thresholds cimport Column, Thresholds
from ..._mcmc.chain cimport Chain
from ..._noise.laws cimport Law
from .._sparsity cimport DagPrior


# Two equations. Side 0 belongs to the cause before a reversal, and side 1 to the effect.
cdef struct Pair:
    Py_ssize_t node[2]
    double intercept[2]
    double scale[2]
    double slope


# A condition's rows, each weighted by its precision: sums of the usual fit, of its residual, of
# the centre of the noise, and of their products. The last two are of the condition's own residual.
cdef struct Sums:
    double size, weight, fit, residual, centre
    double fit_fit, fit_residual, residual_residual, fit_centre, residual_centre
    double squares, cross


# The law of a condition's gain, and of its offset at the mean gain. `drag` couples the two.
cdef struct Line:
    double evidence, gain, gain_precision, pull, precision, drag


@cython.final
cdef class Conditions:
    cdef Stream stream
    cdef Law aside_law, own_law
    cdef const int[::1] starts, codes
    cdef const signed char[:, ::1] roles
    cdef const unsigned char[::1] has_aside
    cdef const double[:, ::1] log_prior
    cdef double[:, ::1] changes, offsets, gains, spreads, new_offsets, new_spreads, own_shapes
    cdef double[::1] offset_sd, spread_sd, held, new_changes, spread_odds
    cdef Py_ssize_t n_groups, n_held, pooling
    cdef double shift_sd, free_sd, alike_sd, scale_shape, aside_evidence
    cdef const double[::1] scale_rates
    cdef (double, double) gain_prior, log_spread_prior, log_offset_sd_prior, log_spread_sd_prior
    cdef object memory
    cdef Sums* sums

    cdef Py_ssize_t role(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil
    cdef double prior_sd(self, Py_ssize_t node, Py_ssize_t kind) noexcept nogil
    cdef void to_noise(
        self, Py_ssize_t node, const double* outcome, const double* offsets, const double* spreads,
        double* residual,
    ) noexcept nogil
    cdef void to_regression(
        self, Py_ssize_t node, const double* values, bint are_noise, const double* centre,
        const double* precision, double* target, double* weights, double* priors,
    ) noexcept nogil
    cdef const double* held_rows(self, Py_ssize_t node, const double* z) noexcept nogil
    cdef void draw_aside_mixing(
        self, Py_ssize_t node, const double* z, double* centre, double* precision
    ) noexcept nogil
    cdef void update(self, Py_ssize_t node, double* scale) noexcept nogil
    cdef void summarize(
        self, const double* outcome, const double* residual, const double* centre,
        const double* precision,
    ) noexcept nogil
    cdef Line integrate(
        self, Py_ssize_t group, Py_ssize_t kind, double spread, double sd
    ) noexcept nogil
    cdef (double, double) stand_in(self, Py_ssize_t group, Py_ssize_t kind) noexcept nogil
    cdef void update_change(
        self, Py_ssize_t node, Py_ssize_t group, const double* scale, bint is_last
    ) noexcept nogil
    cdef void update_offset_sd(self, Py_ssize_t node, bint is_probit) noexcept nogil
    cdef double step(self) noexcept nogil
    cdef void update_line(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil
    cdef double gain_of_spread(self, Py_ssize_t node, Py_ssize_t group, double new) noexcept nogil
    cdef double log_local_prior(self, Py_ssize_t node) noexcept nogil
    cdef void update_spreads(self, Py_ssize_t node, double* scale) noexcept nogil
    cdef void update_spread_sd(self, Py_ssize_t node, double scale) noexcept nogil
    cdef double propose_reversal(self, Pair old, Pair new) noexcept nogil


@cython.final
cdef class Visits:
    cdef double least_rate
    cdef Py_ssize_t n_learning, n_sweeps
    cdef bint is_learning, is_thorough
    cdef int[:, ::1] counts
    cdef unsigned char[:, ::1] may_turn

    cdef void begin_sweep(self, const double[:, ::1] weights) noexcept nogil
    cdef double rate(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil
    cdef double turn_rate(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef void note_turn(self, Py_ssize_t i, Py_ssize_t j, double log_ratio) noexcept nogil


cdef class DagChain(Chain):
    cdef Py_ssize_t n_nodes, n_equations, n_observed, n_lagged, n_samples, n_held
    cdef Conditions conditions
    cdef object starts
    cdef const int[:, ::1] lag_classes
    cdef double[::1] lag_rates
    cdef double trust
    cdef bint keeps_shapes
    cdef public Py_ssize_t n_tries  # of a stretch of weights, and of a placement of noise
    cdef public double placement_rate
    cdef public int[::1] efforts  # how often a sweep updates each equation
    cdef double[:, ::1] lag_counts
    cdef double[:, ::1] design, weights, standardized, centre, precision
    cdef double[::1] intercept, scale, shape, target, sample_weight
    cdef int[::1] outcome
    cdef Law law
    cdef DagPrior graph
    cdef Visits visits
    cdef WeightedSlabRegression regression
    cdef double scale_shape
    cdef const double[::1] scale_rates

    cdef void update_unknown(self) noexcept nogil
    cdef void update_directions(self) noexcept nogil
    cdef void update_slab(self) noexcept nogil
    cdef bint may_cause(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil
    cdef bint update_summed_conditions(self, Py_ssize_t node, double* scale) noexcept nogil
    cdef bint shift_intercept(self, Py_ssize_t node, const double* scale) noexcept nogil
    cdef bint stretch_weights(self, Py_ssize_t node, const double* scale) noexcept nogil
    cdef double log_stretch_ratio(self, Py_ssize_t node, double stretch) noexcept nogil
    cdef double log_stretch_ratio_of(
        self, Py_ssize_t node, Py_ssize_t cause, double stretch
    ) noexcept nogil
    cdef void stretch_effects(self, Py_ssize_t node, double stretch) noexcept nogil
    cdef double fit_of(self, Py_ssize_t node) noexcept nogil
    cdef double log_odds(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil
    cdef double log_weight_prior(
        self, Py_ssize_t effect, Py_ssize_t cause, double weight
    ) noexcept nogil
    cdef void set_term(
        self, Py_ssize_t term, Py_ssize_t node, Py_ssize_t cause, double weight
    ) noexcept nogil
    cdef const double* held_rows(self, Py_ssize_t node, const double* z) noexcept nogil
    cdef void observe_rows(self, Py_ssize_t node, bint as_change) noexcept nogil
    cdef void update_conditions(self, Py_ssize_t node, bint is_probit) noexcept nogil
    cdef void standardize(
        self, Py_ssize_t node, const double* weights, double intercept, double scale, double* out
    ) noexcept nogil
    cdef void standardize_present(self, Py_ssize_t node, double scale, double* out) noexcept nogil
    cdef void compute_residual(self, Py_ssize_t node) noexcept nogil
    cdef void update_signal(self, Py_ssize_t node, Law law) noexcept nogil
    cdef void update_shape(self, Py_ssize_t node, Law law) noexcept nogil
    cdef double log_noise_prior(
        self, Py_ssize_t node, double intercept, double scale
    ) noexcept nogil
    cdef Py_ssize_t list_terms(self, Py_ssize_t node) noexcept nogil
    cdef void update_equation(self, Py_ssize_t node) noexcept nogil
    cdef void draw_terms(self, Py_ssize_t node, Py_ssize_t n_slopes, double* slopes) noexcept nogil
    cdef void update_weights(self, Py_ssize_t node) noexcept nogil
    cdef void draw_regression(
        self, Py_ssize_t node, Py_ssize_t n_slopes, double* slopes
    ) noexcept nogil
    cdef void update_scale(self, Py_ssize_t node) noexcept nogil
    cdef void update_sparsity(self) noexcept nogil


cdef inline bint has_conditions(DagChain chain, Py_ssize_t node) noexcept nogil:
    return chain.conditions is not None and node < chain.n_observed


cdef inline double spread_at(DagChain chain, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
    if has_conditions(chain, node):
        return chain.conditions.spreads[node, chain.conditions.codes[row]]
    return chain.scale[node]


cdef inline double gain_at(DagChain chain, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
    if has_conditions(chain, node):
        return chain.conditions.gains[node, chain.conditions.codes[row]]
    return 1


cdef class OrderChain(DagChain):
    cdef double[:, ::1] new_weights, new_signal
    cdef double last_log_ratio  # of a reversal, if it was weighed in full

    cdef double log_odds_beside(
        self, Py_ssize_t effect, Py_ssize_t cause, Py_ssize_t sibling
    ) noexcept nogil
    cdef double stand_in_spread(self, Pair pair, Py_ssize_t side) noexcept nogil
    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil
    cdef double propose_reversal(
        self, Py_ssize_t cause, Py_ssize_t effect, Pair* old, Pair* new
    ) noexcept nogil
    cdef void take_pair(self, Pair new) noexcept nogil
    cdef double rough_evidence(self, Py_ssize_t node, const double* z) noexcept nogil
    cdef double log_prior(self, Pair pair, Py_ssize_t cause) noexcept nogil
    cdef double propose_weights(self, Pair old, Pair new) noexcept nogil
    cdef double pattern_odds(
        self, Pair pair, Py_ssize_t parent, double first, double second, double* odds
    ) noexcept nogil
    cdef bint confirm(self, Pair new) noexcept nogil


cdef class HiddenChain(OrderChain):
    cdef Law hidden_law
    cdef const Py_ssize_t[::1] gaps, first_gap
    cdef double[::1] pull, curvature, responses

    cdef bint find_responses(self, Py_ssize_t equation, Py_ssize_t node) noexcept nogil
    cdef void add_pull(self, Py_ssize_t equation, Py_ssize_t node, double sign) noexcept nogil
    cdef void gather_pulls(self, Py_ssize_t node) noexcept nogil
    cdef void fill_gaps(self, Py_ssize_t node) noexcept nogil
    cdef void draw_changes(self, Py_ssize_t node, Py_ssize_t count, double* change) noexcept nogil
    cdef void rescale(self, Py_ssize_t node) noexcept nogil
    cdef bint is_idle(self, Py_ssize_t node) noexcept nogil


cdef class CellChain(HiddenChain):
    cdef const int[::1] kinds, slots, first_cut, first_threshold
    cdef int[:, ::1] levels
    cdef const double[::1] level_values
    cdef double[::1] cuts, recorded_cuts, steps
    cdef double[:, ::1] ends
    cdef Thresholds thresholds
    cdef const Py_ssize_t[::1] first_copy
    cdef const Py_ssize_t[:, ::1] copies

    cdef bint is_probit(self, Py_ssize_t node) noexcept nogil
    cdef Column column(self, Py_ssize_t node) noexcept nogil
    cdef void update_probit(self, Py_ssize_t node) noexcept nogil
    cdef void update_binned(self, Py_ssize_t node) noexcept nogil
    cdef void draw_in_cells(
        self, Column column, Py_ssize_t count, const Py_ssize_t* rows, double* mean,
        const double* spread,
    ) noexcept nogil
    cdef void propose_gaps(self, Py_ssize_t node) noexcept nogil
    cdef double weigh_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil
    cdef void adopt_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil
    cdef double set_copies(self, Py_ssize_t gap, double value) noexcept nogil
    cdef double draw_from_equation(self, Py_ssize_t node, Py_ssize_t gap) noexcept nogil
    cdef void find_steps(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil
    cdef void set_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil
