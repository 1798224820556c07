# SNIM's sampler with a move that trades an edge a -> b for a hidden cause of a and b, and back.
#
# A visit takes a hidden cause that has no effects beyond a and b, and makes several offers. A leap
# may switch either loading and the edge. An edge that stands in for a hidden cause also passes on
# the effects of a's parents, which b's own edges from them cancel, so those may switch as well. The
# functions of b and both noises are proposed anew, with the hidden values summed out. A slide moves
# variance between the hidden cause and the noises, which its values would pin.
#
# Switches are symmetric, new kinds come from their prior, and each step keeps the law of the
# deviates. So an offer is accepted by the ratio of two merits: the posterior density of a state,
# times the chance that it leads to this visit, over the density of proposing it from new deviates.

from libc.math cimport copysign, cos, log, sin

from ..._kernels.vectors cimport vector_add_scaled, vector_affine

cdef Py_ssize_t N_TRIES = 12  # in a visit, which share its products
cdef double SLIDE_SHARE = 0.35, SLIDE_ANGLE = 0.3
cdef double[4] SWITCHED_LOADINGS = [0.1, 0.1, 0.1, 0.7]  # none, a's, b's and both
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
    conditions. A sweep pays `n_visits` to each hidden cause, which are none until they are set."""

    cdef public Py_ssize_t n_visits
    cdef PairNoise pair
    cdef double log_counted_odds
    cdef Py_ssize_t ends[2]
    cdef Py_ssize_t hidden, n_switched  # the first so many `causes` may come and go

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

    cdef void update_linear(self, Py_ssize_t node, double* slopes, bint of_all) noexcept nogil:
        """Loadings are drawn together with the lines of the node's functions. A parent that is
        much like a hidden cause would otherwise pin them."""
        cdef Py_ssize_t cause, term, count = 0, n = self.n_samples
        cdef double* lines = &self.steps[0]
        vector_affine(n, 1, &self.target[0], self.intercept[node], &self.target[0])
        for cause in range(self.n_nodes):
            if self.is_curved(cause) and slopes[cause] != 0:
                lines[cause] = self.coefficients[node, cause, 0]
                self.regressors[cause, :] = self.basis[cause, 0, :]
                self.regression.rows[count] = cause
                self.regression.set_normal(count, lines[cause])  # every kind's prior of its line
            elif not self.is_curved(cause) and self.graph.is_open(node, cause):
                lines[cause] = slopes[cause]
                self.regressors[cause, :] = self.design[cause, :]
                self.set_term(count, node, cause, lines[cause])
            else:
                continue
            vector_add_scaled(n, lines[cause], &self.regressors[cause, 0], &self.target[0])
            count += 1
        self.draw_regression(node, count, lines)
        for term in range(count):
            cause = self.regression.rows[term]
            slopes[cause] = lines[cause]
            if self.is_curved(cause):
                self.coefficients[node, cause, 0] = lines[cause]
                self.evaluate(cause, &self.coefficients[node, cause, 0])
                slopes[cause] = self.spread(&self.values[0])

    cdef void update_directions(self) noexcept nogil:
        """This place in the sweep suits, since all mixing variables are drawn anew after it."""
        cdef Py_ssize_t hidden
        for hidden in range(self.n_observed, self.n_equations):
            self.hidden = hidden
            for _ in range(self.n_visits):
                if self.choose_ends():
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
        cdef double screen, log_ratio
        cdef int new_shapes
        self.list_causes()
        self.take(&current)
        self.prepare_regression(&self.pair.residuals[0, 0])
        current.evidence = self.factorize(&current.curves, current.noise.loaded == BOTH)
        self.appraise(&current, False, 0)
        for _ in range(N_TRIES):
            proposal = current
            if self.stream.uniform() >= SLIDE_SHARE:
                new_shapes = self.leap(&proposal)
            elif current.noise.loaded:
                new_shapes = self.slide(&proposal)
            else:
                continue
            proposal.evidence = self.factorize(&proposal.curves, proposal.noise.loaded == BOTH)
            screen = proposal.evidence - current.evidence  # delayed acceptance
            screen = copysign(0.5 * max(abs(screen) - BENEFIT_OF_DOUBT, 0), screen)
            if not self.stream.accept(screen):
                continue
            self.appraise(&proposal, True, new_shapes)
            log_ratio = proposal.merit - log_chance_of_shapes(&proposal.noise, new_shapes)
            log_ratio -= current.merit - log_chance_of_shapes(&current.noise, new_shapes)
            if self.stream.accept(log_ratio - screen):
                current = proposal
                self.pair.draw_hidden(&current.noise, values)
        self.store(&current)

    cdef int leap(self, Offer* offer) noexcept nogil:
        """To a noise that owes nothing to the present one. Returns the bits of the new shapes."""
        offer.noise.loaded ^= self.stream.choice(4, SWITCHED_LOADINGS)
        self.switch_curves(&offer.curves, SWITCHED_EDGE, SWITCHED_PARENT)
        self.pair.draw_deviates(&offer.noise)
        return ALL_SHAPES

    cdef int slide(self, Offer* offer) noexcept nogil:
        """A step among the states that have the same loadings, and the same moments."""
        cdef Py_ssize_t slot, k
        cdef double angle = SLIDE_ANGLE * self.stream.normal()
        cdef double* deviates
        for slot in range(self.n_redrawn):
            deviates = offer.curves.deviates[slot]
            for k in range(0 if offer.curves.kinds[slot] == ABSENT else N_FEATURES):
                deviates[k] = cos(angle) * deviates[k] + sin(angle) * self.stream.normal()
        if self.stream.uniform() < 0.5:
            self.switch_curves(&offer.curves, 1, SWITCHED_PARENT)
        self.pair.nudge_split(&offer.noise)
        return 1 << self.stream.integer(4) & ALL_SHAPES  # one shape, or none

    cdef void switch_curves(
        self, Curves* curves, double edge_rate, double parent_rate
    ) noexcept nogil:
        cdef Py_ssize_t slot
        cdef double rate
        for slot in range(self.n_switched):
            rate = edge_rate if self.causes[slot] == self.ends[0] else parent_rate
            if self.stream.uniform() >= rate:
                continue
            if curves.kinds[slot] != ABSENT:
                curves.kinds[slot] = ABSENT
                continue
            curves.kinds[slot] = self.stream.choice(self.kind_prior.shape[0], &self.kind_prior[0])
            self.stream.fill_normal(N_FEATURES, curves.deviates[slot])

    cdef void appraise(self, Offer* offer, bint is_new, int new_shapes) noexcept nogil:
        """Find its merit, which leaves out the chances of its shapes. If it `is_new`, its
        parameters follow from its deviates. Its kinds were the last factorised."""
        cdef const double* present = NULL if is_new else &self.design[self.hidden, 0]
        offer.merit = self.weigh_curves(&offer.curves, is_new)
        self.subtract_curves(&offer.curves, &self.pair.residuals[1, 0])
        self.pair.describe(1, offer.noise.loaded == BOTH)
        offer.merit -= self.pair.weigh_proposal(
            &offer.noise, self.trust * self.n_samples, is_new, new_shapes
        )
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
        self.pair.describe(0, False)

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
