# The moves that rework a hidden cause and its children's equations, with its values summed out.
#
# Given those values, and the Gaussians that sharp signals came from, an equation is known far more
# closely than the data know it, so Gibbs steps crawl.
#
# A refit. One column is regressed on its candidates and on the cause's mean given the other
# children, as if what remains were Gaussian and kept its variance. That regression's own sampler
# proposes the equation, so edges come and go, and the column may join or leave the cause.
#
# A slide. One loading grows by a factor t and the others shrink by it, so that the first child
# keeps its covariances, and all keep their variances. If a -> b are both children, that edge may
# make up the difference instead, and then b keeps its covariances too. A heavy tail pins
# the ratios of the cause's total effects, so some slides along an edge take its variance to be
# far greater.
#
# A reshape changes one shape to a similar one. A turn reverses an edge between two children.

from libc.math cimport INFINITY, exp, hypot, log, sqrt
from libc.string cimport memmove

from ..._kernels.vectors cimport (
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_fill,
    vector_sum,
)
from ..._noise.laws cimport Law

import numpy as np

cdef double STRANGER_RATE = 0.2  # the share of refits that go to columns that are not children
cdef double REDRAW_RATE = 0.3  # of each shape that a refit or a slide touches
cdef double LONGEST_SLIDE = 0.5  # in log t
cdef double HEAVY_EMPHASIS = 10  # on the standard deviation of a heavy-tailed cause


cdef class ReworkingChain(SummingChain):
    cdef double[::1] dips
    cdef double emphasis  # 1 but within a slide

    def __init__(self, *arguments, **options):
        SummingChain.__init__(self, *arguments, **options)
        self.dips, self.emphasis = np.zeros(self.n_nodes), 1

    cdef void rework(self, Py_ssize_t hidden, const double* counts) noexcept nogil:
        """With so many refits, slides, slides for heavy tails, reshapes and turns, on average."""
        cdef Py_ssize_t kind
        self.involve_children(hidden)
        self.open_move(hidden)
        for _ in range(<Py_ssize_t> vector_sum(5, counts)):
            kind = self.stream.choice(5, counts)
            if kind == 0:
                self.refit_some_column()
            elif kind < 3:
                self.slide(1 if kind == 1 else HEAVY_EMPHASIS)
            elif kind == 3:
                self.reshape()
            else:
                self.turn_children()
        self.close_move()

    cdef double deviation(self, Py_ssize_t node) noexcept nogil:
        """Of a column's own noise, or of a hidden cause."""
        if node >= self.n_observed:
            return self.emphasis * self.hidden_law.deviations[<Py_ssize_t> self.shape[node]]
        if self.is_probit(node):
            return self.scale[node]
        return self.scale[node] * self.law.deviations[<Py_ssize_t> self.shape[node]]

    cdef void set_deviation(self, Py_ssize_t node, double deviation) noexcept nogil:
        self.set_scale(node, self.scale[node] * deviation / self.deviation(node))
        self.compute_residual(node)

    cdef double loading(self, Py_ssize_t node) noexcept nogil:
        """For a hidden cause of variance 1."""
        return self.weights[node, self.place] * self.deviation(self.place)

    cdef void stretch_loadings(self, double stretch) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_involved):
            self.weights[self.involved[i], self.place] *= stretch

    cdef double weigh_shape(self, Py_ssize_t node, double blur, bint draws) noexcept nogil:
        """The log probability of proposing a column's shape, from a residual that holds further
        noise of this deviation. With `draws`, the shape is drawn first, and keeps its variance."""
        cdef double own = self.deviation(node), whole = hypot(own, blur)
        cdef double* values = &self.target[0]
        if self.is_probit(node):
            return 0
        cdef const double* held = self.held_rows(node, &self.standardized[node, 0])
        vector_affine(self.n_held, self.scale[node] / whole, held, 0, values)
        self.law.weigh_blurred(self.n_held, values, (blur / whole) ** 2)
        if draws:
            self.shape[node] = self.law.propose_shape(self.stream)
            self.set_deviation(node, own)
        return log(self.law.odds[<Py_ssize_t> self.shape[node]])

    cdef double weigh_cause_shape(self, bint draws) noexcept nogil:
        """The same for the cause, from a least-squares guess of its values."""
        cdef Py_ssize_t i, node, n = self.n_samples
        cdef double* guess = &self.target[0]
        cdef double precision = 0, unit = self.deviation(self.place), pull
        vector_fill(n, 0, guess)
        for i in range(self.n_involved):
            node = self.involved[i]
            if self.is_probit(node):
                continue
            pull = self.loading(node) / self.deviation(node) ** 2
            vector_add_scaled(n, pull * self.scale[node], &self.standardized[node, 0], guess)
            precision += pull * self.loading(node)
        vector_affine(n, 1 / sqrt(precision * (precision + 1) + 1e-300), guess, 0, guess)
        n = self.keep_usual_rows(guess) if precision else 0
        self.hidden_law.weigh_blurred(n, guess, 1 / (precision + 1))
        if draws:
            self.shape[self.place] = self.hidden_law.propose_shape(self.stream)
            self.stretch_loadings(unit / self.deviation(self.place))
        return log(self.hidden_law.odds[<Py_ssize_t> self.shape[self.place]])

    cdef Py_ssize_t keep_usual_rows(self, double* values) noexcept nogil:
        """Those in which no one `involved` is cut from its causes. Returns their number."""
        if self.conditions is None:
            return self.n_samples
        cdef Py_ssize_t i, group, first, size, count = 0
        for group in range(self.conditions.n_groups):
            first = self.conditions.starts[group]
            size = self.conditions.starts[group + 1] - first
            for i in range(self.n_involved):
                size *= self.conditions.changes[self.involved[i], group] != CUT
            memmove(values + count, values + first, size * sizeof(double))
            count += size
        return count

    cdef double weigh_shapes(self, const Py_ssize_t* nodes, bint draws) noexcept nogil:
        """Of two children and the cause, each unless it is negative."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(2):
            if nodes[i] >= 0:
                total += self.weigh_shape(nodes[i], self.loading(nodes[i]), draws)
        return total + (self.weigh_cause_shape(draws) if nodes[2] >= 0 else 0)

    cdef double chance_of_refit(self, bint is_child, Py_ssize_t n_siblings) noexcept nogil:
        if is_child:
            return (1 - STRANGER_RATE) / (n_siblings + 1)
        return STRANGER_RATE / (self.n_observed - n_siblings)

    cdef void refit_some_column(self) noexcept nogil:
        cdef Py_ssize_t node, slot = self.stream.integer(self.n_involved)
        if self.stream.uniform() >= STRANGER_RATE:
            node = self.involved[slot]
            self.n_involved -= 1
            self.involved[slot] = self.involved[self.n_involved]
        elif self.n_involved == self.n_observed:
            return
        else:
            node = self.involved[slot]
            while self.weights[node, self.place] != 0:
                node = self.stream.integer(self.n_observed)
        if not self.is_probit(node):
            self.refit(node)
        self.involve_children(self.place)

    cdef void refit(self, Py_ssize_t node) noexcept nogil:
        """Those `involved` are the other children."""
        cdef Py_ssize_t n_siblings = self.n_involved
        cdef bint was_child = self.weights[node, self.place] != 0
        self.fit_of_rows(0, self.n_samples, MEANS)
        self.involved[n_siblings], self.n_involved = node, n_siblings + 1
        if not was_child:
            self.count_fit_of(node, 1)
        cdef double log_ratio = self.propose_equation(node)
        cdef bint is_child = self.weights[node, self.place] != 0
        log_ratio += log(
            self.chance_of_refit(is_child, n_siblings) / self.chance_of_refit(was_child, n_siblings)
        )
        self.design[self.place, :] = 0
        self.compute_residual(node)
        self.settle(log_ratio)
        if self.weights[node, self.place] == 0:
            self.count_fit_of(node, -1)

    cdef void count_fit_of(self, Py_ssize_t node, double sign) noexcept nogil:
        self.first_fit += sign * self.exact_fit(node, 0, self.n_samples // 4)
        self.later_fit += sign * self.exact_fit(node, self.n_samples // 4, self.n_samples)

    cdef double propose_equation(self, Py_ssize_t node) noexcept nogil:
        """The cause's row holds its means. Returns the log ratio of all but the likelihoods."""
        cdef double doubt = sqrt(self.summed_variance / self.n_samples)
        cdef double old = self.weights[node, self.place], own = self.deviation(node)
        cdef double whole = hypot(own, old * doubt)
        cdef bint redraws = self.stream.uniform() < REDRAW_RATE
        self.compute_residual(node)
        cdef double log_ratio = self.weigh_shape(node, old * doubt, False)
        cdef double before = self.log_beyond_regression(node, whole)
        if not self.regress(node, whole):
            return -INFINITY
        cdef double new = self.weights[node, self.place], rest = whole**2 - (new * doubt) ** 2
        if not rest > 0 or old == new == 0:
            return -INFINITY
        self.set_deviation(node, sqrt(rest))
        if redraws or old == 0 or new == 0:
            log_ratio -= self.weigh_shape(node, new * doubt, True)
        else:
            log_ratio = 0
        return log_ratio + self.log_beyond_regression(node, whole) - before

    cdef double log_beyond_regression(self, Py_ssize_t node, double whole) noexcept nogil:
        """What the regression lacks of the prior, as a density of log `whole`, less its fit."""
        cdef const double* z = &self.standardized[node, 0]
        cdef double scale = self.scale[node], total = self.log_noise_prior(node, 0, scale)
        total += self.law.log_prior[<Py_ssize_t> self.shape[node]] - 2 * log(self.deviation(node))
        total += 0 if self.conditions is None else self.conditions.log_local_prior(node)
        return total + 0.5 * self.trust * (scale / whole) ** 2 * vector_dot(self.n_samples, z, z)

    cdef bint regress(self, Py_ssize_t node, double whole) noexcept nogil:
        """A reversible step on the weights, for Gaussian noise of this deviation. The regression's
        sampler is reversible if it scans either way and has no dips, which are tested after it."""
        cdef Py_ssize_t term, n_terms
        self.graph.mark_descendants(node, -1)
        n_terms = self.list_terms(node)
        if self.stream.uniform() < 0.5:
            self.reverse_terms(n_terms)
        for term in range(n_terms):
            self.dips[term], self.regression.dips[term] = self.regression.dips[term], 0
        cdef double before = self.log_dips(n_terms)
        self.precision[node, :] = (self.scale[node] / whole) ** 2
        self.centre[node, :] = 0
        self.observe_beside_offsets(node)
        self.draw_regression(node, n_terms, &self.weights[node, 0])
        return self.stream.accept(self.log_dips(n_terms) - before)

    cdef void reverse_terms(self, Py_ssize_t n_terms) noexcept nogil:
        cdef Py_ssize_t i
        cdef int* rows = &self.regression.rows[0]
        for i in range(n_terms // 2):
            rows[i], rows[n_terms - 1 - i] = rows[n_terms - 1 - i], rows[i]
        reverse_values(n_terms, &self.regression.coefficients[0])
        reverse_values(n_terms, &self.regression.log_odds[0])
        reverse_values(n_terms, &self.regression.ridge[0])
        reverse_values(n_terms, &self.regression.dips[0])

    cdef double log_dips(self, Py_ssize_t n_terms) noexcept nogil:
        cdef Py_ssize_t term
        cdef double total = 0
        for term in range(n_terms):
            if self.regression.coefficients[term] != 0:
                total -= log(1 + (self.dips[term] / self.regression.coefficients[term]) ** 2)
        return total

    cdef (Py_ssize_t, Py_ssize_t) two_children(self) noexcept nogil:
        cdef Py_ssize_t slot = self.stream.integer(self.n_involved)
        cdef Py_ssize_t other = slot + 1 + self.stream.integer(self.n_involved - 1)
        return self.involved[slot], self.involved[other % self.n_involved]

    cdef void turn_children(self) noexcept nogil:
        cdef Py_ssize_t a, b
        a, b = self.two_children()
        if not self.can_turn(a, b):
            return
        cdef double log_ratio = self.weigh_shapes([a, b, -1], False)
        log_ratio += self.turn_edge(a, b)
        if self.weights[a, self.place] == 0 or self.weights[b, self.place] == 0:
            log_ratio = -INFINITY
        self.settle(log_ratio + self.redraw_shapes(a, b))

    cdef bint can_turn(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        if self.weights[b, a] == 0 or self.conditions is not None or self.has_discrete_end(a, b):
            return False
        return self.graph.can_reverse(a, b)

    cdef double turn_edge(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Reverse a -> b, and leave both with the first shape, so that all variances stay. Returns
        the log ratio of all but the likelihoods and the proposals of shapes."""
        cdef Pair old, new
        cdef Py_ssize_t side, node
        cdef double own, log_ratio = -self.log_move_prior()
        for side in range(2):
            node = b if side else a
            own = self.deviation(node)
            self.shape[node] = 0
            self.set_scale(node, self.scale[node] * own / self.deviation(node))
        log_ratio += self.log_move_prior()
        log_ratio += self.propose_reversal(a, b, &old, &new)
        self.take_pair(new)
        self.compute_residual(a)
        self.compute_residual(b)
        return log_ratio

    cdef double redraw_shapes(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Returns the log ratio of the priors, less the log probability of this proposal."""
        cdef double log_ratio = -self.log_move_prior()
        log_ratio -= self.weigh_shapes([a, b, -1], True)
        return log_ratio + self.log_move_prior()

    cdef void slide(self, double emphasis) noexcept nogil:
        cdef Py_ssize_t i, a, b
        a, b = self.two_children()
        cdef Py_ssize_t[3] redrawn = [a, b, self.place]
        if emphasis > 1 and self.weights[b, a] == 0:
            return
        for i in range(3):
            if emphasis > 1 or self.stream.uniform() >= REDRAW_RATE:
                redrawn[i] = -1
        cdef double step = LONGEST_SLIDE * self.n_samples ** (-0.5 * self.stream.uniform())
        cdef double log_ratio = self.weigh_shapes(redrawn, False) - self.log_slide_prior(a, b)
        self.emphasis = emphasis
        log_ratio += self.slide_loadings(a, b, exp(step * self.stream.normal() / emphasis**2))
        self.emphasis = 1
        if log_ratio > -INFINITY:
            log_ratio += self.n_involved * log(self.deviation(self.place))
            log_ratio -= self.weigh_shapes(redrawn, True)
            log_ratio -= self.n_involved * log(self.deviation(self.place))
        self.settle(log_ratio + self.log_slide_prior(a, b))

    cdef double log_slide_prior(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef double weight = self.weights[b, a]
        return self.log_move_prior() + (self.log_weight_prior(b, a, weight) if weight else 0)

    cdef double slide_loadings(self, Py_ssize_t a, Py_ssize_t b, double t) noexcept nogil:
        """Returns the log Jacobian, and the log ratio of any weights that b takes over from a."""
        cdef Py_ssize_t i, node
        cdef bint by_edge = self.weights[b, a] != 0 and not self.has_discrete_end(a, b)
        by_edge = by_edge and (self.n_involved > 2 or self.stream.uniform() < 0.5)
        cdef double own = self.deviation(a), first = self.loading(a), second = self.loading(b)
        cdef double total = self.stretch_loading(a, t, 0), part, added
        if by_edge and total > -INFINITY:
            part = first * second * (1 - t * t) / self.deviation(a) ** 2
            added = part * (part * (own**2 + first**2) - 2 * first * second)
            self.weights[b, a] += part
            total += self.inherit(b, a, -part, self.place)
            total += self.stretch_loading(b, t * (own / self.deviation(a)) ** 2, added)
        for i in range(self.n_involved):
            node = self.involved[i]
            if node != a and not (by_edge and node == b):
                total += self.stretch_loading(node, 1 / t, 0)
        return total

    cdef double stretch_loading(self, Py_ssize_t node, double stretch, double added) noexcept nogil:
        """The residual's variance grows by what is added. Returns the log Jacobian."""
        cdef double old = self.deviation(node) ** 2
        cdef double new = old + added + self.loading(node) ** 2 * (1 - stretch * stretch)
        self.weights[node, self.place] *= stretch
        if not new > 0:
            return -INFINITY
        self.set_deviation(node, sqrt(new))
        return log(stretch * old / new)

    cdef void reshape(self) noexcept nogil:
        cdef Py_ssize_t chosen = self.stream.integer(self.n_involved + 1)
        cdef Py_ssize_t node = self.place if chosen == self.n_involved else self.involved[chosen]
        if self.is_probit(node):
            return
        cdef double log_ratio = -self.log_move_prior(), before = self.deviation(node)
        if node == self.place:
            log_ratio += self.take_similar_shape(node, self.hidden_law)
        else:
            log_ratio += self.take_similar_shape(node, self.law)
        # Halfway between keeping the variance and keeping the mean absolute value.
        cdef double stretch = sqrt(before / self.deviation(node))
        stretch *= exp(self.stream.normal() / sqrt(self.n_samples))
        if node == self.place:
            self.stretch_loadings(stretch)
            log_ratio += self.n_involved * log(stretch)
        else:
            self.set_deviation(node, self.deviation(node) * stretch)
        self.settle(log_ratio + self.log_move_prior())

    cdef double take_similar_shape(self, Py_ssize_t node, Law law) noexcept nogil:
        """Returns the log ratio of the proposal's probabilities."""
        cdef Py_ssize_t new, old = <Py_ssize_t> self.shape[node]
        cdef double log_ratio = law.propose_similar(self.stream, old, &new)
        self.shape[node] = new
        return log_ratio + law.log_prior[old] - law.log_prior[new]


cdef inline void reverse_values(Py_ssize_t n, double* values) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n // 2):
        values[i], values[n - 1 - i] = values[n - 1 - i], values[i]
