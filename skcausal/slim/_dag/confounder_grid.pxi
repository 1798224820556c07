# The likelihood with one hidden cause summed out, for the moves that its values would pin.
#
# In each row the values lie on a grid of quantiles of a wide law, shifted so as to pass through the
# present value. Given those shifts the sum over the grid is exact. Its densities come from tables,
# so a last test weighs their error at the values that were drawn (Liu's surrogate transitions).

cimport cython
from libc.math cimport INFINITY, floor, log, sqrt
from libc.string cimport memset

from ..._kernels.vectors cimport (
    TILE,
    vector_add_scaled,
    vector_affine,
    vector_fill,
    vector_log,
    vector_multiply,
    vector_sum,
)

import numpy as np


cdef extern from "confounder_grid.h" nogil:
    enum: N_POINTS, TABLE_SIZE
    const float TABLE_KNEE
    int table_cell(float z)
    void lay_points(Py_ssize_t n, const double* shifts, float scale, float* points)
    void add_tabled(
        Py_ssize_t n, const float* z, const float* slopes, const float* points,
        const float* tables, const int* first, float* logs,
    )
    void add_intervals(
        Py_ssize_t n, const double* lower, const double* upper, const float* slopes,
        const float* points, float* logs,
    )
    double sum_points(Py_ssize_t n, float* logs, float* totals)
    double average_points(
        Py_ssize_t n, const float* points, const float* masses, const float* totals, double* means
    )
    void draw_points(
        Py_ssize_t n, const float* points, const float* masses, const float* totals, double* values
    )


cdef double GRID_SCALE = 1.2  # of the wide law, which is Student's on two degrees of freedom
cdef double BENEFIT_OF_DOUBT = 4  # what a proposal may lose on a quarter of the rows, unpunished

cdef enum Reading:  # what is taken from the grid's masses
    NOTHING
    MEANS
    DRAWS


@cython.final
cdef class DensityTables:
    """Of each shape of the noise, of that in rows set aside, and of each shape of a hidden cause,
    times the grid's step. Each is filled when it is first needed."""

    cdef Law own, aside, hidden
    cdef float[:, ::1] logs
    cdef unsigned char[::1] is_filled
    cdef double[::1] middles
    cdef Py_ssize_t of_aside, of_hidden

    def __init__(self, Law own, Law aside, Law hidden):
        self.own, self.aside, self.hidden = own, aside, hidden
        self.of_aside, self.of_hidden = own.n_shapes, own.n_shapes + 1
        self.logs = np.empty((self.of_hidden + hidden.n_shapes, TABLE_SIZE), dtype=np.float32)
        self.is_filled = np.zeros(len(self.logs), dtype=np.uint8)
        places = (2 * np.arange(TABLE_SIZE) + 1.0) / TABLE_SIZE - 1
        self.middles = TABLE_KNEE * places / (1 - abs(places))

    cdef void exact(
        self, Py_ssize_t table, Py_ssize_t n, const double* z, double* out
    ) noexcept nogil:
        """For n <= TILE."""
        if table >= self.of_hidden:
            self.hidden.tile_log_density(n, z, table - self.of_hidden, out)
            self.add_steps(n, z, out)
        elif table == self.of_aside:
            self.aside.tile_log_density(n, z, 0, out)
        else:
            self.own.tile_log_density(n, z, table, out)

    cdef void add_steps(self, Py_ssize_t n, const double* values, double* logs) noexcept nogil:
        cdef double steps[TILE]
        vector_multiply(n, values, values, steps)
        vector_affine(n, GRID_SCALE**-2, steps, 2, steps)
        vector_log(n, steps, steps)
        vector_affine(n, 1.5, steps, log(GRID_SCALE / N_POINTS), steps)
        vector_add_scaled(n, 1, steps, logs)

    cdef int start_of(self, Py_ssize_t table) noexcept nogil:
        cdef double logs[TILE]
        cdef Py_ssize_t tile, i
        for tile in range(0 if self.is_filled[table] else TABLE_SIZE // TILE):
            self.exact(table, TILE, &self.middles[tile * TILE], logs)
            for i in range(TILE):
                self.logs[table, tile * TILE + i] = logs[i]
        self.is_filled[table] = True
        return table * TABLE_SIZE


cdef class SummingChain(ProbitChildren):
    """Between `open_move` and `close_move`, the cause at `place` is absent from the residuals, and
    each proposal ends in `settle`. Those `involved` include its children."""

    cdef DensityTables tables
    cdef float[:, :, ::1] points
    cdef double[::1] opening_state, settled_state, saved_values
    cdef double first_fit, later_fit  # of the settled state, to a quarter of the rows and the rest
    cdef double opening_error, summed_variance

    def __init__(self, *arguments, **options):
        ProbitChildren.__init__(self, *arguments, **options)
        aside = None if self.conditions is None else self.conditions.aside_law
        self.tables = DensityTables(self.law, aside, self.hidden_law)
        self.points = np.zeros((self.n_samples // TILE + 1, N_POINTS, TILE), dtype=np.float32)
        self.opening_state, self.settled_state = np.zeros((2, self.size))
        self.saved_values = np.zeros(self.n_samples)

    def draw_hidden(self):
        """For a state that was set without the values of its hidden causes."""
        for hidden in [*range(self.n_observed, self.n_equations)] * 3:
            if not self.is_idle(hidden):
                self.involve_children(hidden)
                self.guess_values(hidden)
                self.lay_grid(hidden)
                self.fit_of_rows(0, self.n_samples, DRAWS)

    cdef void guess_values(self, Py_ssize_t hidden) noexcept nogil:
        """By least squares, so that the grid reaches a heavy tail."""
        cdef Py_ssize_t i, node, n = self.n_samples
        cdef double* values = &self.responses[0]
        cdef double slope, precision = 0
        self.design[hidden, :] = 0
        self.refresh_involved()
        self.stream.fill_normal(n, values)
        for i in range(self.n_involved):
            node = self.involved[i]
            slope = self.weights[node, hidden] / self.scale[node]
            vector_add_scaled(n, slope, &self.standardized[node, 0], values)
            precision += slope * slope
        vector_affine(n, 1 / precision, values, 0, &self.design[hidden, 0])

    def log_likelihood(self):
        """With each hidden cause summed out, given the others."""
        cdef Py_ssize_t hidden, i
        cdef double total = 0
        for i in range(self.n_observed):
            total += self.fit_of(i)
        for hidden in range(self.n_observed, self.n_equations):
            if not self.is_idle(hidden):
                self.involve_children(hidden)
                total -= self.fit_given_values()
                self.open_move(hidden)
                total += self.first_fit + self.later_fit
                self.restore()
        return total

    cdef void save(self, Py_ssize_t hidden) noexcept nogil:
        self.place = hidden
        self.opening_state[:] = self.flat
        self.saved_values[:] = self.design[hidden, :]

    cdef void restore(self) noexcept nogil:
        self.flat[:] = self.opening_state
        self.design[self.place, :] = self.saved_values
        self.refresh_involved()

    cdef void lay_grid(self, Py_ssize_t hidden) noexcept nogil:
        cdef Py_ssize_t row, tile, n = self.n_samples
        cdef double* shifts = &self.design[hidden, 0]
        cdef double level
        self.place = hidden
        if self.is_idle(hidden):
            self.stream.fill_uniform(n, shifts)
        else:
            for row in range(n):
                level = shifts[row] / sqrt(2 * GRID_SCALE**2 + shifts[row] ** 2)
                level = 0.5 * N_POINTS * (1 + level)
                shifts[row] = level - floor(level)
        for tile in range((n + TILE - 1) // TILE):
            row = tile * TILE
            lay_points(min(n - row, TILE), shifts + row, GRID_SCALE, &self.points[tile, 0, 0])
        vector_fill(n, 0, shifts)
        self.refresh_involved()

    cdef void open_move(self, Py_ssize_t hidden) noexcept nogil:
        self.save(hidden)
        self.opening_error = self.error_of_tables()
        self.lay_grid(hidden)
        self.settled_state[:] = self.flat
        self.measure_fit()

    cdef void measure_fit(self) noexcept nogil:
        self.first_fit = self.fit_of_rows(0, self.n_samples // 4, NOTHING)
        self.later_fit = self.fit_of_rows(self.n_samples // 4, self.n_samples, NOTHING)

    cdef bint settle(self, double log_ratio) noexcept nogil:
        """Keep the proposed state or go back, given the log ratio of all but the likelihoods.

        Many proposals are hopeless, which the first rows show. The part of the ratio that is tested
        there is odd in their gain, so the two tests together keep detailed balance.
        """
        cdef Py_ssize_t n = self.n_samples
        cdef double first, later, gain, early
        if log_ratio > -INFINITY:
            log_ratio += self.normalize_probits()
            first = self.fit_of_rows(0, n // 4, NOTHING)
            gain = self.trust * (first - self.first_fit)
            early = min(gain + BENEFIT_OF_DOUBT, 0) + max(gain - BENEFIT_OF_DOUBT, 0)
            if self.stream.accept(early):
                later = self.fit_of_rows(n // 4, n, NOTHING)
                gain += self.trust * (later - self.later_fit)
                if self.stream.accept(log_ratio + gain - early):
                    self.first_fit, self.later_fit = first, later
                    self.settled_state[:] = self.flat
                    return True
        self.flat[:] = self.settled_state
        self.refresh_involved()
        return False

    cdef void close_move(self) noexcept nogil:
        """Draw the values, and go back to the opening state if the tables misled."""
        cdef Py_ssize_t node
        if not self.is_idle(self.place):
            self.fit_of_rows(0, self.n_samples, DRAWS)
            self.refresh_involved()
        if not self.stream.accept(self.trust * (self.error_of_tables() - self.opening_error)):
            self.restore()
            for node in range(self.n_observed):
                self.compute_residual(node)

    cdef Py_ssize_t table_of(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
        if node >= self.n_observed:
            return self.tables.of_hidden + <Py_ssize_t> self.shape[node]
        if self.conditions is None:
            return <Py_ssize_t> self.shape[node]
        cdef Py_ssize_t group = self.conditions.codes[row]
        if self.conditions.own_shapes[node, group]:
            return <Py_ssize_t> self.conditions.own_shapes[node, group] - 1
        if self.conditions.roles[node, group] < TARGET:
            return <Py_ssize_t> self.shape[node]
        return self.tables.of_aside

    cdef Py_ssize_t run_from(self, Py_ssize_t node, Py_ssize_t row, Py_ssize_t stop) noexcept nogil:
        """How many rows from here on share a condition, within a tile."""
        if has_conditions(self, node):
            stop = min(stop, self.conditions.starts[self.conditions.codes[row] + 1])
        return min(stop - row, TILE)

    cdef double log_density(
        self, Py_ssize_t node, const double* z, Py_ssize_t row, Py_ssize_t stop, bint less_tabled
    ) noexcept nogil:
        """Of these rows of a node's standardised signal."""
        cdef double logs[TILE]
        cdef double total = 0
        cdef const float* tabled
        cdef Py_ssize_t i, size, table
        while row < stop:
            size, table = self.run_from(node, row, stop), self.table_of(node, row)
            self.tables.exact(table, size, z + row, logs)
            tabled = &self.tables.logs[0, 0] + self.tables.start_of(table)
            for i in range(size if less_tabled else 0):
                logs[i] -= tabled[table_cell(z[row + i])]
            total += vector_sum(size, logs)
            row += size
        return total

    cdef double error_of_tables(self) noexcept nogil:
        cdef Py_ssize_t node, n = self.n_samples
        if self.is_idle(self.place):
            return 0
        cdef double total = self.log_density(self.place, &self.design[self.place, 0], 0, n, True)
        for node in range(self.n_observed):
            if self.weights[node, self.place] != 0 and not self.is_probit(node):
                total += self.log_density(node, &self.standardized[node, 0], 0, n, True)
        return total

    cdef double log_spreads(self, Py_ssize_t node, Py_ssize_t row, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t size
        cdef double total = 0
        while row < stop:
            size = self.run_from(node, row, stop)
            total += size * log(spread_at(self, node, row))
            row += size
        return total

    cdef double exact_fit(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        if self.is_probit(node):
            return self.fit_of_levels(node, start, stop)
        cdef double total = self.log_density(node, &self.standardized[node, 0], start, stop, False)
        return total - self.log_spreads(node, start, stop)

    cdef double fit_given_values(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.n_involved):
            total += self.exact_fit(self.involved[i], 0, self.n_samples)
        return total

    cdef double fit_of_rows(self, Py_ssize_t start, Py_ssize_t stop, Reading read) noexcept nogil:
        """The log-likelihood of those `involved`. What is read goes to the cause's own row."""
        cdef Py_ssize_t i, node, size
        cdef double total = 0
        for i in range(self.n_involved):
            node = self.involved[i]
            if self.weights[node, self.place] == 0:
                total += self.exact_fit(node, start, stop)
            else:
                total -= self.log_spreads(node, start, stop)
        self.summed_variance = 0
        while start < stop and not self.is_idle(self.place):
            size = min(stop - start, TILE - start % TILE)
            total += self.sum_tile(start, size, read)
            start += size
        return total

    cdef double sum_tile(self, Py_ssize_t start, Py_ssize_t size, Reading read) noexcept nogil:
        cdef float masses[N_POINTS * TILE]
        cdef float totals[TILE]
        cdef const float* points = &self.points[start // TILE, 0, start % TILE]
        cdef double* out = &self.design[self.place, start]
        cdef Py_ssize_t i
        memset(masses, 0, sizeof(masses))
        self.add_densities(self.place, start, size, points, masses)
        for i in range(self.n_involved):
            if self.weights[self.involved[i], self.place] != 0:
                self.add_densities(self.involved[i], start, size, points, masses)
        cdef double total = sum_points(size, masses, totals)
        if read == MEANS:
            self.summed_variance += average_points(size, points, masses, totals, out)
        elif read == DRAWS:
            self.stream.fill_coarse_uniform(size, out)
            draw_points(size, points, masses, totals, out)
        return total

    cdef void add_densities(
        self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t size, const float* points, float* logs
    ) noexcept nogil:
        cdef float z[TILE]
        cdef float slopes[TILE]
        cdef int first[TILE]
        cdef double ends[2][TILE]
        cdef bint is_child = node != self.place
        cdef Py_ssize_t i, row = start, stop
        cdef float slope
        cdef int table
        while row < start + size:
            stop = row + self.run_from(node, row, start + size)
            table = self.tables.start_of(self.table_of(node, row))
            slope = -self.weights[node, self.place] * gain_at(self, node, row)
            slope = slope / spread_at(self, node, row) if is_child else 1
            for i in range(row - start, stop - start):
                z[i] = self.standardized[node, start + i] if is_child else 0
                slopes[i], first[i] = slope, table
            row = stop
        if is_child and self.is_probit(node):
            self.cell_ends(node, start, size, ends[0], ends[1])
            add_intervals(size, ends[0], ends[1], slopes, points, logs)
        else:
            add_tabled(size, z, slopes, points, &self.tables.logs[0, 0], first, logs)
