# The moves that add, remove and reshape hidden causes.
#
# A trade. Let a -> b, with noises of standard deviations u and v. A part d of that weight is
# replaced by a hidden cause with correlation r to a's noise, so that all covariances stay:
#
#     loadings r u and d u / r,    variances u**2 (1 - r**2) and v**2 - d**2 u**2 (1 - r**2) / r**2
#
# and b takes over d times each of a's causes. Half the time d is all of the weight. The three
# shapes are proposed from the residuals, as if blurred by Gaussian noise. The reverse removes the
# cause.
#
# A swap. A hidden cause and the noise of one of its children change places. That gives the same
# distribution with other weights, which only sparsity can tell apart.
#
# In both, as in a reversal, an absent weight gets a stand-in and a small one may be dropped.

from libc.math cimport INFINITY, copysign, exp, hypot, log, sqrt

from ..._kernels.vectors cimport LOG_SQRT_2PI, vector_add_scaled, vector_affine
from ..._noise.laws cimport MixtureLaw

cdef double RESHAPE_RATE = 0.15, SWAP_RATE = 0.5  # for each hidden cause in a sweep


cdef struct Trade:
    double before[2]  # u and v
    double after[2]
    double loadings[2]  # for a hidden cause of variance 1
    double part, correlation


cdef class ConfounderChain(SummingChain):
    """`rates[a, b]` is how often a sweep tries a trade on that pair, and `mirrored` gives the shape
    of each shape's negative. The hidden law must be the library. The rest is for `CellChain`."""

    cdef const double[:, ::1] rates
    cdef const Py_ssize_t[::1] mirrored
    cdef MixtureLaw library

    def __init__(self, rates, mirrored, *arguments, **options):
        SummingChain.__init__(self, *arguments, **options)
        self.rates, self.mirrored, self.library = rates, mirrored, self.hidden_law

    cdef void update_directions(self) noexcept nogil:
        OrderChain.update_directions(self)
        self.move_causes(RESHAPE_RATE, SWAP_RATE)

    def advance_causes(self, Py_ssize_t n_rounds, double reshape_rate, double swap_rate):
        """These moves alone."""
        for node in range(self.n_observed):
            self.compute_residual(node)
        for _ in range(n_rounds):
            self.move_causes(reshape_rate, swap_rate)

    cdef void move_causes(self, double reshape_rate, double swap_rate) noexcept nogil:
        cdef Py_ssize_t a, b, hidden
        for a in range(self.n_observed):
            for b in range(self.n_observed):
                if self.stream.uniform() < self.rates[a, b] and not self.has_discrete_end(a, b):
                    self.trade(a, b)
        for hidden in range(self.n_observed, self.n_equations):
            if self.is_idle(hidden):
                continue
            if self.stream.uniform() < reshape_rate:
                self.reshape(hidden)
            if self.stream.uniform() < swap_rate and self.conditions is None:
                self.swap(hidden)

    cdef void trade(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t hidden, idle = -1, own = -1, n_idle = 0, n_own = 0, count
        for hidden in range(self.n_observed, self.n_equations):
            count = self.count_children(hidden)
            n_idle += count == 0
            if count == 0 and self.stream.integer(n_idle) == 0:
                idle = hidden
            if count == 2 and self.weights[a, hidden] != 0 and self.weights[b, hidden] != 0:
                own, n_own = hidden, n_own + 1
        self.involved[0], self.involved[1], self.n_involved = a, b, 2
        if n_own == 0 and n_idle and self.weights[b, a] != 0:
            self.add_cause(idle, n_idle)
        elif n_own == 1:
            self.graph.mark_descendants(b, -1)
            if self.graph.is_open(b, a):
                self.remove_cause(own, n_idle + 1)

    cdef double deviation(self, Py_ssize_t node) noexcept nogil:
        return self.scale[node] * self.law.deviations[<Py_ssize_t> self.shape[node]]

    cdef void add_cause(self, Py_ssize_t hidden, Py_ssize_t n_idle) noexcept nogil:
        cdef Py_ssize_t a = self.involved[0], b = self.involved[1], n = self.n_samples
        cdef bint is_whole = self.stream.uniform() < 0.5
        cdef double u = self.deviation(a), v = self.deviation(b)
        cdef double d = self.weights[b, a] if is_whole else 0.5 * v / u * self.stream.normal()
        cdef double least = abs(d) * u / hypot(d * u, v), r = 2 * self.stream.uniform() - 1
        r = copysign(least + (1 - least) * abs(r), r)
        cdef double rest = v * v - (d * u / r) ** 2 * (1 - r * r)
        if not (rest > 0 and r * r < 1):
            return
        cdef Trade trade = Trade(
            [u, v], [u * sqrt(1 - r * r), sqrt(rest)], [r * u, d * u / r], d, r
        )
        self.open_move(hidden)
        cdef double first = self.fit_of_rows(0, n // 4), later = self.fit_of_rows(n // 4, n)
        cdef double log_ratio = self.weigh_shapes(trade, False, False) - self.log_trade_prior()
        self.weights[b, a] = 0 if is_whole else self.weights[b, a] - d
        log_ratio += self.inherit(b, a, d, hidden)
        log_ratio -= self.weigh_shapes(trade, True, True)
        log_ratio += self.log_trade_prior() + self.log_spread_of(trade, is_whole) + log(n_idle)
        self.close_move(self.accept_move(log_ratio, first, later))

    cdef void remove_cause(self, Py_ssize_t hidden, Py_ssize_t n_idle) noexcept nogil:
        cdef Py_ssize_t a = self.involved[0], b = self.involved[1], side, n = self.n_samples
        cdef bint is_whole = self.weights[b, a] == 0
        cdef double unit = self.library.deviations[<Py_ssize_t> self.shape[hidden]]
        cdef Trade trade
        for side in range(2):
            trade.after[side] = self.deviation(self.involved[side])
            trade.loadings[side] = self.weights[self.involved[side], hidden] * unit
        trade.before[0] = hypot(trade.after[0], trade.loadings[0])
        trade.correlation = trade.loadings[0] / trade.before[0]
        trade.part = trade.correlation * trade.loadings[1] / trade.before[0]
        trade.before[1] = hypot(
            trade.after[1], trade.loadings[1] * trade.after[0] / trade.before[0]
        )
        self.open_move(hidden)
        cdef double first = self.fit_of_rows(0, n // 4), later = self.fit_of_rows(n // 4, n)
        cdef double log_ratio = self.weigh_shapes(trade, True, False) - self.log_trade_prior()
        log_ratio -= self.log_spread_of(trade, is_whole) + log(n_idle)
        self.weights[b, a] += trade.part
        self.weights[a, hidden] = self.weights[b, hidden] = self.shape[hidden] = 0
        log_ratio += self.inherit(b, a, -trade.part, hidden)
        log_ratio += -self.weigh_shapes(trade, False, True)
        self.close_move(self.accept_move(log_ratio + self.log_trade_prior(), first, later))

    cdef double log_trade_prior(self) noexcept nogil:
        cdef Py_ssize_t a = self.involved[0], b = self.involved[1]
        cdef double total = self.log_move_prior()
        if self.weights[b, a] != 0:
            total += self.log_weight_prior(b, a, self.weights[b, a])
            total += 0 if self.graph.required[b, a] else self.log_odds(b, a)
        elif self.graph.required[b, a]:
            return -INFINITY
        return total + (0 if self.is_idle(self.place) else self.log_odds_of_pair())

    cdef double log_spread_of(self, Trade trade, bint is_whole) noexcept nogil:
        """The log Jacobian of adding the cause, less the log density of what was drawn for it."""
        cdef double u = trade.before[0], v = trade.before[1], r = trade.correlation
        cdef double unit = self.library.deviations[<Py_ssize_t> self.shape[self.place]]
        cdef double least = abs(trade.part) * u / hypot(trade.part * u, v), sd = 0.5 * v / u
        cdef double total = 2 * log(u * u * v / (trade.after[0] * trade.after[1] * unit))
        total += log(4 * (1 - least) / abs(r))
        return total + (0 if is_whole else 0.5 * (trade.part / sd) ** 2 + log(sd) + LOG_SQRT_2PI)

    cdef double weigh_shapes(self, Trade trade, bint has_cause, bint draws) noexcept nogil:
        """The log probability of proposing the shapes. With `draws`, they are drawn first, and the
        scales and any loadings set to match."""
        cdef Py_ssize_t side, node, n = self.n_samples
        cdef double* guess = &self.responses[0]  # of the hidden cause
        cdef double total = 0, precision = 0, own, loading, whole
        vector_fill(n, 0, guess)
        for side in range(2):
            node, own = self.involved[side], trade.after[side] if has_cause else trade.before[side]
            loading = trade.loadings[side] * has_cause
            whole = hypot(own, loading)
            self.compute_residual(node)
            vector_affine(
                n, self.scale[node] / whole, &self.standardized[node, 0], 0, &self.target[0]
            )
            vector_add_scaled(n, whole * loading / own**2, &self.target[0], guess)
            precision += (loading / own) ** 2
            total += self.weigh_shape(self.law, node, &self.target[0], (loading / whole)**2, draws)
            if draws:
                self.set_scale(node, own / self.law.deviations[<Py_ssize_t> self.shape[node]])
                self.compute_residual(node)
        if has_cause:
            vector_affine(n, 1 / sqrt(precision * (precision + 1)), guess, 0, guess)
            total += self.weigh_shape(self.library, self.place, guess, 1 / (precision + 1), draws)
            own = self.library.deviations[<Py_ssize_t> self.shape[self.place]]
            for side in range(2 if draws else 0):
                self.weights[self.involved[side], self.place] = trade.loadings[side] / own
        return total

    cdef double weigh_shape(
        self, Law law, Py_ssize_t node, const double* values, double blurred_share, bint draws
    ) noexcept nogil:
        law.weigh_blurred(self.n_samples, values, blurred_share)
        if draws:
            self.shape[node] = law.propose_shape(self.stream)
        return log(law.odds[<Py_ssize_t> self.shape[node]])

    cdef double inherit(
        self, Py_ssize_t node, Py_ssize_t other, double amount, Py_ssize_t skipped
    ) noexcept nogil:
        """Add a multiple of another's equation to a node's. Returns the log ratio."""
        cdef Py_ssize_t cause, group
        cdef double total = 0
        self.intercept[node] += amount * self.intercept[other]
        for group in range(0 if self.conditions is None else self.conditions.n_groups):
            self.conditions.offsets[node, group] += amount * self.conditions.offsets[other, group]
        for cause in range(self.n_nodes):
            if cause != skipped and self.weights[other, cause] != 0:
                total += self.shift_weight(node, cause, amount * self.weights[other, cause])
        return total

    cdef double shift_weight(self, Py_ssize_t node, Py_ssize_t cause, double amount) noexcept nogil:
        cdef double odds[2]
        cdef double value = self.weights[node, cause]
        if value == 0:
            value = self.stream.normal() / sqrt(self.n_samples * self.trust)
        cdef double before = self.weigh_presence(node, cause, value, odds)
        cdef double after = self.weigh_presence(node, cause, value + amount, odds)
        self.weights[node, cause] = (value + amount) * self.stream.choice(2, odds)
        return log(after / before)

    cdef double weigh_presence(
        self, Py_ssize_t node, Py_ssize_t cause, double value, double* odds
    ) noexcept nogil:
        """The densities that the value is a stand-in and that it is a weight, and their sum."""
        cdef double prior = self.may_cause(node, cause) / (1 + exp(-self.log_odds(node, cause)))
        cdef double precision = self.n_samples * self.trust
        odds[0] = (1 - prior) * exp(-0.5 * precision * value**2 - LOG_SQRT_2PI) * sqrt(precision)
        odds[1] = prior * exp(self.log_weight_prior(node, cause, value))
        return odds[0] + odds[1]

    cdef void reshape(self, Py_ssize_t hidden) noexcept nogil:
        """Change the shape of the cause or of a child, which its values would otherwise pin."""
        cdef Py_ssize_t i, proposal, n = self.n_samples
        self.involve_children(hidden)
        cdef Py_ssize_t chosen = self.stream.integer(self.n_involved + 1)
        cdef Py_ssize_t node = hidden if chosen == self.n_involved else self.involved[chosen]
        if node != hidden and (self.is_probit(node) or self.law.n_shapes == 1):
            return
        self.open_move(hidden)
        cdef double first = self.fit_of_rows(0, n // 4), later = self.fit_of_rows(n // 4, n)
        cdef Py_ssize_t shape = <Py_ssize_t> self.shape[node]
        cdef double log_ratio = self.library.propose_similar(self.stream, shape, &proposal)
        # That ratio holds the shapes' priors, which are counted again below.
        log_ratio += self.library.log_prior[shape] - self.library.log_prior[proposal]
        log_ratio -= self.log_move_prior()
        cdef double stretch = exp(self.stream.normal() / sqrt(n))
        stretch *= sqrt(self.library.deviations[shape] / self.library.deviations[proposal])
        self.shape[node] = proposal
        if node != hidden:
            self.set_scale(node, self.scale[node] * stretch)
            self.compute_residual(node)
        for i in range(self.n_involved if node == hidden else 0):
            self.weights[self.involved[i], hidden] *= stretch
            log_ratio += log(stretch)
        self.close_move(self.accept_move(log_ratio + self.log_move_prior(), first, later))

    cdef void swap(self, Py_ssize_t hidden) noexcept nogil:
        cdef Py_ssize_t i, b, n = self.n_samples
        self.involve_children(hidden)
        cdef Py_ssize_t a = self.involved[self.stream.integer(self.n_involved)]
        if self.outcome[a] != a or self.law.n_shapes == 1:
            return
        for i in range(self.n_involved):
            self.graph.mark_descendants(self.involved[i], -1)
            if self.involved[i] != a and self.graph.is_below[a]:
                return
        self.save(hidden)
        cdef double loading = self.weights[a, hidden], scale = self.scale[a], ratio
        cdef double sign = copysign(1, loading)
        cdef double log_ratio = -self.log_move_prior() - self.trust * self.fit_with_values()
        log_ratio += (self.n_involved - self.trust * n) * log(scale / abs(loading))
        vector_affine(n, sign, &self.standardized[a, 0], 0, &self.design[hidden, 0])
        self.shape[a], self.shape[hidden] = self.shape[hidden], self.shape[a]
        if loading < 0:
            self.shape[a] = self.mirrored[<Py_ssize_t> self.shape[a]]
            self.shape[hidden] = self.mirrored[<Py_ssize_t> self.shape[hidden]]
        self.weights[a, hidden], self.scale[a] = sign * scale, abs(loading)
        for i in range(self.n_involved):
            b = self.involved[i]
            if b != a:
                ratio = self.weights[b, hidden] / loading
                self.weights[b, hidden] = -ratio * sign * scale
                log_ratio += self.shift_weight(b, a, ratio) + self.inherit(b, a, -ratio, hidden)
        self.refresh_involved()
        log_ratio += self.log_move_prior() + self.trust * self.fit_with_values()
        if not self.stream.accept(log_ratio):
            self.restore()

    cdef double fit_with_values(self) noexcept nogil:
        """Of those `involved` and of the hidden cause's own values."""
        cdef Py_ssize_t hidden = self.place, n = self.n_samples
        self.place = -1
        cdef double total = self.fit_of_rows(0, n)
        self.place = hidden
        return total + self.library.log_likelihood(
            n, &self.design[hidden, 0], <Py_ssize_t> self.shape[hidden]
        )
