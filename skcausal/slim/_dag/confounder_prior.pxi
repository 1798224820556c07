# The prior of hidden causes, and what the moves on them share.
#
# There are places for several. A place is idle, or holds a cause of at least two columns. Its
# number of children is geometric, and all sets of one size are alike.

from libc.math cimport INFINITY, exp, log, sqrt

from ..._kernels.vectors cimport LOG_SQRT_2PI
from ..._noise.laws cimport MixtureLaw

import numpy as np

cdef double MORE_CHILDREN = 0.5


cdef class ConfounderPrior(CellOrderChain):
    """`place_odds` are those of a cause against an idle place. The rest is for `CellChain`."""

    cdef int[::1] involved
    cdef Py_ssize_t n_involved, place
    cdef double place_odds

    def __init__(self, place_odds, *arguments, given=None):
        groups = given and given.groups
        layout = {"own_shapes": groups.roles.shape} if groups else {}
        CellOrderChain.__init__(self, *arguments, layout, given=given)
        if groups and isinstance(self.law, MixtureLaw):
            self.conditions.learn_laws(self.law)
        self.graph.leaves_hidden, self.place_odds = True, place_odds
        self.involved = np.zeros(self.n_observed, dtype=np.intc)

    cdef Py_ssize_t count_children(self, Py_ssize_t hidden) noexcept nogil:
        cdef Py_ssize_t child, count = 0
        for child in range(self.n_observed):
            count += self.weights[child, hidden] != 0
        return count

    cdef bint is_hidden(self, Py_ssize_t node) noexcept nogil:
        return self.n_observed <= node < self.n_equations

    cdef bint is_idle(self, Py_ssize_t node) noexcept nogil:
        return self.is_hidden(node) and not self.count_children(node)

    cdef bint may_cause(self, Py_ssize_t node, Py_ssize_t cause) noexcept nogil:
        return self.graph.allowed[node, cause] and not self.is_idle(cause)

    cdef double log_odds(self, Py_ssize_t effect, Py_ssize_t cause) noexcept nogil:
        return self.log_odds_beside(effect, cause, -1)

    cdef double log_odds_beside(
        self, Py_ssize_t effect, Py_ssize_t cause, Py_ssize_t sibling
    ) noexcept nogil:
        if not self.is_hidden(cause):
            return DagChain.log_odds(self, effect, cause)
        cdef double others = self.count_children(cause) - (self.weights[effect, cause] != 0)
        others += sibling >= 0 and self.weights[sibling, cause] == 0
        if others < 2:
            return INFINITY
        return log(MORE_CHILDREN * (others + 1) / (self.n_observed - others))

    cdef double log_odds_of_pair(self) noexcept nogil:
        """That a place holds a cause of just two given columns, against its being idle."""
        cdef double n_pairs = self.n_observed * (self.n_observed - 1) / 2.0
        return log((1 - MORE_CHILDREN) / n_pairs * self.place_odds)

    cdef void involve_children(self, Py_ssize_t hidden) noexcept nogil:
        cdef Py_ssize_t child
        self.n_involved = 0
        for child in range(self.n_observed):
            if self.weights[child, hidden] != 0:
                self.involved[self.n_involved] = child
                self.n_involved += 1

    cdef void refresh_involved(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_involved):
            self.compute_residual(self.involved[i])

    cdef void set_scale(self, Py_ssize_t node, double scale) noexcept nogil:
        """The spreads of all conditions follow, but for those that cut the node from its causes."""
        cdef Py_ssize_t group
        for group in range(0 if self.conditions is None else self.conditions.n_groups):
            if self.conditions.changes[node, group] != CUT and not self.is_probit(node):
                self.conditions.spreads[node, group] *= scale / self.scale[node]
        self.scale[node] = scale

    cdef double log_move_prior(self) noexcept nogil:
        """Of the intercepts, log scales, shapes and loadings of those `involved`."""
        cdef Py_ssize_t i, node
        cdef double total = 0
        for i in range(self.n_involved):
            node = self.involved[i]
            total += self.log_noise_prior(node, self.intercept[node], self.scale[node])
            total += self.law.log_prior[<Py_ssize_t> self.shape[node]]
            total += 0 if self.conditions is None else self.conditions.log_local_prior(node)
            if self.weights[node, self.place] != 0:
                total += self.log_weight_prior(node, self.place, self.weights[node, self.place])
        if not self.is_idle(self.place):
            total += self.hidden_law.log_prior[<Py_ssize_t> self.shape[self.place]]
        return total

    cdef double inherit(
        self, Py_ssize_t node, Py_ssize_t other, double amount, Py_ssize_t skipped
    ) noexcept nogil:
        """Add a multiple of another's equation to a node's. Returns the log ratio."""
        cdef Py_ssize_t cause, group
        cdef double total = 0
        self.intercept[node] += amount * self.intercept[other]
        for group in range(0 if self.conditions is None else self.conditions.n_groups):
            self.conditions.offsets[node, group] += (
                amount * self.conditions.gains[node, group] * self.conditions.offsets[other, group]
            )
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
