# The DAG sampler for variables that are only known to lie in cells.
#
# A binary, ordinal or binned variable has an underlying one, which obeys its equation and is drawn
# within its cell (Albert and Chib, 1993). Its children see its level's value. The noise of a binary
# or ordinal variable is standard normal. A censored value is a gap with a bound, and its children
# see what was drawn.

from libc.math cimport sqrt

from ..._kernels.cell_regression cimport BINARY, BINNED, CENSORED, EXACT, OPEN_END, ORDINAL
from ..._kernels.thresholds cimport Column, truncated_quantiles
from ..._kernels.vectors cimport vector_add_scaled, vector_affine, vector_fill

import numpy as np

cdef double THRESHOLD_RATE = 0.25  # thresholds cost several times the rest of an equation


cdef class CellChain(HiddenChain):
    """`cells` is a `Cells` of all the variables, or None if they are all seen exactly. The chain
    writes to its `levels`. `missing` includes the censored cells."""

    def __init__(
        self, cells, variables, missing, law, hidden_law, n_hidden, constraints, density,
        scale_prior, rng, more_layout=None, given=None,
    ):
        layout = {"thresholds": cells.ordinal_cuts.shape} if cells else {}
        HiddenChain.__init__(
            self, variables, missing, law, hidden_law, n_hidden, constraints, density, scale_prior,
            rng, layout | (more_layout or {}), given=given,
        )
        if self.n_lagged:
            self.first_copy, self.copies = given.copies_of(missing)
        self.kinds = cells.kinds if cells else np.zeros(self.n_nodes, dtype=np.intc)
        self.steps = np.zeros(self.n_nodes)
        if cells:
            self._add_underlying(cells)

    def _add_underlying(self, cells):
        self.slots, self.first_cut, self.levels = cells.slots, cells.first_cut, cells.levels
        self.level_values, self.cuts = cells.values, np.array(cells.cuts)
        self.recorded_cuts = self.state["thresholds"]
        self.state["thresholds"][:] = cells.ordinal_cuts
        counts = np.diff(cells.first_cut) * (cells.kinds == ORDINAL)
        self.first_threshold = np.cumsum([0, *counts], dtype=np.intc)
        self.thresholds = Thresholds(self.n_samples, counts.max(), cells.threshold_sd)
        nodes = np.flatnonzero(cells.is_discrete)
        self.outcome.base[nodes] = self.n_nodes + 1 + np.arange(len(nodes))
        self.design = np.vstack([self.design, *map(cells.cell_centres, nodes)])
        self.regression = WeightedSlabRegression(self.design.base[:self.n_nodes + 1], self.starts)
        self.ends = np.zeros((4, self.n_samples))

    @property
    def underlying(self):
        """The chain's own underlying variables, for the discrete variables in turn."""
        return self.design.base[self.n_nodes + 1:]

    cdef bint is_probit(self, Py_ssize_t node) noexcept nogil:
        return self.kinds[node] == BINARY or self.kinds[node] == ORDINAL

    cdef Column column(self, Py_ssize_t node) noexcept nogil:
        cdef double* cuts = &self.cuts[self.first_cut[node]]
        if self.kinds[node] == ORDINAL:
            cuts = &self.recorded_cuts[self.first_threshold[node]]
        return Column(
            &self.levels[self.slots[node], 0], &self.target[0], 1,
            self.first_cut[node + 1] - self.first_cut[node], cuts,
        )

    cdef double fit_of(self, Py_ssize_t node) noexcept nogil:
        if not self.is_probit(node):
            return DagChain.fit_of(self, node)
        cdef Py_ssize_t n = self.n_samples
        vector_affine(n, -1, &self.standardized[node, 0], 0, &self.target[0])
        vector_add_scaled(n, 1, &self.design[self.outcome[node], 0], &self.target[0])
        return self.thresholds.expand(self.column(node), 0)

    cdef void update_signal(self, Py_ssize_t node, Law law) noexcept nogil:
        if self.is_probit(node):
            self.update_probit(node)
            return
        DagChain.update_signal(self, node, law)
        if self.kinds[node] == BINNED:
            self.update_binned(node)

    cdef void update_probit(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t n = self.n_samples
        cdef double* underlying = &self.design[self.outcome[node], 0]
        cdef double* z = &self.standardized[node, 0]
        cdef double* mean = &self.target[0]
        cdef Column column = self.column(node)
        cdef bint moves = self.kinds[node] == ORDINAL and self.stream.uniform() < THRESHOLD_RATE
        self.compute_residual(node)
        vector_affine(n, -1, z, 0, mean)
        vector_add_scaled(n, 1, underlying, mean)
        if moves:
            self.thresholds.update_collapsed(self.stream, column)
        self.thresholds.draw_underlying(self.stream, column, underlying)
        if moves:
            self.thresholds.update_between_values(self.stream, column, underlying)
        vector_affine(n, -1, mean, 0, z)
        vector_add_scaled(n, 1, underlying, z)
        vector_fill(n, 0, &self.centre[node, 0])
        vector_fill(n, 1, &self.precision[node, 0])

    cdef void update_binned(self, Py_ssize_t node) noexcept nogil:
        """Given the Gaussian that each row's signal came from."""
        cdef Py_ssize_t row, n = self.n_samples
        cdef double* underlying = &self.design[self.outcome[node], 0]
        cdef double* z = &self.standardized[node, 0]
        cdef double* spread = &self.sample_weight[0]
        cdef double* drawn = &self.target[0]
        cdef double scale
        cdef Column column = self.column(node)
        for row in range(n):
            scale = spread_at(self, node, row)
            spread[row] = scale / sqrt(self.precision[node, row])
            drawn[row] = underlying[row] + scale * (self.centre[node, row] - z[row])
        self.draw_in_cells(column, n, NULL, drawn, spread)
        for row in range(n):
            z[row] += (drawn[row] - underlying[row]) / spread_at(self, node, row)
            underlying[row] = drawn[row]

    cdef void draw_in_cells(
        self, Column column, Py_ssize_t count, const Py_ssize_t* rows, double* mean,
        const double* spread,
    ) noexcept nogil:
        """Replace each mean by a normal draw within its row's cell. NULL means all rows in turn.

        A censored variable's middle cell holds its exact values, so a gap there has no bounds.
        """
        cdef Py_ssize_t i, level
        cdef double low, high
        for i in range(count):
            level = column.levels[rows[i] if rows else i]
            low = column.cuts[level - 1] if level > 0 else -OPEN_END
            high = column.cuts[level] if level < column.n_cuts else OPEN_END
            if rows and level == 1:
                low, high = -OPEN_END, OPEN_END
            self.ends[0, i] = (low - mean[i]) / spread[i]
            self.ends[1, i] = (high - mean[i]) / spread[i]
        self.stream.fill_coarse_uniform(count, &self.ends[2, 0])
        truncated_quantiles(
            count, &self.ends[0, 0], &self.ends[1, 0], &self.ends[2, 0], &self.ends[3, 0],
            &self.ends[0, 0],
        )
        for i in range(count):
            mean[i] += spread[i] * self.ends[3, i]

    cdef void update_scale(self, Py_ssize_t node) noexcept nogil:
        if not self.is_probit(node):
            DagChain.update_scale(self, node)
        elif self.conditions is not None:
            self.update_conditions(node, True)

    cdef void fill_gaps(self, Py_ssize_t node) noexcept nogil:
        cdef bint is_lagged = self.n_lagged and node < self.n_observed
        if self.outcome[node] == node and not is_lagged:
            HiddenChain.fill_gaps(self, node)
        else:
            self.propose_gaps(node)

    cdef void draw_changes(self, Py_ssize_t node, Py_ssize_t count, double* change) noexcept nogil:
        if self.kinds[node] == EXACT:
            HiddenChain.draw_changes(self, node, count, change)
            return
        cdef const Py_ssize_t* rows = &self.gaps[self.first_gap[node]]
        cdef Py_ssize_t i
        for i in range(count):
            change[i] = self.design[node, rows[i]] + self.pull[i] / self.curvature[i]
            self.sample_weight[i] = 1 / sqrt(self.curvature[i])
        self.draw_in_cells(self.column(node), count, rows, change, &self.sample_weight[0])
        for i in range(count):
            change[i] -= self.design[node, rows[i]]

    cdef void propose_gaps(self, Py_ssize_t node) noexcept nogil:
        """A gap is proposed from the variable's own equation, and judged by its children, those
        at later steps included."""
        cdef Py_ssize_t gap, row, level = 0, outcome = self.outcome[node]
        cdef double underlying, value, log_ratio
        for gap in range(self.first_gap[node], self.first_gap[node + 1]):
            row = self.gaps[gap]
            value = underlying = self.draw_from_equation(node, gap)
            if outcome != node:
                level = level_of(self.column(node), underlying)
                value = self.level_values[self.first_cut[node] + node + level]
            log_ratio = self.set_copies(gap, value)
            if not self.stream.accept(log_ratio + self.weigh_value(node, row, value)):
                self.set_copies(gap, self.design[node, row])
                continue
            self.standardized[node, row] += (
                (underlying - self.design[outcome, row]) / spread_at(self, node, row)
            )
            self.adopt_value(node, row, value)
            self.design[outcome, row] = underlying
            if outcome != node:
                self.levels[self.slots[node], row] = level

    cdef double weigh_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil:
        """How much likelier it would make the children."""
        cdef Py_ssize_t child
        cdef double step, offset, log_ratio = 0
        self.find_steps(node, row, value)
        for child in range(self.n_observed):
            if self.steps[child] != 0:
                step = self.steps[child] * gain_at(self, child, row) / spread_at(self, child, row)
                offset = self.standardized[child, row] - self.centre[child, row]
                log_ratio += self.precision[child, row] * step * (offset - 0.5 * step)
                self.steps[child] = step
        return log_ratio

    cdef void adopt_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil:
        """The one that was last weighed."""
        cdef Py_ssize_t child
        for child in range(self.n_observed):
            self.standardized[child, row] -= self.steps[child]
        self.set_value(node, row, value)

    cdef double set_copies(self, Py_ssize_t gap, double value) noexcept nogil:
        """Wherever the gap is among the given terms. Returns the gain in log-likelihood."""
        cdef Py_ssize_t copy, term, row
        cdef double log_ratio = 0
        if not self.n_lagged:
            return 0
        for copy in range(self.first_copy[gap], self.first_copy[gap + 1]):
            term, row = self.n_equations + self.copies[copy, 0], self.copies[copy, 1]
            log_ratio += self.weigh_value(term, row, value)
            self.adopt_value(term, row, value)
        return log_ratio

    cdef double draw_from_equation(self, Py_ssize_t node, Py_ssize_t gap) noexcept nogil:
        cdef Py_ssize_t row = self.gaps[gap]
        cdef double scale = spread_at(self, node, row)
        cdef double spread = scale / sqrt(self.precision[node, row])
        cdef double mean = self.design[self.outcome[node], row] + scale * (
            self.centre[node, row] - self.standardized[node, row]
        )
        if self.kinds[node] != CENSORED:
            return mean + spread * self.stream.normal()
        self.draw_in_cells(self.column(node), 1, &self.gaps[gap], &mean, &spread)
        return mean

    cdef void find_steps(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil:
        """What this value would add to each child's usual mean."""
        cdef Py_ssize_t child
        cdef double change = value - self.design[node, row]
        for child in range(self.n_observed):
            self.steps[child] = self.weights[child, node] * change

    cdef void set_value(self, Py_ssize_t node, Py_ssize_t row, double value) noexcept nogil:
        self.design[node, row] = value


cdef Py_ssize_t level_of(Column column, double underlying) noexcept nogil:
    cdef Py_ssize_t low = 0, high = column.n_cuts, middle
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if underlying > column.cuts[middle] else (low, middle)
    return low
