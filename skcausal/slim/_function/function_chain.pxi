# Gibbs sampler of an additive non-linear DAG (SNIM), which reverses no edge in one step.
#
#     x_i = intercept_i + sum_j f_ij(x_j) + sum_k c_ik h_k + scale_i z_i
#
# A function is a combination of `functions.features`, whose coefficients have the variances of one
# of several kinds of prior. An edge is switched, and its kind changed, with all its coefficients
# integrated out. Between observed variables, `weights` holds each function's standard deviation.

from libc.math cimport log, sqrt
from libc.string cimport memcpy

from ..._kernels.slab cimport WeightedSlabRegression
from ..._kernels.small_matrices cimport cholesky, short_dot, solve_lower, solve_upper
from ..._kernels.vectors cimport (
    vector_add_product,
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_dot_rows,
    vector_fill,
    vector_sum,
)
from .._dag.kernels cimport CellChain

import numpy as np


# Absent edges are most of the work. They get a quick look at this rate, or higher among few
# columns, and unless that shows promise, a full one at this share of it.
cdef double LOOK_RATE = 0.3, UNPROMISING_SHARE = 0.1
cdef double ROUNDING = 1e-13  # keeps products definite where there is next to no noise
cdef double PAIR_RATE = 0.3  # how often an equation has two of its functions drawn together
cdef int EAGER_PROPOSALS = 4  # for a gap, which its children often refuse
cdef int EAGER_ROUNDS = 10  # of the conditions' random walks, which need no rows


cdef class FunctionChain(CellChain):
    """`priors` has the features' `centres`, and each kind's `variances` and `probability`.

    The other arguments are those of `CellChain`. Hidden causes act linearly, and so do the given
    terms that lie beyond the `centres`. A sweep skips the equations that `is_resting` marks, and
    the gaps in them. If it `is_eager`, it makes up for such sweeps with more tries at absent edges,
    gaps and conditions.
    """

    cdef readonly object cells, is_resting
    cdef public bint is_eager
    cdef const unsigned char[::1] rests
    cdef double[:, :, ::1] basis, coefficients
    cdef double[:, ::1] edge_kinds, regressors
    cdef const double[:, ::1] centres, variances
    cdef const double[::1] kind_prior
    cdef double[::1] weighted, values
    cdef int[::1] every_feature
    cdef double gram[N_FEATURES][N_FEATURES]
    cdef double factor[N_FEATURES][N_FEATURES]
    cdef double cross[N_FEATURES]
    cdef double whitened[N_FEATURES]
    cdef double change[N_FEATURES]

    def __init__(
        self, priors, variables, missing, law, hidden_law, n_hidden, *rest, cells=None, given=None,
        more_layout=None,
    ):
        p, width = len(missing) - n_hidden, len(priors.centres)
        layout = {"coefficients": (p, width, N_FEATURES), "kinds": (p, width)}
        unobserved = variables, missing, law, hidden_law, n_hidden
        layout |= more_layout or {}
        CellChain.__init__(self, cells, *unobserved, *rest, layout, given=given)
        self.coefficients, self.edge_kinds = self.state["coefficients"], self.state["kinds"]
        self.cells, self.centres, self.variances = cells, priors.centres, priors.variances
        self.kind_prior = priors.probability
        self.weighted, self.values = np.zeros((2, self.n_samples))
        self.every_feature = np.arange(N_FEATURES, dtype=np.intc)
        self.regressors = np.array(self.design[:self.n_nodes + 1])
        self.regression = WeightedSlabRegression(self.regressors, self.starts)
        self.is_resting = np.zeros(p, dtype=bool)
        self.rests = self.is_resting.view(np.uint8)
        self.refresh()

    @property
    def features(self):
        """Centred, and shaped (variable, feature, sample)."""
        return self.basis.base

    def refresh(self):
        """After `variables` were written to."""
        self.basis = features(self.variables[:len(self.centres)]) - np.expand_dims(self.centres, 2)

    cdef bint is_curved(self, Py_ssize_t cause) noexcept nogil:
        return cause < self.n_observed or self.n_equations <= cause < self.centres.shape[0]

    cdef void update_equation(self, Py_ssize_t node) noexcept nogil:
        if not self.rests[node]:
            CellChain.update_equation(self, node)

    cdef void update_directions(self) noexcept nogil:
        pass

    cdef bint update_summed_conditions(self, Py_ssize_t node, double* scale) noexcept nogil:
        for _ in range(EAGER_ROUNDS if self.is_eager else 0):
            self.conditions.update(node, scale)
        return CellChain.update_summed_conditions(self, node, scale)

    cdef double log_stretch_ratio_of(
        self, Py_ssize_t node, Py_ssize_t cause, double stretch
    ) noexcept nogil:
        if not self.is_curved(cause):
            return CellChain.log_stretch_ratio_of(self, node, cause, stretch)
        cdef Py_ssize_t k, kind = <Py_ssize_t> self.edge_kinds[node, cause]
        cdef double squares = 0
        for k in range(N_FEATURES):
            squares += self.coefficients[node, cause, k] ** 2 / self.variances[kind, k]
        return N_FEATURES * log(stretch) - 0.5 * (stretch * stretch - 1) * squares

    cdef void stretch_effects(self, Py_ssize_t node, double stretch) noexcept nogil:
        cdef double* own = &self.coefficients[node, 0, 0]
        CellChain.stretch_effects(self, node, stretch)
        vector_affine(self.coefficients.shape[1] * N_FEATURES, stretch, own, 0, own)

    cdef void update_slab(self) noexcept nogil:
        """The weights are no slopes, so the slab stays as it began."""

    cdef void add_function(
        self, double sign, Py_ssize_t cause, const double* coefficients, double* out
    ) noexcept nogil:
        cdef const double* rows = &self.basis[cause, 0, 0]
        add_combination(self.n_samples, sign, coefficients, rows, N_FEATURES, out)

    cdef void standardize(
        self, Py_ssize_t node, const double* weights, double intercept, double scale, double* out
    ) noexcept nogil:
        cdef Py_ssize_t cause, n = self.n_samples
        vector_affine(n, 1 / scale, &self.design[self.outcome[node], 0], -intercept / scale, out)
        for cause in range(self.n_nodes):
            if weights[cause] != 0 and self.is_curved(cause):
                self.add_function(-1 / scale, cause, &self.coefficients[node, cause, 0], out)
            elif weights[cause] != 0:
                vector_add_scaled(n, -weights[cause] / scale, &self.design[cause, 0], out)

    cdef void observe(self, Py_ssize_t cause) noexcept nogil:
        """Products for regressing `target` on the cause's features, under `sample_weight`."""
        cdef Py_ssize_t k
        self.project(&self.target[0], cause, N_FEATURES, self.cross)
        if self.conditions is None:
            self.observe_by_recurrence(cause)
            return
        for k in range(N_FEATURES):
            self.project(&self.basis[cause, k, 0], cause, k + 1, self.gram[k])

    cdef void project(
        self, const double* values, Py_ssize_t cause, Py_ssize_t count, double* out
    ) noexcept nogil:
        """Weighted products with so many of the cause's features."""
        self.regression.precision.apply(values, &self.weighted[0])
        vector_dot_rows(
            self.n_samples, &self.weighted[0], &self.basis[cause, 0, 0], &self.every_feature[0],
            count, out,
        )

    cdef void observe_by_recurrence(self, Py_ssize_t cause) noexcept nogil:
        """Three rows of `gram` give the rest, where each sample has a weight of its own."""
        cdef Py_ssize_t j, k, last = N_FEATURES - 1
        cdef const double* centres = &self.centres[cause, 0]
        cdef double sums[N_FEATURES]
        cdef double total = vector_sum(self.n_samples, &self.sample_weight[0])
        self.project(&self.design[self.n_nodes, 0], cause, N_FEATURES, sums)
        self.project(&self.basis[cause, last, 0], cause, N_FEATURES, self.gram[last])
        for k in range(2):
            self.project(&self.basis[cause, k, 0], cause, N_FEATURES, self.whitened)
            for j in range(k, N_FEATURES):
                self.gram[j][k] = self.whitened[j]
        vector_add_scaled(N_FEATURES, 0.5 * total, centres, sums)
        self.move_centres(1, centres, sums)
        complete_products(&self.gram[0][0])
        self.move_centres(-1, centres, sums)
        for k in range(N_FEATURES):
            self.gram[k][k] += ROUNDING * total

    cdef void move_centres(
        self, double sign, const double* centres, const double* sums
    ) noexcept nogil:
        """Turn the sines' `gram` into that of uncentred ones, or back."""
        cdef Py_ssize_t j, k
        for j in range(1, N_FEATURES):
            for k in range(1, j + 1):
                self.gram[j][k] += sign * (centres[j] * sums[k] + centres[k] * sums[j])

    cdef double weigh(self, Py_ssize_t kind) noexcept nogil:
        """The log Bayes factor of a function of this kind, against none."""
        cdef Py_ssize_t k
        cdef double determinant = 1
        memcpy(self.factor, self.gram, sizeof(self.gram))
        for k in range(N_FEATURES):
            self.factor[k][k] += 1 / self.variances[kind, k]
            self.whitened[k] = self.cross[k]
        cholesky(N_FEATURES, &self.factor[0][0], N_FEATURES)
        solve_lower(N_FEATURES, &self.factor[0][0], N_FEATURES, self.whitened)
        for k in range(N_FEATURES):
            determinant *= self.factor[k][k] * sqrt(self.variances[kind, k])
        return 0.5 * short_dot(N_FEATURES, self.whitened, self.whitened) - log(determinant)

    cdef Py_ssize_t update_kind(self, Py_ssize_t kind, double current) noexcept nogil:
        """Propose from the prior. The kind was last weighed, and so will the result be."""
        cdef Py_ssize_t proposal = self.stream.choice(self.kind_prior.shape[0], &self.kind_prior[0])
        cdef double factor[N_FEATURES][N_FEATURES]
        cdef double whitened[N_FEATURES]
        memcpy(factor, self.factor, sizeof(factor))
        memcpy(whitened, self.whitened, sizeof(whitened))
        if proposal == kind or self.stream.accept(self.weigh(proposal) - current):
            return proposal
        memcpy(self.factor, factor, sizeof(factor))
        memcpy(self.whitened, whitened, sizeof(whitened))
        return kind

    cdef void draw_function(self, double* coefficients) noexcept nogil:
        """From what was last weighed."""
        cdef Py_ssize_t k
        for k in range(N_FEATURES):
            coefficients[k] = self.whitened[k] + self.stream.normal()
        solve_upper(N_FEATURES, &self.factor[0][0], N_FEATURES, coefficients)

    cdef void evaluate(self, Py_ssize_t cause, const double* coefficients) noexcept nogil:
        """A function's values at the rows go to `values`."""
        vector_fill(self.n_samples, 0, &self.values[0])
        self.add_function(1, cause, coefficients, &self.values[0])

    cdef double spread(self, const double* values) noexcept nogil:
        cdef Py_ssize_t n = self.n_samples
        cdef double variance = vector_dot(n, values, values) / n - (vector_sum(n, values) / n) ** 2
        return sqrt(max(variance, 1e-30))

    cdef void update_weights(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t cause
        self.observe_rows(node, True)
        for cause in range(self.n_nodes):
            if self.graph.is_open(node, cause) and self.is_curved(cause):
                self.update_edge(node, cause)
        if self.stream.uniform() < PAIR_RATE:
            self.update_pair(node)
        self.update_linear(node, &self.weights[node, 0], False)
        self.compute_residual(node)

    cdef bint is_promising(self, Py_ssize_t cause) noexcept nogil:
        """Whether the line, or a sine of middling length, stands out in `target`.

        `target` leaves out the edge's own function, so a switch and its reverse get one answer.
        """
        cdef Py_ssize_t k
        cdef int[7] rows = [0, 3, 4, 5, 6, 7, 8]
        cdef double pulls[7]
        cdef const double* basis = &self.basis[cause, 0, 0]
        self.regression.precision.apply(&self.target[0], &self.weighted[0])
        vector_dot_rows(self.n_samples, &self.weighted[0], basis, rows, 7, pulls)
        for k in range(7):
            if pulls[k] ** 2 > 5 * self.regression.precision.square(&self.basis[cause, rows[k], 0]):
                return True
        return False

    cdef void update_edge(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil:
        cdef double* coefficients = &self.coefficients[node, cause, 0]
        cdef bint present = self.weights[node, cause] != 0
        cdef double rate = 1 if self.is_eager else LOOK_RATE * min(max(10.0 / self.n_nodes, 1), 3)
        cdef Py_ssize_t kind = <Py_ssize_t> self.edge_kinds[node, cause]
        rate *= self.visits.rate(node, cause) if cause < self.n_observed else 1
        if present:
            self.add_function(1, cause, coefficients, &self.target[0])
        elif self.stream.uniform() >= rate:
            return
        cdef double share = 1 if self.is_promising(cause) else UNPROMISING_SHARE
        if not present:
            if self.stream.uniform() >= share:
                return
            kind = self.stream.choice(self.kind_prior.shape[0], &self.kind_prior[0])
        self.observe(cause)
        cdef double evidence = self.weigh(kind)
        cdef double log_odds = evidence + self.log_odds(node, cause) - log(rate * share)
        if self.graph.required[node, cause] or self.stream.coin(log_odds):
            self.edge_kinds[node, cause] = self.update_kind(kind, evidence)
            self.draw_function(coefficients)
            self.remove_function(node, cause)
        else:
            self.weights[node, cause] = self.edge_kinds[node, cause] = 0
            vector_fill(N_FEATURES, 0, coefficients)

    cdef void update_pair(self, Py_ssize_t node) noexcept nogil:
        """When one parent is a function of another, each one's function pins the other's."""
        cdef Py_ssize_t cause, side, k, kind, count = 0, n = self.n_samples, size = 2 * N_FEATURES
        cdef Py_ssize_t pair[2]
        cdef int rows[2 * N_FEATURES]
        cdef double drawn[2 * N_FEATURES]
        cdef double factor[2 * N_FEATURES][2 * N_FEATURES]
        cdef const double* basis = &self.basis[0, 0, 0]
        for cause in range(self.n_nodes):  # reservoir sampling
            if self.weights[node, cause] != 0 and self.is_curved(cause):
                side = count if count < 2 else self.stream.integer(count + 1)
                count += 1
                if side < 2:
                    pair[side] = cause
        if count < 2:
            return
        for side in range(2):
            cause = pair[side]
            self.add_function(1, cause, &self.coefficients[node, cause, 0], &self.target[0])
        for k in range(size):
            cause = pair[k // N_FEATURES]
            rows[k] = cause * N_FEATURES + k % N_FEATURES
            self.regression.precision.apply(basis + n * rows[k], &self.weighted[0])
            vector_dot_rows(n, &self.weighted[0], basis, rows, k + 1, factor[k])
            kind = <Py_ssize_t> self.edge_kinds[node, cause]
            factor[k][k] += ROUNDING * factor[k][k] + 1 / self.variances[kind, k % N_FEATURES]
            drawn[k] = vector_dot(n, &self.weighted[0], &self.target[0])
        cholesky(size, &factor[0][0], size)
        solve_lower(size, &factor[0][0], size, drawn)
        for k in range(size):
            drawn[k] += self.stream.normal()
        solve_upper(size, &factor[0][0], size, drawn)
        for side in range(2):
            cause = pair[side]
            for k in range(N_FEATURES):
                self.coefficients[node, cause, k] = drawn[side * N_FEATURES + k]
            self.remove_function(node, cause)

    cdef void remove_function(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil:
        """Take a newly drawn function out of `target`, and record its size."""
        self.evaluate(cause, &self.coefficients[node, cause, 0])
        vector_add_scaled(self.n_samples, -1, &self.values[0], &self.target[0])
        self.weights[node, cause] = self.spread(&self.values[0])

    cdef void update_linear(self, Py_ssize_t node, double* slopes, bint of_all) noexcept nogil:
        """The intercept, and the slopes on all the `regressors` or on those that are not curved."""
        cdef Py_ssize_t cause, term = 0, n = self.n_samples
        vector_affine(n, 1, &self.target[0], self.intercept[node], &self.target[0])
        for cause in range(self.n_nodes):
            if not self.is_curved(cause):
                self.regressors[cause, :] = self.design[cause, :]
            if self.graph.is_open(node, cause) and (of_all or not self.is_curved(cause)):
                vector_add_scaled(n, slopes[cause], &self.regressors[cause, 0], &self.target[0])
                self.set_term(term, node, cause, slopes[cause])
                term += 1
        self.draw_regression(node, term, slopes)

    cdef void fill_gaps(self, Py_ssize_t node) noexcept nogil:
        if node >= self.n_observed:
            CellChain.fill_gaps(self, node)
        elif not self.is_seen_at_rest(node):
            for _ in range(EAGER_PROPOSALS if self.is_eager else 1):
                self.propose_gaps(node)

    cdef bint is_seen_at_rest(self, Py_ssize_t node) noexcept nogil:
        """Whether a resting equation has the variable in it, at any lag."""
        cdef Py_ssize_t child, lag, first = self.n_equations + node
        for child in range(self.n_observed):
            if not self.rests[child]:
                continue
            if child == node or self.weights[child, node] != 0:
                return True
            for lag in range(self.n_lagged // self.n_observed):
                if self.weights[child, first + lag * self.n_observed] != 0:
                    return True
        return False

    cdef void find_steps(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil:
        cdef Py_ssize_t child, k
        if not self.is_curved(node):
            CellChain.find_steps(self, node, row, value)
            return
        expand(value, self.change, 1)
        for k in range(N_FEATURES):
            self.change[k] -= self.centres[node, k] + self.basis[node, k, row]
        for child in range(self.n_observed):
            self.steps[child] = 0 if self.weights[child, node] == 0 else short_dot(
                N_FEATURES, self.change, &self.coefficients[child, node, 0]
            )

    cdef void set_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil:
        """Of the value last given to `find_steps`."""
        cdef Py_ssize_t k
        self.design[node, row] = value
        for k in range(N_FEATURES if self.is_curved(node) else 0):
            self.basis[node, k, row] += self.change[k]


cdef class SharedFunctionChain(FunctionChain):
    """The paper's model: f_ij = slopes_ij * g_j, with one function g_j for each parent.

    The caller sets `slopes`, `functions` and `function_kinds` beside the state.
    """

    cdef double[:, ::1] own_slopes, own_functions
    cdef double[::1] own_kinds
    cdef readonly object slopes, functions, function_kinds

    def __init__(self, *arguments, **options):
        FunctionChain.__init__(self, *arguments, **options)
        self.own_slopes = self.slopes = np.zeros((self.n_nodes, self.n_nodes))
        self.own_functions = self.functions = np.zeros((self.n_observed, N_FEATURES))
        self.own_kinds = self.function_kinds = np.zeros(self.n_observed)

    cdef void update_weights(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t cause
        for cause in range(self.n_nodes):
            if cause >= self.n_observed:
                self.own_slopes[node, cause] = self.weights[node, cause]
            elif self.graph.is_open(node, cause):
                vector_fill(self.n_samples, 0, &self.regressors[cause, 0])
                self.add_function(
                    1, cause, &self.own_functions[cause, 0], &self.regressors[cause, 0]
                )
        self.observe_rows(node, True)
        self.update_linear(node, &self.own_slopes[node, 0], True)
        for cause in range(self.n_nodes):
            if cause >= self.n_observed:
                self.weights[node, cause] = self.own_slopes[node, cause]
            else:
                self.show(node, cause, self.spread(&self.regressors[cause, 0]))
        self.compute_residual(node)

    cdef void show(self, Py_ssize_t node, Py_ssize_t cause, double spread) noexcept nogil:
        """Record an edge as a function of its own."""
        cdef double slope = self.own_slopes[node, cause]
        vector_affine(
            N_FEATURES, slope, &self.own_functions[cause, 0], 0, &self.coefficients[node, cause, 0]
        )
        self.weights[node, cause] = abs(slope) * spread
        self.edge_kinds[node, cause] = self.own_kinds[cause]

    cdef void update_directions(self) noexcept nogil:
        """This place in the sweep, after all signals, serves for the functions."""
        cdef Py_ssize_t cause
        for cause in range(self.n_observed):
            self.update_function(cause)

    cdef void update_function(self, Py_ssize_t cause) noexcept nogil:
        """The children's residuals pool into one weighted observation of the function."""
        cdef Py_ssize_t child, i, kind = <Py_ssize_t> self.own_kinds[cause], n = self.n_samples
        cdef double* target = &self.target[0]
        cdef double* weight = &self.sample_weight[0]
        cdef const double* precision
        cdef double slope
        vector_fill(n, 0, target)
        vector_fill(n, 1e-200, weight)
        for child in range(self.n_observed):
            slope = self.own_slopes[child, cause] / self.scale[child]
            precision = &self.precision[child, 0]
            if slope != 0:
                vector_add_scaled(n, slope * slope, precision, weight)
                vector_add_product(n, slope, precision, &self.standardized[child, 0], target)
                vector_add_product(n, -slope, precision, &self.centre[child, 0], target)
        for i in range(n):
            target[i] /= weight[i]
        self.add_function(1, cause, &self.own_functions[cause, 0], target)
        self.observe(cause)
        self.own_kinds[cause] = self.update_kind(kind, self.weigh(kind))
        self.draw_function(&self.own_functions[cause, 0])
        self.evaluate(cause, &self.own_functions[cause, 0])
        for child in range(self.n_observed):
            if self.own_slopes[child, cause] != 0:
                self.show(child, cause, self.spread(&self.values[0]))
                self.compute_residual(child)
