# SNIM's sampler with a move that trades an edge a -> b for a hidden cause of a and b, and back.
#
# A visit takes a hidden cause that has no effects beyond a and b, and tries several trades. Each
# may switch either loading and the edge. An edge that stands in for a hidden cause also passes on
# the effects of a's parents, which b's own edges from them cancel, so those may switch as well.
# The functions of b and both noises are proposed anew, with the hidden values summed out.
#
# Switches are symmetric and new kinds come from their prior, so a trade is accepted by the ratio of
# two merits: the posterior density of a state, times the chance that it leads to this visit, over
# the density of proposing it.

from libc.math cimport copysign, log

from ..._kernels.vectors cimport vector_add_scaled

cdef Py_ssize_t N_TRIES = 8  # in a visit, which share its products
cdef double VISIT_RATE = 0.5  # for each hidden cause in a sweep
cdef double[4] SWITCHED_LOADINGS = [0.2, 0.1, 0.1, 0.6]  # none, a's, b's and both
cdef double SWITCHED_EDGE = 0.7, SWITCHED_PARENT = 0.3
# The regression knows nothing of tails, so it may be this far off before it screens a trade out.
cdef double BENEFIT_OF_DOUBT = 10


cdef struct Offer:
    Curves curves
    Noise noise
    double evidence  # of the regression
    double merit


cdef class TradingChain(RedrawingChain):
    """`dofs` are those of the hidden causes' law. A cause of two or more columns has `counted_odds`
    times the prior that its loadings have as edges. The rest is for `FunctionChain`, without
    conditions."""

    cdef PairNoise pair
    cdef double log_counted_odds
    cdef Py_ssize_t ends[2]
    cdef Py_ssize_t hidden, n_switched  # the first so many `causes` may come and go
    cdef public long n_visits, n_full, n_moved

    def __init__(self, dofs, double counted_odds, *arguments, **options):
        RedrawingChain.__init__(self, *arguments, **options)
        self.pair = PairNoise(self.stream, self.law, self.hidden_law, dofs, self.n_samples)
        self.log_counted_odds = log(counted_odds)

    def advance_trades(self, Py_ssize_t n_rounds):
        """This move alone."""
        with nogil:
            for _ in range(n_rounds):
                self.update_directions()

    cdef Py_ssize_t count_effects(self, Py_ssize_t hidden) noexcept nogil:
        cdef Py_ssize_t node, count = 0
        for node in range(self.n_observed):
            count += self.weights[node, hidden] != 0
        return count

    cdef double log_odds(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil:
        cdef double usual = FunctionChain.log_odds(self, effect, cause)
        if not self.n_observed <= cause < self.n_equations:
            return usual
        cdef bint is_second = self.count_effects(cause) - (self.weights[effect, cause] != 0) == 1
        return usual + is_second * self.log_counted_odds

    cdef void update_directions(self) noexcept nogil:
        """This place in the sweep suits, since all mixing variables are drawn anew after it."""
        cdef Py_ssize_t hidden
        for hidden in range(self.n_observed, self.n_equations):
            self.hidden = hidden
            if self.stream.uniform() < VISIT_RATE and self.choose_ends():
                self.visit()

    cdef double appeal(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_effects) noexcept nogil:
        """Of a pair for a visit. All that have no edge count about as much as those that do."""
        cdef Py_ssize_t n_loaded = (self.weights[a, self.hidden] != 0)
        n_loaded += self.weights[b, self.hidden] != 0
        if a == b or n_loaded < n_effects or self.is_probit(a) or self.is_probit(b):
            return 0
        return 1 if self.weights[b, a] != 0 else 1.0 / self.n_observed

    cdef double total_appeal(self) noexcept nogil:
        cdef Py_ssize_t a, b, n_effects = self.count_effects(self.hidden)
        cdef double total = 0
        for b in range(self.n_observed):
            for a in range(self.n_observed):
                total += self.appeal(a, b, n_effects)
        return total

    cdef bint choose_ends(self) noexcept nogil:
        cdef Py_ssize_t a, b, n_effects = self.count_effects(self.hidden)
        cdef double left = self.stream.uniform() * self.total_appeal()
        for b in range(self.n_observed):
            for a in range(self.n_observed):
                left -= self.appeal(a, b, n_effects)
                if left < 0:
                    self.ends[0], self.ends[1] = a, b
                    self.graph.mark_descendants(b, -1)
                    return not self.graph.is_below[a]
        return False

    cdef void list_causes(self) noexcept nogil:
        """The list is the same whichever of the switched edges are there."""
        cdef Py_ssize_t cause, a = self.ends[0], b = self.ends[1]
        self.causes[0], self.n_redrawn = a, self.graph.is_optional(b, a)
        for cause in range(self.n_nodes):
            if self.weights[a, cause] != 0 and self.graph.is_optional(b, cause):
                self.list_cause(cause)
        self.n_switched = self.n_redrawn
        for cause in range(self.n_nodes):
            if self.weights[b, cause] != 0:
                self.list_cause(cause)

    cdef void list_cause(self, Py_ssize_t cause) noexcept nogil:
        cdef Py_ssize_t slot
        for slot in range(self.n_redrawn):
            if self.causes[slot] == cause:
                return
        if self.is_curved(cause) and self.n_redrawn < MOST_REDRAWN:
            self.causes[self.n_redrawn] = cause
            self.n_redrawn += 1

    cdef void visit(self) noexcept nogil:
        cdef Offer current, proposal
        cdef double* values = &self.design[self.hidden, 0]
        cdef double screen
        self.list_causes()
        self.take(&current)
        self.prepare_regression(&self.pair.residuals[0, 0])
        current.evidence = self.factorize(&current.curves, current.noise.loaded == BOTH)
        self.appraise(&current, False)
        self.n_visits += 1
        for _ in range(N_TRIES):
            proposal = current
            self.switch(&proposal)
            proposal.evidence = self.factorize(&proposal.curves, proposal.noise.loaded == BOTH)
            screen = proposal.evidence - current.evidence  # delayed acceptance
            screen = copysign(0.5 * max(abs(screen) - BENEFIT_OF_DOUBT, 0), screen)
            if not self.stream.accept(screen):
                continue
            self.appraise(&proposal, True)
            self.n_full += 1
            if self.stream.accept(proposal.merit - current.merit - screen):
                self.n_moved += (proposal.noise.loaded == BOTH) != (current.noise.loaded == BOTH)
                current = proposal
                self.pair.draw_hidden(&current.noise, values)
        self.store(&current)

    cdef void switch(self, Offer* offer) noexcept nogil:
        cdef Py_ssize_t slot
        cdef Curves* curves = &offer.curves
        cdef double rate
        offer.noise.loaded ^= self.stream.choice(4, SWITCHED_LOADINGS)
        for slot in range(self.n_switched):
            rate = SWITCHED_EDGE if self.causes[slot] == self.ends[0] else SWITCHED_PARENT
            if self.stream.uniform() >= rate:
                continue
            if curves.kinds[slot] != ABSENT:
                curves.kinds[slot] = ABSENT
                continue
            curves.kinds[slot] = self.stream.choice(self.kind_prior.shape[0], &self.kind_prior[0])
            self.stream.fill_normal(N_FEATURES, curves.deviates[slot])

    cdef void appraise(self, Offer* offer, bint is_new) noexcept nogil:
        """Find its merit, after drawing it if it `is_new`. Its kinds were the last factorised."""
        cdef const double* present = NULL if is_new else &self.design[self.hidden, 0]
        offer.merit = self.weigh_curves(&offer.curves, is_new)
        self.subtract_curves(&offer.curves, &self.pair.residuals[1, 0])
        self.pair.describe(1)
        offer.merit -= self.pair.weigh_proposal(&offer.noise, self.trust * self.n_samples, is_new)
        offer.merit += self.trust * self.pair.log_likelihood(&offer.noise, present)
        offer.merit += self.log_prior_of(offer) + self.log_chance_of_visit(offer)

    cdef double log_prior_of(self, const Offer* offer) noexcept nogil:
        """Of all but the functions' kinds and coefficients."""
        cdef const Noise* noise = &offer.noise
        cdef Py_ssize_t slot, side, node
        cdef double total = self.log_counted_odds if noise.loaded == BOTH else 0
        for slot in range(self.n_switched):
            if offer.curves.kinds[slot] != ABSENT:
                total += self.log_odds(self.ends[1], self.causes[slot])
        for side in range(2):
            node = self.ends[side]
            total += self.log_noise_prior(node, noise.intercept[side], noise.scale[side])
            total += self.law.log_prior[noise.shape[side]]
            if noise.loaded >> side & 1:
                total += self.graph.log_odds(node, self.hidden)
                total += self.log_weight_prior(node, self.hidden, noise.loading[side])
        return total + self.hidden_law.log_prior[noise.shape[HIDDEN]]

    cdef double log_chance_of_visit(self, const Offer* offer) noexcept nogil:
        """Marks the offer's edges in `weights`, which `store` puts right."""
        cdef Py_ssize_t slot, side, a = self.ends[0], b = self.ends[1]
        for slot in range(self.n_switched):
            self.weights[b, self.causes[slot]] = offer.curves.kinds[slot] != ABSENT
        for side in range(2):
            self.weights[self.ends[side], self.hidden] = offer.noise.loading[side]
        return log(self.appeal(a, b, 0) / self.total_appeal())

    cdef void take(self, Offer* offer) noexcept nogil:
        """From the state. What it explains of a goes to the residuals, and of b to `response`."""
        cdef Noise* noise = &offer.noise
        cdef Py_ssize_t side, node, n = self.n_samples
        cdef double* rest
        noise.loaded, noise.shape[HIDDEN] = 0, <Py_ssize_t> self.shape[self.hidden]
        for side in range(2):
            node, rest = self.ends[side], &self.response[0] if side else &self.pair.residuals[0, 0]
            noise.intercept[side], noise.scale[side] = self.intercept[node], self.scale[node]
            noise.loading[side] = self.weights[node, self.hidden]
            noise.shape[side] = <Py_ssize_t> self.shape[node]
            noise.loaded |= (noise.loading[side] != 0) << side
            self.standardize(node, &self.weights[node, 0], 0, 1, rest)
            vector_add_scaled(n, noise.loading[side], &self.design[self.hidden, 0], rest)
        self.take_curves(self.ends[1], &offer.curves)
        self.pair.describe(0)

    cdef void store(self, const Offer* offer) noexcept nogil:
        cdef const Noise* noise = &offer.noise
        cdef Py_ssize_t side, node
        self.store_curves(self.ends[1], &offer.curves)
        self.shape[self.hidden] = noise.shape[HIDDEN]
        self.compute_residual(self.hidden)
        for side in range(2):
            node = self.ends[side]
            self.intercept[node], self.scale[node] = noise.intercept[side], noise.scale[side]
            self.weights[node, self.hidden] = noise.loading[side]
            self.shape[node] = noise.shape[side]
            self.compute_residual(node)
