# The DAG sampler on summaries of many rows. See summary_blocks.pxi for their form.
#
# Unknown values stay as they are between the caller's visits to the rows. A probit equation needs
# none, since its summary has the underlying values integrated out.

from libc.math cimport INFINITY, NAN, isnan, log

from ..._kernels.cell_regression cimport BINNED, ORDINAL
from ..._kernels.changes cimport TARGET
from ..._kernels.slab cimport SlabRegression
from ..._kernels.vectors cimport vector_add_scaled, vector_affine

import numpy as np

cdef enum:  # what the attempts so far say of an edge's direction
    UNTRIED, SETTLED, DOUBTFUL


cdef class SummaryChain(CellOrderChain):
    """Without hidden causes. The caller keeps the `Summaries` that it passes to `use` up to date.

    While `is_on_rows`, this is the exact chain. With `turns_between_visits`, an edge whose
    direction may be in doubt is tried as often as in that chain, on the rows if need be.
    The gaps of a column that `is_eager` are redrawn in every sweep.
    """

    cdef public bint is_on_rows, turns_between_visits
    cdef Blocks blocks
    cdef double[::1] direction
    cdef const unsigned char[::1] is_eager
    cdef unsigned char[:, ::1] verdicts

    def use(self, summaries, is_eager):
        self.is_eager = is_eager.view(np.uint8)
        self.blocks, self.direction = Blocks(summaries), np.zeros(self.n_nodes + 1)
        self.verdicts = np.zeros((self.n_observed, self.n_observed), dtype=np.uint8)
        SlabRegression.__init__(self.regression, summaries.pulls.shape[2])  # room for thresholds

    def visit_rows(self):
        """The moves that no summary can judge: those of shapes, and all reversals."""
        cdef Py_ssize_t node
        with nogil:
            for node in range(self.n_observed):
                self.try_shapes(node)
            self.is_on_rows = True
            self.update_directions()
            self.is_on_rows = False

    def redraw_gaps(self):
        """Censored values too."""
        cdef Py_ssize_t node
        with nogil:
            for node in range(self.n_observed):
                self.draw_mixing(node)
            CellOrderChain.update_unknown(self)

    def redraw_underlying(self, Py_ssize_t node, bint tries_shapes=False):
        """Of a binned variable. Its shape can only follow them step by step."""
        with nogil:
            if tries_shapes:
                self.try_shapes(node)
            self.draw_mixing(node)
            self.update_binned(node)

    cdef void try_shapes(self, Py_ssize_t node) noexcept nogil:
        if not self.is_probit(node):
            self.compute_residual(node)
            self.update_shape(node, self.law)
            self.update_shape(node, self.law)

    cdef void draw_mixing(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t group
        if self.is_probit(node):
            self.update_probit(node)
            return
        for group in range(self.blocks.n_groups):
            self.draw_block_mixing(node, group)

    cdef (Py_ssize_t, Py_ssize_t) rows_of(self, Py_ssize_t group) noexcept nogil:
        """The first, and their number."""
        if self.conditions is None:
            return 0, self.n_samples
        cdef Py_ssize_t first = self.conditions.starts[group]
        return first, self.conditions.starts[group + 1] - first

    cdef void aim_at_present(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
        cdef double offset = 0, spread = self.scale[node]
        if self.conditions is not None:
            offset = self.conditions.offsets[node, group]
            spread = self.conditions.spreads[node, group]
        self.aim(node, group, &self.weights[node, 0], self.intercept[node], offset, spread)

    cdef void aim(
        self, Py_ssize_t node, Py_ssize_t group, const double* weights, double intercept,
        double offset, double spread,
    ) noexcept nogil:
        """Set `direction` to u."""
        cdef double gain = 1 if self.conditions is None else self.conditions.gains[node, group]
        vector_affine(self.n_nodes, -gain / spread, weights, 0, &self.direction[0])
        self.direction[node] = 1 / spread
        self.direction[self.n_nodes] = -(offset + gain * intercept) / spread

    cdef void draw_block_mixing(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t term, first, n
        first, n = self.rows_of(group)
        cdef double* z = &self.standardized[node, first]
        cdef double* centre = &self.centre[node, first]
        cdef double* precision = &self.precision[node, first]
        self.aim_at_present(node, group)
        vector_affine(
            n, self.direction[node], &self.design[self.outcome[node], first],
            self.direction[self.n_nodes], z,
        )
        for term in range(self.n_nodes):
            if term != node and self.direction[term] != 0:
                vector_add_scaled(n, self.direction[term], &self.design[term, first], z)
        if self.conditions is not None and self.conditions.roles[node, group] >= TARGET:
            self.conditions.aside_law.draw_mixing(self.stream, n, z, 0, centre, precision)
        else:
            self.law.draw_mixing(
                self.stream, n, z, <Py_ssize_t> self.shape[node], centre, precision
            )

    cdef void update_unknown(self) noexcept nogil:
        cdef Py_ssize_t node, child
        if self.is_on_rows:
            CellOrderChain.update_unknown(self)
            return
        for node in range(self.n_observed):
            if not self.is_eager[node]:
                continue
            for child in range(self.n_observed):  # one that is new since the last visit
                if self.weights[child, node] != 0 and not self.blocks.are_all(child, ON_ROWS):
                    self.draw_mixing(child)
            self.fill_gaps(node)

    cdef void update_equation(self, Py_ssize_t node) noexcept nogil:
        if self.is_on_rows or self.blocks.are_all(node, ON_ROWS):
            CellOrderChain.update_equation(self, node)
            return
        cdef Py_ssize_t group, n_slopes = self.list_terms(node)
        self.regression.set_intercept(n_slopes, self.intercept[node])
        cdef Py_ssize_t n_thresholds = self.list_thresholds(node)
        self.blocks.select(node, &self.regression.rows[0], n_slopes, self.n_nodes, n_thresholds)
        self.blocks.clear(self.regression)
        for group in range(self.blocks.n_groups):
            self.observe_block(node, group)
        self.regression.has_gram = True
        self.draw_terms(node, n_slopes, &self.weights[node, 0])
        if n_thresholds:
            self.adopt_thresholds(node, &self.regression.coefficients[n_slopes + 1])
        if self.conditions is not None:
            self.update_summarized_conditions(node)
        elif not self.is_probit(node):
            self.update_summarized_scale(node)

    cdef Py_ssize_t list_thresholds(self, Py_ssize_t node) noexcept nogil:
        """As further terms, since the weights and the intercept would otherwise pin them."""
        if self.kinds[node] != ORDINAL:
            return 0
        cdef Column column = self.column(node)
        cdef Py_ssize_t k, first = self.regression.n_terms
        for k in range(column.n_cuts):
            self.regression.set_intercept(first + k, column.cuts[k])
            self.regression.ridge[first + k] = self.thresholds.prior_sd**-2
        return column.n_cuts

    cdef void adopt_thresholds(self, Py_ssize_t node, double* drawn) noexcept nogil:
        """Only an expansion that is far off could put them out of order."""
        cdef Column column = self.column(node)
        if self.thresholds.log_prior(column.n_cuts, drawn) > -INFINITY:
            vector_affine(column.n_cuts, 1, drawn, 0, column.cuts)
        else:
            vector_affine(column.n_cuts, 1, column.cuts, 0, drawn)

    cdef void observe_block(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t first, n
        if self.blocks.forms[node, group] == ON_ROWS:
            first, n = self.rows_of(group)
            self.draw_block_mixing(node, group)
            self.blocks.load_rows(
                group, n, &self.design[0, first], self.n_samples, self.outcome[node],
                &self.centre[node, first], &self.precision[node, first], &self.target[0],
            )
        else:
            self.blocks.load_summary(node, group)
        if self.conditions is None:
            self.blocks.add_to(self.regression, group, self.trust, 1, self.scale[node], 0)
            return
        self.blocks.add_to(
            self.regression, group, self.trust, self.conditions.gains[node, group],
            self.conditions.spreads[node, group],
            self.conditions.prior_sd(node, <Py_ssize_t> self.conditions.changes[node, group]),
        )

    cdef void update_summarized_scale(self, Py_ssize_t node) noexcept nogil:
        cdef Sums sums = self.blocks.sums_of(0, &self.regression.coefficients[0])
        cdef double scale = self.scale[node]
        self.scale[node] /= self.stream.modified_half_normal(
            sums.size + 2 * self.scale_shape - 1,
            (sums.residual_residual + 2 * self.scale_rates[node]) / scale**2,
            sums.residual_centre / scale,
        )

    cdef void update_summarized_conditions(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t group
        cdef double* scale = NULL if self.is_probit(node) else &self.scale[node]
        for group in range(self.blocks.n_groups):
            self.conditions.sums[group] = self.blocks.sums_of(
                group, &self.regression.coefficients[0]
            )
        self.update_summed_conditions(node, scale)

    cdef bint reverse(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        if self.is_on_rows:
            return self.reverse_on_rows(cause, effect)
        if (
            self.blocks.are_all(cause, GAUSSIAN) and self.blocks.are_all(effect, GAUSSIAN)
            and not self.has_discrete_end(cause, effect)
        ):
            return self.reverse_gaussian(cause, effect)
        if not self.turns_between_visits or self.verdicts[cause, effect] == SETTLED:
            return False
        cdef double cause_shape = self.shape[cause], effect_shape = self.shape[effect]
        cdef double weight = self.weights[effect, cause]
        self.compute_residual(cause)
        self.compute_residual(effect)
        if not self.reverse_on_rows(cause, effect):
            return False
        self.check_summaries(cause, effect, self.weights[cause, effect], cause_shape)
        self.check_summaries(effect, cause, weight, effect_shape)
        return True

    cdef void check_summaries(
        self, Py_ssize_t node, Py_ssize_t other, double weight, double old_shape
    ) noexcept nogil:
        """After a reversal that added or took this weight. An expansion still holds if that is
        within twice the size at which edges are in doubt, and a Gaussian one for any weight."""
        cdef double size = self.trust * self.blocks.information(node, other) * (
            weight / self.scale[node]
        ) ** 2
        cdef bint holds = size < 4 * log(self.n_samples) or (
            self.blocks.are_all(node, GAUSSIAN) and not self.has_eager_parent(node)
        )
        if not holds or self.shape[node] != old_shape or self.kinds[node] == BINNED:
            self.blocks.forms[node, :] = ON_ROWS

    cdef bint has_eager_parent(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t cause
        for cause in range(self.n_observed):
            if self.is_eager[cause] and self.weights[node, cause] != 0:
                return True
        return False

    cdef bint reverse_on_rows(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        """An edge stays in doubt for good, so that how often it is tried soon stops changing."""
        self.last_turn_ratio = NAN
        cdef bint has_turned = CellOrderChain.reverse(self, cause, effect)
        cdef double log_ratio = (
            self.last_turn_ratio if self.has_discrete_end(cause, effect) else self.last_log_ratio
        )
        cdef unsigned char verdict = SETTLED if abs(log_ratio) > -HOPELESS else DOUBTFUL
        if self.conditions is not None and self.has_discrete_end(cause, effect):
            verdict = SETTLED  # such an edge is never turned
        elif isnan(log_ratio) or self.verdicts[cause, effect] == DOUBTFUL:
            return has_turned
        self.verdicts[cause, effect] = self.verdicts[effect, cause] = verdict
        return has_turned

    cdef bint reverse_gaussian(self, Py_ssize_t cause, Py_ssize_t effect) noexcept nogil:
        cdef Pair old, new
        cdef Py_ssize_t side, node
        cdef double log_ratio = self.propose_reversal(cause, effect, &old, &new)
        # The spreads' own share is counted here or, without conditions, is unchanged.
        if self.conditions is not None:
            log_ratio += self.conditions.propose_reversal(old, new)
        for side in range(2):
            log_ratio += self.trust * self.gaussian_gain(new, side)
        if not self.stream.accept(log_ratio):
            return False
        self.take_pair(new)
        for side in range(2 if self.conditions is not None else 0):
            node = new.node[side]
            self.conditions.offsets[node, :] = self.conditions.new_offsets[side, :]
            self.conditions.spreads[node, :] = self.conditions.new_spreads[side, :]
        return True

    cdef double gaussian_gain(self, Pair new, Py_ssize_t side) noexcept nogil:
        cdef Py_ssize_t group, node = new.node[side], size = self.n_nodes + 1
        cdef double total = 0, offset = 0, spread = new.scale[side]
        for group in range(self.blocks.n_groups):
            if self.conditions is not None:
                offset = self.conditions.new_offsets[side, group]
                spread = self.conditions.new_spreads[side, group]
            self.aim(node, group, &self.new_weights[side, 0], new.intercept[side], offset, spread)
            total += self.blocks.gaussian_fit(node, group, size, &self.direction[0])
            self.aim_at_present(node, group)
            total -= self.blocks.gaussian_fit(node, group, size, &self.direction[0])
        return total
