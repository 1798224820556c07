# The DAG sampler with an unknown number of hidden causes: their prior, and their likelihood.
#
# There are places for several. A place is idle, or holds a cause of at least two columns. One cause
# is expected in all, its number of children is geometric, and all sets of one size are alike.
#
# Moves that add, remove or reshape a hidden cause have its values summed out. In each row they lie
# on a grid of quantiles of a wide law, shifted so as to pass through the present value. Given those
# shifts the sum over the grid is exact, so the moves need no correction for it.

from libc.math cimport INFINITY, exp, floor, log, sqrt
from libc.string cimport memcpy

from ..._kernels.vectors cimport (
    LOG_SQRT_2PI,
    TILE,
    vector_add_product,
    vector_add_scaled,
    vector_affine,
    vector_exp,
    vector_fill,
    vector_inverse_root,
    vector_log,
    vector_multiply,
    vector_sum,
)

import numpy as np

cdef enum:
    N_POINTS = 24

cdef double GRID_SCALE = 1.2  # of the wide law, which is Student's on two degrees of freedom
cdef double MORE_CHILDREN = 0.5
cdef double BENEFIT_OF_DOUBT = 4  # what a proposal may lose on a quarter of the rows, unpunished


cdef class SummingChain(CellOrderChain):
    cdef double[:, ::1] points, log_widths, masses, slopes
    cdef double[::1] saved_state, saved_values
    cdef int[::1] involved
    cdef Py_ssize_t n_involved, place

    def __init__(self, *arguments, **options):
        CellOrderChain.__init__(self, *arguments, **options)
        self.graph.leaves_hidden = True
        self.points, self.log_widths, self.masses = np.zeros((3, N_POINTS, self.n_samples))
        self.slopes = np.zeros((self.n_observed, TILE))
        self.saved_state, self.saved_values = np.zeros(self.size), np.zeros(self.n_samples)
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
        return log((1 - MORE_CHILDREN) / n_pairs / max(self.n_equations - self.n_observed - 1, 1))

    def draw_hidden(self):
        """For a state that was set without the values of its hidden causes."""
        for hidden in [*range(self.n_observed, self.n_equations)] * 3:
            if not self.is_idle(hidden):
                self.involve_children(hidden)
                self.stream.fill_normal(self.n_samples, &self.design[<Py_ssize_t> hidden, 0])
                self.open_move(hidden)
                self.fit_of_rows(0, self.n_samples)
                self.close_move(True)

    def log_likelihood(self):
        """With each hidden cause summed out, given the others."""
        cdef Py_ssize_t hidden, i
        cdef double total = 0
        for i in range(self.n_observed):
            total += self.fit_of(i)
        for hidden in range(self.n_observed, self.n_equations):
            if self.is_idle(hidden):
                continue
            self.involve_children(hidden)
            self.place = -1
            total -= self.fit_of_rows(0, self.n_samples)
            self.open_move(hidden)
            total += self.fit_of_rows(0, self.n_samples)
            self.close_move(False)
        return total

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

    cdef void save(self, Py_ssize_t hidden) noexcept nogil:
        self.place = hidden
        self.saved_state[:] = self.flat
        self.saved_values[:] = self.design[hidden, :]

    cdef void restore(self) noexcept nogil:
        self.flat[:] = self.saved_state
        self.design[self.place, :] = self.saved_values
        self.refresh_involved()

    cdef void open_move(self, Py_ssize_t hidden) noexcept nogil:
        """Lay the grid, and take the hidden cause out of the residuals of those `involved`."""
        cdef Py_ssize_t row, point, n = self.n_samples
        cdef double* shifts = &self.design[hidden, 0]
        cdef double* values
        cdef double* widths
        cdef double level
        self.save(hidden)
        if self.is_idle(hidden):
            self.stream.fill_uniform(n, shifts)
        else:
            for row in range(n):
                level = shifts[row] / sqrt(2 * GRID_SCALE**2 + shifts[row] ** 2)
                level = 0.5 * N_POINTS * (1 + level)
                shifts[row] = level - floor(level)
        for point in range(N_POINTS):
            values, widths = &self.points[point, 0], &self.log_widths[point, 0]
            vector_affine(n, 2.0 / N_POINTS, shifts, 2.0 * point / N_POINTS - 1, values)
            vector_multiply(n, values, values, widths)
            vector_affine(n, -0.5, widths, 0.5 + 1e-15, widths)
            vector_inverse_root(n, widths, widths)
            vector_multiply(n, values, widths, values)
            vector_affine(n, GRID_SCALE, values, 0, values)
            vector_log(n, widths, widths)
            vector_affine(n, 3, widths, log(GRID_SCALE / N_POINTS), widths)
        vector_fill(n, 0, shifts)
        self.refresh_involved()

    cdef void close_move(self, bint is_accepted) noexcept nogil:
        """An accepted state must be the last that `fit_of_rows` saw."""
        cdef double odds[N_POINTS]
        cdef Py_ssize_t row, point
        if not is_accepted:
            self.restore()
            return
        for row in range(0 if self.is_idle(self.place) else self.n_samples):
            for point in range(N_POINTS):
                odds[point] = self.masses[point, row]
            self.design[self.place, row] = self.points[self.stream.choice(N_POINTS, odds), row]
        self.refresh_involved()

    cdef bint accept_move(self, double log_ratio, double first, double rest) noexcept nogil:
        """Given the old state's fit to the first quarter of the rows and to the rest.

        Most proposals are hopeless, which the first rows show. The part of the ratio that is tested
        there is odd in their gain, so the two tests together keep detailed balance.
        """
        cdef Py_ssize_t n = self.n_samples
        cdef double gain = self.trust * (self.fit_of_rows(0, n // 4) - first)
        cdef double early = min(gain + BENEFIT_OF_DOUBT, 0) + max(gain - BENEFIT_OF_DOUBT, 0)
        return log_ratio > -INFINITY and self.stream.accept(early) and self.stream.accept(
            log_ratio + gain - early + self.trust * (self.fit_of_rows(n // 4, n) - rest)
        )

    cdef double fit_of_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """The log-likelihood of those `involved`, with any cause at `place` summed out."""
        cdef double logs[TILE]
        cdef double total = 0
        cdef Py_ssize_t i, row, size, node
        cdef bint is_summed = self.place >= 0 and not self.is_idle(self.place)
        while start < stop:
            size = min(stop - start, TILE)
            for i in range(self.n_involved):
                node = self.involved[i]
                for row in range(size):
                    logs[row] = spread_at(self, node, start + row)
                    self.slopes[i, row] = -gain_at(self, node, start + row) / logs[row]
                vector_log(size, logs, logs)
                total -= vector_sum(size, logs)
                if not is_summed:
                    self.noise_density(node, start, size, &self.standardized[node, start], logs)
                    total += vector_sum(size, logs)
            total += self.sum_tile(start, size) if is_summed else 0
            start += size
        return total

    cdef double sum_tile(self, Py_ssize_t start, Py_ssize_t size) noexcept nogil:
        """Leaves the grid's relative `masses`."""
        cdef double z[TILE]
        cdef double logs[TILE]
        cdef double largest[TILE]
        cdef double* masses
        cdef const double* values
        cdef Py_ssize_t point, i, node
        vector_fill(size, -1e300, largest)
        for point in range(N_POINTS):
            masses, values = &self.masses[point, start], &self.points[point, start]
            self.hidden_law.tile_log_density(size, values, <int> self.shape[self.place], masses)
            vector_add_scaled(size, 1, &self.log_widths[point, start], masses)
            for i in range(self.n_involved):
                node = self.involved[i]
                memcpy(z, &self.standardized[node, start], size * sizeof(double))
                vector_add_product(
                    size, self.weights[node, self.place], &self.slopes[i, 0], values, z
                )
                self.noise_density(node, start, size, z, logs)
                vector_add_scaled(size, 1, logs, masses)
            for i in range(size):
                largest[i] = max(largest[i], masses[i])
        vector_fill(size, 0, z)
        for point in range(N_POINTS):
            masses = &self.masses[point, start]
            vector_add_scaled(size, -1, largest, masses)
            vector_exp(size, masses, 0, masses)
            vector_add_scaled(size, 1, masses, z)
        vector_log(size, z, z)
        return vector_sum(size, z) + vector_sum(size, largest)

    cdef void noise_density(
        self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t size, const double* z, double* out
    ) noexcept nogil:
        """In logs, for a tile of rows."""
        cdef double aside[TILE]
        cdef Py_ssize_t row
        if self.is_probit(node):
            vector_multiply(size, z, z, out)
            vector_affine(size, -0.5, out, -LOG_SQRT_2PI, out)
            return
        self.law.tile_log_density(size, z, <Py_ssize_t> self.shape[node], out)
        if self.conditions is not None and self.conditions.has_aside[node]:
            self.conditions.aside_law.tile_log_density(size, z, 0, aside)
            for row in range(size):
                if self.conditions.roles[node, self.conditions.codes[start + row]] >= TARGET:
                    out[row] = aside[row]

    cdef void set_scale(self, Py_ssize_t node, double scale) noexcept nogil:
        """The spreads of all conditions follow."""
        cdef Py_ssize_t group
        for group in range(0 if self.conditions is None else self.conditions.n_groups):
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
