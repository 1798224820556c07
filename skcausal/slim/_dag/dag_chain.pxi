# Gibbs sampler of a sparse linear DAG, which adds and drops edges but reverses none.
#
#     x_i = intercept_i + sum_j weights_ij x_j + scale_i z_i,    z_i ~ law(shape_i)
#
# The driving signal z_i is a mixture of Gaussians. Given the Gaussian of each sample, an equation
# is a weighted regression, so signals are never conditioned on when weights are drawn. Priors:
# `DagPrior` on the weights, N(0, 1) on intercepts, and a gamma on scale**-2, whose rate may differ
# between the variables.
#
# The last variables may be given, and then have no equation. Lagged ones come first, and their
# edges fall into classes, each with a rate that is uniform a priori. The others have N(0, 1)
# weights. Each optional edge takes its leak, if it has one, from the log-likelihood.

from libc.math cimport exp, log

from ..._kernels.slab cimport log_density_of, slab_log_density
from ..._kernels.vectors cimport (
    LOG_SQRT_2PI,
    vector_affine,
    vector_combine,
    vector_dot,
    vector_residual,
    vector_weighted_dot,
)

import numpy as np

from ..._kernels.cache_lines import aligned_zeros
from .._sparsity import dag_layout

cdef double FEW_CONDITIONS = 8  # more seldom all have an offset of their own


cdef class DagChain(Chain):
    """`variables` has one variable a row. The caller fills `state` with a starting point.

    `density` is the prior mean rate of edges, or None to learn it. `position` in the state
    is each variable's place in an order that suits the graph. `given` is a `Given`.
    """

    def __init__(
        self, variables, Law law, constraints, density, scale_prior, rng, more_layout=None,
        given=None, n_hidden=0,
    ):
        self.n_nodes, n = _, self.n_samples = variables.shape
        p = self.n_equations = self.n_nodes - (given.n_terms if given else 0)
        groups, self.n_lagged = given and given.groups, given.lag_classes.shape[1] if given else 0
        per_node = dict.fromkeys(["intercept", "scale", "shape"], (p,))
        layout = dag_layout(p, self.n_nodes) | per_node | (more_layout or {})
        layout |= {"lag_rates": (given.lag_classes.max() + 1,)} if self.n_lagged else {}
        Chain.__init__(self, rng, layout | (condition_layout(groups) if groups else {}))
        if self.n_lagged:
            self.lag_classes, self.lag_rates = given.lag_classes, self.state["lag_rates"]
            self.lag_counts = np.zeros((len(self.lag_rates), 2))
        self.scale_shape, self.scale_rates = scale_prior[0], np.resize(scale_prior[1], p) * 1.0
        if groups:
            scale_prior = self.scale_shape, self.scale_rates
            self.conditions = Conditions(groups, self.state, self.stream, scale_prior)
            self.starts = groups.starts
        self.weights, self.intercept = self.state["weights"], self.state["intercept"]
        self.scale, self.shape = self.state["scale"], self.state["shape"]
        self.scale[:] = 1
        self.law, self.n_observed, self.trust = law, p - n_hidden, 1
        self.graph = DagPrior(self.state, constraints, self.n_observed, density, n)
        self.ration(1, 0)
        self.efforts = np.ones(p, dtype=np.intc)
        # Among few rows the places of the shapes overlap, and cheaper moves pass between them.
        self.n_tries, self.placement_rate = 4, 0.125 * min(n / 1000.0, 1) ** 2
        self.design = np.concatenate(
            [variables, np.ones((1, n))], out=aligned_zeros((self.n_nodes + 1, n))
        )
        self.outcome = np.arange(p, dtype=np.intc)  # the row of `design` that an equation explains
        self.regression = WeightedSlabRegression(self.design, self.starts)
        self.standardized, self.centre, self.precision = map(aligned_zeros, [(p, n)] * 3)
        self.target, self.sample_weight = aligned_zeros(n), aligned_zeros(n)

    @property
    def variables(self):
        """The chain's own copy of the data."""
        return self.design.base[:self.n_nodes]

    @property
    def design_rows(self):
        """The variables, and then a row of ones."""
        return self.design.base

    def temper(self, double temperature):
        """Let the weights and the edges' directions heed only 1 / temperature of the evidence.

        Mixing variables, scales and unknown values are still drawn from their usual conditionals.
        """
        self.trust = 1 / temperature
        if temperature > 1:
            self.graph.distrust_small_weights()

    def ration(self, double least_rate, Py_ssize_t n_learning):
        """Look at unlikely pairs only so often, once so many sweeps have shown which they are."""
        self.visits = Visits((self.n_equations, self.n_nodes), least_rate, n_learning)

    def complete(self, Py_ssize_t n_rounds):
        """Draw the unknown values under the present equations, which a sweep would first refit."""
        cdef Py_ssize_t node
        self.keeps_shapes = True
        with nogil:
            for _ in range(n_rounds):
                for node in range(self.n_observed):
                    self.update_signal(node, self.law)
                self.update_unknown()
        self.keeps_shapes = False

    def log_likelihood(self):
        """Of the present state, given its unknown values. Levels count by their probabilities."""
        return sum([self.fit_of(node) for node in range(self.n_observed)])

    cdef double fit_of(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t group
        cdef const double* z = self.held_rows(node, &self.standardized[node, 0])
        cdef double total = self.law.log_likelihood(self.n_held, z, <Py_ssize_t> self.shape[node])
        if not has_conditions(self, node):
            return total - self.n_samples * log(self.scale[node])
        for group in range(self.conditions.n_groups):
            total -= log(self.conditions.spreads[node, group]) * (
                self.conditions.starts[group + 1] - self.conditions.starts[group]
            )
        return total + self.conditions.aside_evidence

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t node
        self.visits.begin_sweep(self.weights)
        self.update_sparsity()
        for node in range(self.n_observed):
            self.graph.mark_descendants(node, -1)
            for _ in range(self.efforts[node]):
                self.update_equation(node)
        self.update_unknown()
        self.update_directions()
        self.graph.draw_order(self.stream)

    cdef void update_equation(self, Py_ssize_t node) noexcept nogil:
        self.update_signal(node, self.law)
        self.update_weights(node)
        self.update_scale(node)

    cdef void update_unknown(self) noexcept nogil:
        pass

    cdef void update_directions(self) noexcept nogil:
        pass

    cdef bint may_cause(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil:
        return self.graph.allowed[node, cause]

    cdef double log_odds(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil:
        """Of an allowed edge."""
        if cause < self.n_equations or self.graph.required[effect, cause]:
            return self.graph.log_odds(effect, cause)
        cdef double rate = self.lag_rates[self.lag_classes[effect, cause - self.n_equations]]
        return log(rate / (1 - rate)) - self.graph.leak(effect, cause)

    cdef double log_weight_prior(
        self, Py_ssize_t effect, Py_ssize_t cause, double weight
    ) noexcept nogil:
        if self.n_observed <= cause < self.n_equations:
            return slab_log_density(weight)
        if cause < self.n_equations + self.n_lagged:
            return log_density_of(self.graph.slab_of(effect, cause), weight)
        return -0.5 * weight * weight - LOG_SQRT_2PI

    cdef void set_term(
        self, Py_ssize_t term, Py_ssize_t node, Py_ssize_t cause, double weight
    ) noexcept nogil:
        self.regression.rows[term] = cause
        if self.n_observed <= cause < self.n_equations:
            self.regression.set_slab(self.stream, term, weight, self.log_odds(node, cause))
        elif cause < self.n_equations + self.n_lagged:
            self.regression.set_slab_of(
                self.graph.slab_of(node, cause), self.stream, term, weight,
                self.log_odds(node, cause),
            )
        else:
            self.regression.set_normal(term, weight)

    cdef void standardize(
        self, Py_ssize_t node, const double* weights, double intercept, double scale, double* out
    ) noexcept nogil:
        """The node's signal under this equation."""
        vector_residual(
            self.n_samples, &self.design[self.outcome[node], 0], intercept, self.n_nodes, weights,
            &self.design[0, 0], 1 / scale, out,
        )

    cdef void standardize_present(self, Py_ssize_t node, double scale, double* out) noexcept nogil:
        """Of the present equation, in units of its conditions' spreads, or else of this scale."""
        scale = 1 if has_conditions(self, node) else scale
        self.standardize(node, &self.weights[node, 0], self.intercept[node], scale, out)
        if has_conditions(self, node):
            self.conditions.to_noise(
                node, &self.design[self.outcome[node], 0], &self.conditions.offsets[node, 0],
                &self.conditions.spreads[node, 0], out,
            )

    cdef void compute_residual(self, Py_ssize_t node) noexcept nogil:
        self.standardize_present(node, self.scale[node], &self.standardized[node, 0])

    cdef const double* held_rows(self, Py_ssize_t node, const double* z) noexcept nogil:
        """The `n_held` values of this noise that follow the node's own law."""
        self.n_held = self.n_samples
        if has_conditions(self, node):
            z, self.n_held = self.conditions.held_rows(node, z), self.conditions.n_held
        return z

    cdef void update_signal(self, Py_ssize_t node, Law law) noexcept nogil:
        cdef const double* z = &self.standardized[node, 0]
        cdef double* centre = &self.centre[node, 0]
        cdef double* precision = &self.precision[node, 0]
        self.compute_residual(node)
        self.update_shape(node, law)
        cdef Py_ssize_t shape = <Py_ssize_t> self.shape[node]
        if has_conditions(self, node) and self.conditions.own_law is not None:
            update_own_shapes(self.conditions, node, z, shape)
        law.draw_mixing(self.stream, self.n_samples, z, shape, centre, precision)
        if has_conditions(self, node):
            self.conditions.draw_aside_mixing(node, z, centre, precision)

    cdef void update_shape(self, Py_ssize_t node, Law law) noexcept nogil:
        cdef const double* held
        cdef Py_ssize_t shape = <Py_ssize_t> self.shape[node]
        cdef bint is_movable = self.conditions is None or node < self.n_observed
        if self.keeps_shapes:
            return
        if is_movable and law.aligned is not None and self.stream.uniform() < 0.5:
            update_aligned_shape(self, node, law)
        else:
            held = self.held_rows(node, &self.standardized[node, 0])
            self.shape[node] = law.update_shape(self.stream, self.n_held, held, shape)
        if law.aligned is None or node >= self.n_observed:
            return
        if self.stream.uniform() < self.placement_rate:
            update_placed_shape(self, node, law)

    cdef double log_noise_prior(
        self, Py_ssize_t node, double intercept, double scale
    ) noexcept nogil:
        """Of an intercept and a log scale."""
        cdef double rate = self.scale_rates[node]
        return -0.5 * intercept**2 - rate / scale**2 - 2 * self.scale_shape * log(scale)

    cdef Py_ssize_t list_terms(self, Py_ssize_t node) noexcept nogil:
        """Set up the node's parents and its candidates. Returns their number."""
        cdef Py_ssize_t cause, term = 0
        cdef double rate
        for cause in range(self.n_nodes):
            if self.graph.is_below[cause] or not self.graph.allowed[node, cause]:
                continue
            rate = self.visits.rate(node, cause) if cause < self.n_observed else 1
            rate = 1 if self.graph.required[node, cause] else rate
            if rate < 1 and self.weights[node, cause] == 0 and self.stream.uniform() >= rate:
                continue
            if self.may_cause(node, cause):
                self.set_term(term, node, cause, self.weights[node, cause])
                self.regression.log_odds[term] -= log(rate) if rate < 1 else 0
                term += 1
        return term

    cdef void update_weights(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t term = self.list_terms(node)
        self.observe_rows(node, False)
        self.draw_regression(node, term, &self.weights[node, 0])
        self.compute_residual(node)

    cdef void observe_rows(self, Py_ssize_t node, bint as_change) noexcept nogil:
        """Make `target` an observation of the equation's mean, or of a change in it, with the
        precision `sample_weight`. Offsets of conditions are integrated out."""
        cdef Py_ssize_t n = self.n_samples
        cdef double scale = self.scale[node]
        cdef const double* values = (
            &self.standardized[node, 0] if as_change else &self.design[self.outcome[node], 0]
        )
        if has_conditions(self, node):
            self.conditions.to_regression(
                node, values, as_change, &self.centre[node, 0], &self.precision[node, 0],
                &self.target[0], &self.sample_weight[0], &self.regression.precision.prior[0],
            )
        else:
            vector_combine(
                n, scale if as_change else 1, values, -scale, &self.centre[node, 0], &self.target[0]
            )
            vector_affine(n, 1 / scale**2, &self.precision[node, 0], 0, &self.sample_weight[0])
        if self.trust != 1:
            vector_affine(n, self.trust, &self.sample_weight[0], 0, &self.sample_weight[0])
        self.regression.precision.use(&self.sample_weight[0])

    cdef void draw_regression(
        self, Py_ssize_t node, Py_ssize_t n_slopes, double* slopes
    ) noexcept nogil:
        """Regress `target` on the terms set so far and an intercept."""
        self.regression.rows[n_slopes] = self.n_nodes
        self.regression.set_intercept(n_slopes, self.intercept[node])
        self.regression.observe(&self.sample_weight[0], &self.target[0])
        self.draw_terms(node, n_slopes, slopes)

    cdef void draw_terms(self, Py_ssize_t node, Py_ssize_t n_slopes, double* slopes) noexcept nogil:
        cdef Py_ssize_t term
        self.regression.update(self.stream)
        self.intercept[node] = self.regression.coefficients[n_slopes]
        for term in range(n_slopes):
            slopes[self.regression.rows[term]] = self.regression.coefficients[term]

    cdef void update_conditions(self, Py_ssize_t node, bint is_probit) noexcept nogil:
        """Must follow the weights, which were drawn without regard to the offsets."""
        cdef const double* outcome = &self.design[self.outcome[node], 0]
        cdef double* z = &self.standardized[node, 0]
        cdef double* scale = NULL if is_probit else &self.scale[node]
        self.standardize(node, &self.weights[node, 0], self.intercept[node], 1, z)
        self.conditions.summarize(outcome, z, &self.centre[node, 0], &self.precision[node, 0])
        if self.update_summed_conditions(node, scale):
            self.standardize(node, &self.weights[node, 0], self.intercept[node], 1, z)
        self.conditions.to_noise(
            node, outcome, &self.conditions.offsets[node, 0], &self.conditions.spreads[node, 0], z
        )

    cdef bint update_summed_conditions(self, Py_ssize_t node, double* scale) noexcept nogil:
        """From the conditions' sums alone. True if the usual mean moved."""
        cdef bint has_moved = False
        for _ in range(self.n_tries // 4 if may_change(self.conditions, node) else 0):
            if self.stream.uniform() * self.conditions.n_groups < FEW_CONDITIONS:
                has_moved |= self.shift_intercept(node, scale)
        has_moved |= may_reweight(self.conditions, node) and self.stretch_weights(node, scale)
        self.conditions.update(node, scale)
        return has_moved

    cdef bint shift_intercept(self, Py_ssize_t node, const double* scale) noexcept nogil:
        """Together with the kinds of change. Once every condition has an offset of its own, the
        intercept roams its prior, and among many rows would seldom meet a level again."""
        pair_spreads(self.conditions, node, scale)
        cdef double old = self.intercept[node], shift = propose_shift(self.conditions, node, old)
        cdef double log_ratio = 0.5 * (old**2 - (old + shift) ** 2)
        log_ratio += log_shift_density(self.conditions, node, old, 0)
        log_ratio -= log_shift_density(self.conditions, node, old, shift)
        log_ratio -= self.trust * weigh_changes(self.conditions, node)
        move_fit(self.conditions, 1, shift)
        log_ratio += self.trust * weigh_changes(self.conditions, node)
        if self.stream.accept(log_ratio) and adopt_changes(self.conditions, node):
            self.intercept[node] += shift
            return True
        move_fit(self.conditions, 1, -shift)
        return False

    cdef bint stretch_weights(self, Py_ssize_t node, const double* scale) noexcept nogil:
        """Together with the conditions' kinds of change and gains, which otherwise pin them. So
        other conditions can become the usual ones. True if the weights moved."""
        cdef const double* weights = &self.weights[node, 0]
        if vector_dot(self.n_nodes, weights, weights) == 0:
            return False
        cdef double pivot = usual_fit(self.conditions, node)
        cdef double stretch, intercept, proposed, log_ratio
        pair_spreads(self.conditions, node, scale)
        cdef double current = weigh_changes(self.conditions, node)
        cdef bint has_moved = False
        for _ in range(self.n_tries):
            stretch = exp(self.stream.normal() * exp(-1 - 4 * self.stream.uniform()))
            intercept = pivot + stretch * (self.intercept[node] - pivot)
            move_fit(self.conditions, stretch, pivot * (1 - stretch))
            proposed = weigh_changes(self.conditions, node)
            log_ratio = self.trust * (proposed - current) + self.log_stretch_ratio(node, stretch)
            log_ratio += 0.5 * (self.intercept[node] ** 2 - intercept**2)
            if self.stream.accept(log_ratio) and adopt_changes(self.conditions, node):
                self.stretch_effects(node, stretch)
                self.intercept[node], current, has_moved = intercept, proposed, True
            else:
                move_fit(self.conditions, 1 / stretch, pivot * (1 - 1 / stretch))
        return has_moved

    cdef double log_stretch_ratio(self, Py_ssize_t node, double stretch) noexcept nogil:
        """Of the priors of the equation's effects, with the Jacobian."""
        cdef Py_ssize_t cause
        cdef double total = 0
        for cause in range(self.n_nodes):
            if self.weights[node, cause] != 0:
                total += self.log_stretch_ratio_of(node, cause, stretch)
        return total

    cdef double log_stretch_ratio_of(
        self, Py_ssize_t node, Py_ssize_t cause, double stretch
    ) noexcept nogil:
        cdef double weight = self.weights[node, cause]
        return log(stretch) + (
            self.log_weight_prior(node, cause, stretch * weight)
            - self.log_weight_prior(node, cause, weight)
        )

    cdef void stretch_effects(self, Py_ssize_t node, double stretch) noexcept nogil:
        vector_affine(self.n_nodes, stretch, &self.weights[node, 0], 0, &self.weights[node, 0])

    cdef void update_scale(self, Py_ssize_t node) noexcept nogil:
        if has_conditions(self, node):
            self.update_conditions(node, False)
            return
        cdef Py_ssize_t n = self.n_samples
        cdef double* z = &self.standardized[node, 0]
        cdef const double* precision = &self.precision[node, 0]
        cdef double shrinkage = self.stream.modified_half_normal(  # old scale / new scale
            n + 2 * self.scale_shape - 1,
            vector_weighted_dot(n, precision, z, z)
            + 2 * self.scale_rates[node] / self.scale[node] ** 2,
            vector_weighted_dot(n, precision, z, &self.centre[node, 0]),
        )
        self.scale[node] /= shrinkage
        vector_affine(n, shrinkage, z, 0, z)

    cdef void update_slab(self) noexcept nogil:
        self.graph.update_slab(self.stream, self.n_lagged)

    cdef void update_sparsity(self) noexcept nogil:
        cdef Py_ssize_t effect, cause, kind, first = self.n_equations
        cdef bint is_on
        self.graph.update_density(self.stream)
        self.update_slab()
        for effect in range(self.n_observed):
            for cause in range(first, first + self.n_lagged):
                kind = self.lag_classes[effect, cause - first]
                is_on = self.weights[effect, cause] != 0
                self.lag_counts[kind, is_on] += self.graph.is_optional(effect, cause)
        for kind in range(self.lag_counts.shape[0] if self.n_lagged else 0):
            self.lag_rates[kind] = self.stream.beta(
                1 + self.lag_counts[kind, 1], 1 + self.lag_counts[kind, 0]
            )
            self.lag_counts[kind, :] = 0
