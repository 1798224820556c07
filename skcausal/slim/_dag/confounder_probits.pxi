# What the moves on a hidden cause need of a binary or ordinal child.
#
# Its underlying values would pin those moves, so they are integrated out. They stay stale until
# the child's next update, and no proposal may read them. A proposal treats the child's scale as
# free, like any other, and ends by stretching the whole equation back to a scale of 1.

from libc.math cimport exp, log, sqrt

from ..._kernels.cell_regression cimport OPEN_END, ORDINAL
from ..._kernels.changes cimport ALIKE, USUAL
from ..._kernels.thresholds cimport Column, interval_hazards
from ..._kernels.vectors cimport (
    LOG_SQRT_2PI,
    TILE,
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_sum,
)


# How the value that children see follows from an equation of mean m. It is about
# `level + slope * m`, plus a rest that has this `correlation` with the equation's noise, and whose
# deviation is `ratio` times the noise's.
cdef struct Link:
    double level, slope, correlation, ratio


cdef class ProbitChildren(MarginalChain):
    cdef void cell_ends(
        self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t size, double* lower, double* upper
    ) noexcept nogil:
        """Between which the noise of these rows lies."""
        cdef Column column = self.column(node)
        cdef const double* underlying = &self.design[self.outcome[node], start]
        cdef Py_ssize_t i, level
        cdef double mean
        for i in range(size):
            level = column.levels[start + i]
            mean = underlying[i] - self.standardized[node, start + i]
            lower[i] = column.cuts[level - 1] - mean if level > 0 else -OPEN_END
            upper[i] = column.cuts[level] - mean if level < column.n_cuts else OPEN_END

    cdef double fit_of_levels(
        self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        cdef double ends[4][TILE]
        cdef double total = 0
        cdef Py_ssize_t size
        while start < stop:
            size = min(stop - start, TILE)
            self.cell_ends(node, start, size, ends[0], ends[1])
            total += interval_hazards(size, ends[0], ends[1], ends[2], ends[3])
            start += size
        return total

    cdef Link link_of(self, Py_ssize_t node) noexcept nogil:
        """As if a probit's underlying values were normal."""
        if not self.is_probit(node):
            return Link(0, 1, 1, 1)
        cdef Py_ssize_t k, n = self.n_samples
        cdef double* means = &self.target[0]
        cdef const double* underlying = &self.design[self.outcome[node], 0]
        cdef const double* values = &self.level_values[self.first_cut[node] + node]
        cdef Column column = self.column(node)
        self.standardize_present(node, 1, means)
        vector_add_scaled(n, -1, underlying, means)
        cdef double centre = -vector_sum(n, means) / n
        cdef double seen = vector_sum(n, &self.design[node, 0]) / n
        cdef double explained = max(vector_dot(n, means, means) / n - centre**2, 0)
        cdef double width = sqrt(1 + explained), slope = 1e-9
        for k in range(column.n_cuts):
            slope += (values[k + 1] - values[k]) / width * exp(
                -0.5 * ((column.cuts[k] - centre) / width) ** 2 - LOG_SQRT_2PI
            )
        cdef double variance = vector_dot(n, &self.design[node, 0], &self.design[node, 0]) / n
        cdef double rest = sqrt(max(variance - seen**2 - slope**2 * explained, slope**2))
        return Link(seen - slope * centre, slope, slope / rest, rest)

    cdef double normalize_probits(self) noexcept nogil:
        """Of those `involved`. Returns the log ratio of the priors, with the Jacobian."""
        cdef Py_ssize_t i, node
        cdef double total = 0
        for i in range(self.n_involved):
            node = self.involved[i]
            if self.is_probit(node) and self.scale[node] != 1:
                total += self.stretch_probit(node, 1)
        return total

    cdef double stretch_probit(self, Py_ssize_t node, double scale) noexcept nogil:
        """To this scale, with the same probabilities. Returns as `normalize_probits`."""
        cdef Column column = self.column(node)
        cdef double stretch = scale / self.scale[node], total = -self.log_probit_prior(node)
        cdef double pivot = 0 if self.kinds[node] == ORDINAL else column.cuts[0]
        cdef Py_ssize_t cause, count = 1
        self.intercept[node] = pivot + stretch * (self.intercept[node] - pivot)
        self.scale[node] = scale
        for cause in range(self.n_nodes):
            self.weights[node, cause] *= stretch
            count += self.weights[node, cause] != 0
        if self.kinds[node] == ORDINAL:
            vector_affine(column.n_cuts, stretch, column.cuts, 0, column.cuts)
            count += column.n_cuts
        if self.conditions is not None:
            total += stretch_offsets(self.conditions, node, stretch)
        self.compute_residual(node)
        return total + self.log_probit_prior(node) + count * log(stretch)

    cdef double log_probit_prior(self, Py_ssize_t node) noexcept nogil:
        cdef Column column = self.column(node)
        cdef double total = self.log_noise_prior(node, self.intercept[node], self.scale[node])
        cdef Py_ssize_t cause
        for cause in range(self.n_nodes):
            if self.weights[node, cause] != 0:
                total += self.log_weight_prior(node, cause, self.weights[node, cause])
        if self.kinds[node] == ORDINAL:
            total += self.thresholds.log_prior(column.n_cuts, column.cuts)
        return total


cdef double stretch_offsets(Conditions local, Py_ssize_t node, double stretch) noexcept nogil:
    """The usual ones move with their deviation, unless that is fixed. Returns the log ratio."""
    cdef double mean = local.log_offset_sd_prior[0], sd = local.log_offset_sd_prior[1]
    cdef double old = log(local.offset_sd[node]), total = 0
    cdef Py_ssize_t group
    if local.pooling != ALIKE:
        local.offset_sd[node] *= stretch
        total += log_normal(old + log(stretch), mean, sd) - log_normal(old, mean, sd)
    for group in range(local.n_groups):
        if local.changes[node, group] != USUAL:
            total += log_normal(local.offsets[node, group], 0, local.shift_sd / stretch)
            total -= log_normal(local.offsets[node, group], 0, local.shift_sd)
        if local.changes[node, group] != USUAL or local.pooling != ALIKE:
            local.offsets[node, group] *= stretch
    return total
