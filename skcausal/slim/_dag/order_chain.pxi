# The DAG sampler with reversals of edges.
#
# An edge is reversed by proposing the one reversed model with the same means and covariances,
# which is accepted when the shapes of the noise cannot tell the two directions apart.
#
# That model gives both ends every parent of either. So, as in reversible jump, a weight that
# is absent first gets a stand-in about one standard error wide, and after the reversal any weight
# that small may be dropped, becoming a stand-in itself.

from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from ..._kernels.vectors cimport LOG_SQRT_2PI

import numpy as np

from ..._kernels.cache_lines import aligned_zeros


cdef Pair reversed_pair(Pair old) noexcept nogil:
    cdef Pair new = old
    new.scale[1] = sqrt((old.slope * old.scale[0]) ** 2 + old.scale[1] ** 2)
    new.scale[0] = old.scale[0] * old.scale[1] / new.scale[1]
    new.slope = old.slope * (old.scale[0] / new.scale[1]) ** 2
    new.intercept[1] = old.intercept[1] + old.slope * old.intercept[0]
    new.intercept[0] = old.intercept[0] - new.slope * new.intercept[1]
    return new


cdef class OrderChain(DagChain):
    def __init__(self, variables, law, constraints, *rest, **options):
        DagChain.__init__(self, variables, law, constraints, *rest, **options)
        self.new_weights = np.zeros((2, self.n_nodes))
        self.new_signal = aligned_zeros((2, self.n_samples))

    cdef void update_directions(self) noexcept nogil:
        cdef Py_ssize_t i, j, cause, effect
        # Reversals are dear, so they are rationed, by a quantity that no move here changes.
        cdef double attempt_rate = 2 / (self.n_observed * self.graph.density[0])
        for i in range(self.n_observed):
            for j in range(i):
                cause, effect = (j, i) if self.weights[i, j] != 0 else (i, j)
                if (
                    self.weights[effect, cause] != 0
                    and self.stream.uniform() < attempt_rate * self.visits.turn_rate(i, j)
                    and self.graph.can_reverse(cause, effect)
                ):
                    self.last_log_ratio = 0
                    self.reverse(cause, effect)
                    self.visits.note_turn(i, j, self.last_log_ratio)

    cdef double propose_reversal(
        self, Py_ssize_t cause, Py_ssize_t effect, Pair* old, Pair* new
    ) noexcept nogil:
        """Returns the log ratio of all but the likelihoods."""
        cdef Py_ssize_t side, node
        for side in range(2):
            old.node[side] = node = effect if side else cause
            old.intercept[side], old.scale[side] = self.intercept[node], self.scale[node]
        old.slope = self.weights[effect, cause]
        new[0] = reversed_pair(old[0])
        return (
            2 * log(old.scale[0] / new.scale[1])  # the Jacobian
            + self.log_prior(new[0], 1) - self.log_prior(old[0], 0)
            + self.propose_weights(old[0], new[0])
        )

    cdef void take_pair(self, Pair new) noexcept nogil:
        cdef Py_ssize_t side, node
        for side in range(2):
            node = new.node[side]
            self.intercept[node], self.scale[node] = new.intercept[side], new.scale[side]
            self.weights[node, :] = self.new_weights[side, :]

    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        cdef Pair old, new
        cdef Py_ssize_t side, node
        cdef double* z
        cdef double log_ratio = self.propose_reversal(cause, effect, &old, &new)
        # Without conditions the scales drop out of the likelihoods, as their product is unchanged.
        if self.conditions is not None:
            log_ratio += self.conditions.propose_reversal(old, new)
        for side in range(2):
            node, z = old.node[side], &self.new_signal[side, 0]
            self.standardize(
                node, &self.new_weights[side, 0], new.intercept[side],
                new.scale[side] if self.conditions is None else 1, z,
            )
            if self.conditions is not None:
                self.conditions.to_noise(
                    node, &self.design[node, 0], &self.conditions.new_offsets[side, 0],
                    &self.conditions.new_spreads[side, 0], z,
                )
            log_ratio += self.trust * self.rough_evidence(node, z)
            log_ratio -= self.trust * self.rough_evidence(node, &self.standardized[node, 0])
        self.last_log_ratio = log_ratio
        return self.stream.accept(log_ratio) and self.confirm(new)

    cdef double rough_evidence(self, Py_ssize_t node, const double* z) noexcept nogil:
        z = self.held_rows(node, z)
        cdef double total = self.law.rough_evidence(self.n_held, z)
        return total if self.conditions is None else total + self.conditions.aside_evidence

    cdef double log_prior(self, Pair pair, Py_ssize_t cause) noexcept nogil:
        """Of the slope, the intercepts and the log scales. `cause` is a side."""
        cdef double total = self.log_weight_prior(
            pair.node[1 - cause], pair.node[cause], pair.slope
        )
        cdef Py_ssize_t side
        for side in range(2):
            total += self.log_noise_prior(pair.node[side], pair.intercept[side], pair.scale[side])
        return total

    cdef double propose_weights(self, Pair old, Pair new) noexcept nogil:
        """Fill `new_weights`. Returns the log ratio of the other parents' priors and proposals."""
        cdef double before[2]
        cdef double odds[3]
        cdef double log_ratio = 0
        cdef Py_ssize_t other, side, dropped
        for other in range(self.n_nodes):
            self.new_weights[0, other] = self.new_weights[1, other] = 0
            for side in range(2):
                before[side] = self.weights[old.node[side], other]
            if other == old.node[0] or before[0] == before[1] == 0:
                continue
            for side in range(2):
                if before[side] == 0:
                    before[side] = self.stream.normal() * self.stand_in_spread(old, side)
            log_ratio -= log(self.pattern_odds(old, other, before[0], before[1], odds))
            self.new_weights[1, other] = before[1] + old.slope * before[0]
            self.new_weights[0, other] = before[0] - new.slope * self.new_weights[1, other]
            log_ratio += log(self.pattern_odds(
                new, other, self.new_weights[0, other], self.new_weights[1, other], odds
            ))
            dropped = self.stream.choice(3, odds)
            if dropped < 2:
                self.new_weights[dropped, other] = 0
        self.new_weights[0, old.node[1]] = new.slope
        return log_ratio

    cdef double log_odds_beside(
        self, Py_ssize_t effect, Py_ssize_t cause, Py_ssize_t sibling
    ) noexcept nogil:
        """Given that the sibling has this cause."""
        return self.log_odds(effect, cause)

    cdef double stand_in_spread(self, Pair pair, Py_ssize_t side) noexcept nogil:
        return pair.scale[side] / sqrt(self.n_samples * self.trust)

    cdef double pattern_odds(
        self, Pair pair, Py_ssize_t parent, double first, double second, double* odds
    ) noexcept nogil:
        """Densities that the first value, the second or neither is a stand-in, and their sum."""
        cdef double real[2]
        cdef double stand_in[2]
        cdef double value, log_odds, prior, spread
        cdef Py_ssize_t side, node
        for side in range(2):
            node, value = pair.node[side], second if side else first
            log_odds = self.log_odds_beside(node, parent, pair.node[1 - side])
            prior = self.may_cause(node, parent) / (1 + exp(-log_odds))
            spread = self.stand_in_spread(pair, side)
            real[side] = prior * exp(self.log_weight_prior(node, parent, value))
            stand_in[side] = (1 - prior) * exp(-0.5 * (value / spread) ** 2 - LOG_SQRT_2PI) / spread
        odds[0], odds[1], odds[2] = stand_in[0] * real[1], real[0] * stand_in[1], real[0] * real[1]
        return odds[0] + odds[1] + odds[2]

    cdef bint confirm(self, Pair new) noexcept nogil:
        """Delayed acceptance: only now are shapes proposed and the rough likelihoods corrected."""
        cdef Py_ssize_t side, node, n = self.n_samples
        cdef Py_ssize_t shape[2]
        cdef const double* z
        cdef double log_ratio = 0
        for side in range(2):
            node = new.node[side]
            z = self.held_rows(node, &self.new_signal[side, 0])
            self.law.rough_evidence(self.n_held, z)
            shape[side] = self.law.propose_shape(self.stream)
            log_ratio += self.law.rough_error(self.n_held, z, shape[side])
            z = self.held_rows(node, &self.standardized[node, 0])
            self.law.rough_evidence(self.n_held, z)
            log_ratio -= self.law.rough_error(self.n_held, z, <Py_ssize_t> self.shape[node])
        if not self.stream.accept(self.trust * log_ratio):
            return False
        self.take_pair(new)
        for side in range(2):
            node = new.node[side]
            self.shape[node] = shape[side]
            memcpy(&self.standardized[node, 0], &self.new_signal[side, 0], n * sizeof(double))
            if self.conditions is not None:
                self.conditions.offsets[node, :] = self.conditions.new_offsets[side, :]
                self.conditions.spreads[node, :] = self.conditions.new_spreads[side, :]
        return True
