# The DAG sampler with hidden causes that come and go.
#
# A trade. Let a -> b, with noises of standard deviations u and v. A part d of that weight is
# replaced by a hidden cause with correlation r to a's noise, so that all covariances stay:
#
#     loadings r u and d u / r,    variances u**2 (1 - r**2) and v**2 - d**2 u**2 (1 - r**2) / r**2
#
# and b takes over d times each of a's causes. Half the time d is all of the weight. The three
# shapes are proposed from the residuals, as if blurred by Gaussian noise. The reverse removes the
# cause. A hidden cause can make an edge look reversed, so a trade may also begin by turning b -> a.
# It can also cancel an edge, so a trade may begin with none.
# If a is binary or ordinal, its `Link` stands between its noise and what b sees of it.
#
# A swap. A hidden cause and the noise of one of its children change places. That gives the same
# distribution with other weights, which only sparsity can tell apart.
#
# In both, as in a reversal, an absent weight gets a stand-in and a small one may be dropped.

from libc.math cimport INFINITY, copysign, hypot, log, sqrt

from ..._kernels.vectors cimport LOG_SQRT_2PI, vector_affine

import numpy as np

cdef double REWORK_RATE = 0.4  # for each hidden cause in a sweep
cdef double TURN_ODDS = 1.0 / 3  # of a trade that turns the edge, against one that does not


cdef struct Trade:
    double before[2]  # u and v
    double after[2]
    double loadings[2]  # for a hidden cause of variance 1
    double part, correlation
    Link link


cdef inline double least_correlation(double effect, double noise, Link link) noexcept nogil:
    """That leaves b some noise of its own."""
    return abs(effect) / hypot(effect, noise) / link.correlation


cdef class ConfounderChain(ReworkingChain):
    """`rates[a, b]` is how often a sweep tries a trade on that pair, and `counts` serve `rework`.
    `mirrored` gives the shape of each shape's negative, and is None unless noise and hidden causes
    have the same shapes. The rest is for `ConfounderPrior`."""

    cdef const double[:, ::1] rates
    cdef const double[::1] counts
    cdef const Py_ssize_t[::1] mirrored

    def __init__(self, rates, counts, mirrored, *arguments, **options):
        ReworkingChain.__init__(self, *arguments, **options)
        self.rates, self.counts, self.mirrored = rates, np.array(counts, float), mirrored

    cdef void update_directions(self) noexcept nogil:
        OrderChain.update_directions(self)
        self.move_causes(REWORK_RATE)

    def advance_causes(self, Py_ssize_t n_rounds, bint draws_weights):
        """These moves alone or, with `draws_weights`, after those of `MarginalChain`."""
        cdef Py_ssize_t node
        cdef double rework_rate = REWORK_RATE * any(self.counts)
        for _ in range(n_rounds):
            for node in range(self.n_observed):
                self.compute_residual(node)
                if draws_weights:
                    self.update_signal(node, self.law)
            if draws_weights:
                self.update_unknown()
            self.move_causes(rework_rate)

    cdef void move_causes(self, double rework_rate) noexcept nogil:
        cdef Py_ssize_t a, b, hidden
        for a in range(self.n_observed):
            for b in range(self.n_observed):
                for _ in range(<Py_ssize_t> (self.rates[a, b] + 1 - self.stream.uniform())):
                    self.trade(a, b)
        for hidden in range(self.n_observed, self.n_equations):
            if self.is_idle(hidden):
                continue
            if self.stream.uniform() < rework_rate:
                self.rework(hidden, &self.counts[0])
            if self.mirrored is not None and self.conditions is None:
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
            self.add_cause(idle, n_idle, False)
        elif n_own == 0 and n_idle and self.weights[a, b] != 0:
            if self.stream.uniform() < TURN_ODDS and self.can_turn(b, a):
                self.add_cause(idle, n_idle, True)
        elif n_own == 0 and n_idle and self.stream.uniform() < self.unjoined_rate():
            self.graph.mark_descendants(b, -1)
            if self.graph.is_open(b, a):
                self.add_cause(idle, n_idle, False)
        elif n_own == 1:
            self.graph.mark_descendants(b, -1)
            if self.graph.is_open(b, a):
                self.remove_cause(own, n_idle + 1)

    cdef double turn_odds(self) noexcept nogil:
        return TURN_ODDS if self.conditions is None else 0

    cdef double unjoined_rate(self) noexcept nogil:
        """Pairs without an edge are many, and together get about as many tries as the others."""
        return min(2.0 / (self.n_observed - 1), 1)

    cdef double weigh_untraded_edge(self, bint draws) noexcept nogil:
        """Before a trade of a part, the weight may be a stand-in. Returns the log of both
        densities' sum over that of a real weight. With `draws`, a stand-in is then dropped."""
        cdef Py_ssize_t a = self.involved[0], b = self.involved[1]
        cdef double odds[2]
        self.weigh_presence(b, a, self.weights[b, a], odds)
        odds[0] *= self.unjoined_rate()
        if draws:
            self.weights[b, a] *= self.stream.choice(2, odds)
        return log(1 + odds[0] / odds[1])

    cdef void add_cause(self, Py_ssize_t hidden, Py_ssize_t n_idle, bint turns) noexcept nogil:
        cdef Py_ssize_t a = self.involved[0], b = self.involved[1]
        cdef bint is_whole = self.stream.uniform() < 0.5, is_unjoined = self.weights[b, a] == 0
        if is_whole and is_unjoined and not turns:
            return
        self.open_move(hidden)
        cdef double log_ratio = self.weigh_traded_shapes(False) - log(1 + self.turn_odds())
        if turns:
            log_ratio += self.turn_edge(b, a)
        elif is_unjoined:
            self.weights[b, a] = self.stream.normal() / sqrt(self.n_samples * self.trust)
        if not is_whole:
            log_ratio -= self.weigh_untraded_edge(False)
        cdef Link link = self.link_of(a)
        cdef double u = self.deviation(a), v = self.deviation(b), seen = u * link.ratio
        cdef double d = self.weights[b, a] if is_whole else 0.5 * v / seen * self.stream.normal()
        cdef double least = least_correlation(d * seen, v, link), r = 2 * self.stream.uniform() - 1
        r = copysign(least + (1 - least) * abs(r), r)
        cdef double loading = d * seen / (r * link.correlation)
        cdef double rest = v * v + (d * seen) ** 2 - loading**2
        if not (rest > 0 and r * r < 1):
            self.restore()
            return
        cdef Trade trade = Trade(
            [u, v], [u * sqrt(1 - r * r), sqrt(rest)], [r * u, loading], d, r, link
        )
        log_ratio -= self.log_trade_prior()
        self.weights[b, a] = 0 if is_whole else self.weights[b, a] - d
        log_ratio += self.take_over(d, link)
        self.share_variances(trade.after, trade.loadings)
        log_ratio -= self.weigh_traded_shapes(True)
        log_ratio += self.log_trade_prior() + self.log_spread_of(trade, is_whole) + log(n_idle)
        self.settle_trade(log_ratio)

    cdef void remove_cause(self, Py_ssize_t hidden, Py_ssize_t n_idle) noexcept nogil:
        cdef Py_ssize_t a = self.involved[0], b = self.involved[1]
        cdef bint is_whole = self.weights[b, a] == 0
        cdef double log_ratio = 0
        self.open_move(hidden)
        # A probit must end with a scale of 1, and a's link is that of its equation by then.
        if self.is_probit(a):
            log_ratio += self.stretch_probit(a, 1 / hypot(1, self.loading(a)))
        cdef Link link = self.link_of(a)
        if self.is_probit(b):
            log_ratio += self.stretch_probit(b, 1 / self.undone_trade(link).before[1])
        cdef Trade trade = self.undone_trade(link)
        log_ratio += self.weigh_traded_shapes(False) - self.log_trade_prior()
        log_ratio -= self.log_spread_of(trade, is_whole) + log(n_idle)
        self.weights[b, a] += trade.part
        self.weights[a, hidden] = self.weights[b, hidden] = self.shape[hidden] = 0
        log_ratio += self.take_over(-trade.part, link)
        self.share_variances(trade.before, [0, 0])
        log_ratio += self.log_trade_prior() + log(1 + self.turn_odds())
        if not is_whole:
            log_ratio += self.weigh_untraded_edge(True)
            self.compute_residual(b)
        if self.stream.uniform() * (1 + self.turn_odds()) > 1:
            log_ratio += self.turn_edge(a, b) if self.can_turn(a, b) else -INFINITY
        self.settle_trade(log_ratio + self.redraw_shapes(a, b))

    cdef Trade undone_trade(self, Link link) noexcept nogil:
        """The one that would have given the present state."""
        cdef Py_ssize_t side
        cdef Trade trade
        for side in range(2):
            trade.after[side] = self.deviation(self.involved[side])
            trade.loadings[side] = self.loading(self.involved[side])
        trade.before[0] = hypot(trade.after[0], trade.loadings[0])
        trade.correlation, trade.link = trade.loadings[0] / trade.before[0], link
        cdef double shared = trade.correlation * link.correlation
        trade.part = shared * trade.loadings[1] / (trade.before[0] * link.ratio)
        trade.before[1] = hypot(trade.after[1], trade.loadings[1] * sqrt(1 - shared**2))
        return trade

    cdef double take_over(self, double part, Link link) noexcept nogil:
        """Give b so much of a's mean. Returns the log ratio."""
        self.intercept[self.involved[1]] += part * link.level
        return self.inherit(self.involved[1], self.involved[0], part * link.slope, self.place)

    cdef void share_variances(self, const double* own, const double* loadings) noexcept nogil:
        cdef Py_ssize_t side, node
        for side in range(2):
            node = self.involved[side]
            self.weights[node, self.place] = loadings[side] / self.deviation(self.place)
            self.set_deviation(node, own[side])

    cdef double weigh_traded_shapes(self, bint draws) noexcept nogil:
        cdef Py_ssize_t cause = -1 if self.is_idle(self.place) else self.place
        return self.weigh_shapes([self.involved[0], self.involved[1], cause], draws)

    cdef void settle_trade(self, double log_ratio) noexcept nogil:
        if self.settle(log_ratio):
            self.close_move()
        else:
            self.restore()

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
        cdef double unit = self.deviation(self.place)
        cdef double seen = u * trade.link.ratio, sd = 0.5 * v / seen
        cdef double least = least_correlation(trade.part * seen, v, trade.link)
        cdef double total = 2 * log(u * u * v / (trade.after[0] * trade.after[1] * unit))
        total += log(4 * (1 - least) * trade.link.ratio / (trade.link.correlation * abs(r)))
        return total + (0 if is_whole else 0.5 * (trade.part / sd) ** 2 + log(sd) + LOG_SQRT_2PI)

    cdef void swap(self, Py_ssize_t hidden) noexcept nogil:
        cdef Py_ssize_t i, b, n = self.n_samples
        self.involve_children(hidden)
        cdef Py_ssize_t a = self.involved[self.stream.integer(self.n_involved)]
        if self.outcome[a] != a:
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
        return self.fit_given_values() + self.hidden_law.log_likelihood(
            self.n_samples, &self.design[self.place, 0], <Py_ssize_t> self.shape[self.place]
        )
