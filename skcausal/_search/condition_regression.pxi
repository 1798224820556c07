# One equation across conditions, in each of which it may have changed. See _table/groups.py.
#
# A few rounds alternate a regression, in which the offsets are integrated out, with the choice of
# each condition's kind of change and of how far the usual conditions differ. Rows are weighted as
# under Student's law, so that no law of the noise need be known yet. Generalised least squares then
# whitens the residuals, and that linear map leaves them to be scored under any law.

cimport cython
from libc.math cimport INFINITY, M_PI, cbrt, exp, lgamma, log, log1p, sqrt

from .._kernels.cell_regression cimport BINARY, EXACT, ORDINAL, CellRegression
from .._kernels.changes cimport (
    ALIKE,
    CUT,
    FREE,
    N_CHANGES,
    OPEN,
    RESCALED,
    REWEIGHTED,
    STEADY,
    TARGET,
    USUAL,
)
from .._kernels.least_squares cimport WeightedLeastSquares
from .._kernels.small_matrices cimport short_dot
from .._kernels.thresholds cimport truncated_quantiles
from .._kernels.vectors cimport LOG_SQRT_2PI, vector_affine, vector_fill

import numpy as np

cdef double LEAST_VARIANCE = 1e-10
cdef double HEAVY_TAIL = 5  # degrees of freedom below which a fit needs a robust start
cdef double BORROWED_ROWS = 4  # of the usual scale, in a small condition's own
cdef Py_ssize_t MOST_STEPS = 8


# A condition's weighted rows: the means of the usual fit and of its residual, and their products.
cdef struct Moments:
    double size, fit, residual, fit_fit, fit_residual, residual_residual


cdef struct Local:
    int kind
    double offset, gain, spread
    double variance  # the prior one of the offset
    double doubt  # its multiple in the regression, which plays down a far offset
    double cost  # what the kind, the gain and the spread take from the log evidence


cdef inline double squares(const Moments* sums, double gain) noexcept nogil:
    """Of the residuals about their mean, at this gain."""
    return LEAST_VARIANCE * sums.size + max(
        sums.residual_residual - (gain - 1) * (2 * sums.fit_residual - (gain - 1) * sums.fit_fit), 0
    )


cdef inline double distance(const Moments* sums, double gain) noexcept nogil:
    return sums.residual - (gain - 1) * sums.fit


@cython.final
cdef class ConditionRegression:
    """Workspace for regressions on up to `max_rows` rows of `design`.

    `tail` is the degrees of freedom of the weights. `cells` may be None.
    """

    cdef const int[::1] starts
    cdef const signed char[:, ::1] roles
    cdef const double[:, ::1] log_prior
    cdef const double[::1] uniform
    cdef WeightedLeastSquares solver
    cdef CellRegression cells
    cdef double[::1] outcome, fitted, robust, weights, target, noise, offsets
    cdef object memory
    cdef Moments* sums
    cdef Local* local
    cdef const signed char* role
    cdef Py_ssize_t n_samples, n_groups, n_noise, pooling
    cdef double tail, log_peak, shift_variance, free_variance, alike_variance
    cdef double gain_mean, gain_variance, log_spread_mean, log_spread_variance
    cdef double scale, offset_variance, spread_variance, mean_error, log_scale_error
    cdef bint is_probit, may_stray

    def __init__(self, groups, cells, const double[:, ::1] design, max_rows, double tail):
        self.starts, self.roles, self.log_prior = groups.starts, groups.roles, groups.log_prior
        self.n_samples, self.n_groups = design.shape[1], len(groups.sizes)
        self.pooling, self.tail = groups.pooling, tail
        self.log_peak = lgamma(0.5 * (tail + 1)) - lgamma(0.5 * tail) - 0.5 * log(tail * M_PI)
        self.shift_variance, self.free_variance = groups.shift_sd**2, groups.free_sd**2
        self.alike_variance = groups.alike_sd**2
        self.gain_mean, self.gain_variance = np.power(groups.gain_prior, [1, 2])
        self.log_spread_mean, self.log_spread_variance = np.power(groups.log_spread_prior, [1, 2])
        self.solver = WeightedLeastSquares(design, max_rows, True, groups.starts)
        if cells is not None:
            self.cells, self.uniform = CellRegression(cells, design, max_rows), cells.uniform
        self.outcome, self.fitted, self.robust, self.weights = np.zeros((4, self.n_samples))
        self.target, self.noise, self.offsets = np.zeros((3, self.n_samples))
        cdef Py_ssize_t room = 2 * self.n_groups  # `best_gauge` keeps copies
        cdef double[::1] memory = np.zeros(room * (sizeof(Moments) + sizeof(Local)) // 8)
        self.memory, self.sums = memory, <Moments*> &memory[0]
        self.local = <Local*> (self.sums + room)
        # A condition of a few rows cannot pull the fit aside by enough to show in the others.
        self.may_stray = ((groups.roles == OPEN) & (groups.sizes >= FEWEST_IN_ANCHOR)).any()

    cdef double regress(
        self, Py_ssize_t node, const double* values, const int* rows, Py_ssize_t n_rows,
        double ridge,
    ) noexcept nogil:
        """The log evidence, but for that of the `n_noise` whitened residuals in `noise`."""
        cdef Py_ssize_t kind = EXACT if self.cells is None else self.cells.kinds[node]
        self.role, self.solver.ridge = &self.roles[node, 0], ridge
        self.is_probit = kind == BINARY or kind == ORDINAL
        self.start()
        if kind != EXACT:
            self.cells.offset = NULL
            self.cells.select(node, kind, values, rows, n_rows, ridge)
        if self.is_probit:
            return self.regress_probit(rows, n_rows)
        vector_affine(
            self.n_samples, 1, values if kind == EXACT else &self.cells.slope[0], 0,
            &self.outcome[0],
        )
        self.weigh_by_size(rows, n_rows if self.tail < HEAVY_TAIL else -1)
        cdef double total = 0
        cdef Py_ssize_t step = 0, n_steps = 3 if self.tail >= HEAVY_TAIL and kind == EXACT else 6
        while step < min(n_steps, MOST_STEPS):
            if step and kind != EXACT:
                total = self.place_in_cells()
            self.solve(rows, n_rows)
            self.summarize()
            self.weigh_by_residual()
            step += 1
            if self.settle(n_rows):
                n_steps = max(n_steps, step + 2)
        total -= 0.5 * ridge * short_dot(n_rows, &self.solver.solution[0], &self.solver.solution[0])
        return total + self.whiten()

    cdef void start(self) noexcept nogil:
        """Each condition's mean counts as about one row."""
        cdef Py_ssize_t group
        self.scale = self.offset_variance = 1
        self.spread_variance = 0.1
        # The errors of a mean and of a log scale from one row, under the law of the weights.
        self.mean_error = 1 if self.is_probit else (self.tail + 3) / (self.tail + 1)
        self.log_scale_error = 0.5 if self.is_probit else (self.tail + 3) / (2 * self.tail)
        for group in range(self.n_groups):
            if self.role[group] >= TARGET:
                self.local[group] = Local(CUT, 0, 0, 1, self.shift_variance, 1, 0)
            else:
                self.local[group] = Local(USUAL, 0, 1, 1, self.usual_variance(), 1, 0)

    cdef inline double usual_variance(self) noexcept nogil:
        """Free offsets would bias a probit that has few rows for each."""
        if self.pooling == FREE and not self.is_probit:
            return self.free_variance
        return self.offset_variance

    cdef void weigh_by_size(self, const int* rows, Py_ssize_t n_rows) noexcept nogil:
        """A start in which no row weighs much. With `n_rows` below 0, all weigh the same."""
        cdef Py_ssize_t i, j
        cdef double size
        vector_fill(self.n_samples, 1, &self.robust[0])
        for i in range(self.n_samples if n_rows >= 0 else 0):
            size = self.outcome[i] ** 2
            for j in range(n_rows):
                size += self.solver.variables[rows[j], i] ** 2
            self.robust[i] = 4 / (4 + size)

    cdef void solve(self, const int* rows, Py_ssize_t n_rows) noexcept nogil:
        """Leaves the usual mean of each row in `fitted`."""
        cdef Py_ssize_t group, first, size
        cdef const Local* own
        for group in range(self.n_groups):
            first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
            own = &self.local[group]
            self.solver.precision.prior[group] = (own.gain**2 + (own.gain == 0)) / (
                own.variance * own.doubt
            )
            scale_run(size, (own.gain / own.spread) ** 2, &self.robust[first], &self.weights[first])
            scale_run(
                size, 1 / own.gain if own.gain else 0, &self.outcome[first], &self.target[first]
            )
        self.solver.solve(rows, n_rows, &self.weights[0], &self.target[0])
        vector_fill(self.n_samples, 0, &self.fitted[0])
        self.solver.subtract(rows, n_rows, &self.solver.solution[0], &self.fitted[0])
        vector_affine(self.n_samples, -1, &self.fitted[0], 0, &self.fitted[0])

    cdef void summarize(self) noexcept nogil:
        """Fill `sums`. But for a probit's, the weights of a condition are made to average 1."""
        cdef Py_ssize_t group, i, first, last
        cdef double* robust = &self.robust[0]
        cdef const double* fitted = &self.fitted[0]
        cdef const double* outcome = &self.outcome[0]
        cdef double fit, residual, unit
        cdef Moments sums
        for group in range(self.n_groups):
            first, last = self.starts[group], self.starts[group + 1]
            sums = Moments(0, 0, 0, 0, 0, 0)
            for i in range(first, last):
                sums.size += robust[i]
                sums.fit += robust[i] * fitted[i]
                sums.residual += robust[i] * (outcome[i] - fitted[i])
            sums.fit, sums.residual = sums.fit / sums.size, sums.residual / sums.size
            unit = 1 if self.is_probit else (last - first) / sums.size
            sums.size *= unit
            for i in range(first, last):
                robust[i] *= unit
                fit, residual = fitted[i] - sums.fit, outcome[i] - fitted[i] - sums.residual
                sums.fit_fit += robust[i] * fit * fit
                sums.fit_residual += robust[i] * fit * residual
                sums.residual_residual += robust[i] * residual * residual
            self.sums[group] = sums

    cdef void weigh_by_residual(self) noexcept nogil:
        """About each condition's own mean and in its own scale, so that no change is hidden."""
        cdef Py_ssize_t group, i
        cdef const Moments* sums
        cdef double* robust = &self.robust[0]
        cdef const double* fitted = &self.fitted[0]
        cdef const double* outcome = &self.outcome[0]
        cdef double gain, centre, width, usual = self.usual_scale() ** 2
        for group in range(self.n_groups):
            sums, gain = &self.sums[group], self.local[group].gain
            centre = distance(sums, gain)
            width = self.tail * (squares(sums, gain) + BORROWED_ROWS * usual) / (
                sums.size - 1 + BORROWED_ROWS
            )
            for i in range(self.starts[group], self.starts[group + 1]):
                robust[i] = width / (width + (outcome[i] - gain * fitted[i] - centre) ** 2)

    cdef double usual_scale(self) noexcept nogil:
        """From within the conditions and, as far as offsets are pooled, from their means."""
        cdef double total = LEAST_VARIANCE, count = LEAST_VARIANCE, error, share, square
        cdef const Moments* sums
        cdef Py_ssize_t group
        for group in range(self.n_groups):
            sums = &self.sums[group]
            if self.local[group].kind < RESCALED:
                total, count = total + squares(sums, 1), count + sums.size - 1
            if self.local[group].kind == USUAL:
                error, square = self.scale**2 / sums.size, sums.residual**2
                share = error / (error + self.local[group].variance)
                square *= self.credence(sums, square / (error + self.local[group].variance))
                total, count = total + sums.size * share**2 * square, count + share
        return sqrt(total / count)

    cdef inline double credence(self, const Moments* sums, double square) noexcept nogil:
        """The weight of a standardised mean. The fewer its rows, the heavier are its tails."""
        cdef double dof = self.tail * sums.size
        return 1 if self.is_probit else (dof + 1) / (dof + square)

    cdef bint settle(self, Py_ssize_t n_rows) noexcept nogil:
        """True if that also moved the usual fit."""
        self.summarize()
        cdef double merit = self.choose_all()
        if not self.may_stray:
            return False
        cdef Gauge gauge = best_gauge(self, merit)
        if gauge.shift == 0 and gauge.stretch == 1:
            return False
        cdef double* solution = &self.solver.solution[0]
        vector_affine(n_rows + 1, gauge.stretch, solution, 0, solution)
        solution[n_rows] += gauge.shift
        vector_affine(self.n_samples, gauge.stretch, &self.fitted[0], gauge.shift, &self.fitted[0])
        return True

    cdef double choose_all(self) noexcept nogil:
        """The usual scale, and each condition's change. Returns the sum of their merits."""
        cdef Py_ssize_t group
        cdef double total = 0
        self.scale = 1 if self.is_probit else self.usual_scale()
        self.pool()
        for group in range(self.n_groups):
            total += self.choose(group)
        return total

    cdef void pool(self) noexcept nogil:
        """The variances of the offsets and of the log spreads, by Fisher scoring."""
        cdef double offsets[2]
        cdef double spreads[2]
        cdef double error, square
        cdef const Moments* sums
        cdef Py_ssize_t group
        if self.pooling == ALIKE:
            self.offset_variance = self.spread_variance = self.alike_variance
            return
        for _ in range(2):
            offsets[0] = offsets[1] = spreads[0] = spreads[1] = 1e-300
            for group in range(self.n_groups):
                sums = &self.sums[group]
                if self.role[group] != STEADY:
                    continue
                error, square = self.mean_error * self.scale**2 / sums.size, sums.residual**2
                square *= self.credence(sums, square / (error + self.offset_variance))
                add_to_variance(offsets, self.offset_variance, square, error)
                if not self.is_probit and sums.size > 1.5:
                    square = squares(sums, 1) / ((sums.size - 1) * self.scale**2)
                    # Its cube root is nearly Gaussian even from a few rows (Wilson and Hilferty).
                    error = self.log_scale_error / (sums.size - 1)
                    square = (1.5 * (cbrt(square) - 1) + error * 2 / 3) ** 2
                    add_to_variance(spreads, self.spread_variance, square, error)
            self.offset_variance = max(offsets[0] / offsets[1], self.alike_variance * self.scale**2)
            self.spread_variance = max(spreads[0] / spreads[1], self.alike_variance)
            if spreads[1] <= 1e-300:
                self.spread_variance = self.alike_variance

    cdef double choose(self, Py_ssize_t group) noexcept nogil:
        """The likeliest kind of change, by Laplace's approximation. Returns its merit."""
        cdef const Moments* sums = &self.sums[group]
        cdef double best = -INFINITY, merit, error, square, dof = self.tail * sums.size
        cdef Local trial
        cdef int kind
        for kind in range(N_CHANGES):
            if self.log_prior[self.role[group], kind] == -INFINITY:
                continue
            trial = Local(
                kind, 0, kind != CUT, 1, self.shift_variance if kind else self.usual_variance(), 1,
                -self.log_prior[self.role[group], kind],
            )
            if kind == REWEIGHTED:
                self.fit_gain(sums, &trial)
            merit = -0.5 * squares(sums, trial.gain) if self.is_probit else self.fit_spread(
                sums, &trial
            )
            error = self.mean_error * trial.spread**2 / sums.size
            square = distance(sums, trial.gain) ** 2 / (error + trial.variance)
            trial.offset = distance(sums, trial.gain) * trial.variance / (error + trial.variance)
            if kind == USUAL and not self.is_probit:
                trial.doubt += max(1 / self.credence(sums, square) - 1, 0) * (
                    1 + error / trial.variance
                )
                square = (dof + 1) * log1p(square / dof)
            merit -= trial.cost + 0.5 * (square + log(error + trial.variance))
            if merit > best:
                best, self.local[group] = merit, trial
        return best

    cdef void fit_gain(self, const Moments* sums, Local* local) noexcept nogil:
        cdef double peak = 1 + sums.fit_residual / (sums.fit_fit + LEAST_VARIANCE)
        cdef double noise = 1 if self.is_probit else self.mean_error * (
            (squares(sums, peak) + self.scale**2) / max(sums.size - 1, 1)
        )
        cdef double information = self.gain_variance * sums.fit_fit / noise
        local.gain = (peak * information + self.gain_mean) / (information + 1)
        local.cost += 0.5 * (
            (local.gain - self.gain_mean) ** 2 / self.gain_variance + log1p(information)
        )

    cdef double fit_spread(self, const Moments* sums, Local* local) noexcept nogil:
        """Returns the log-likelihood of the rows about their mean, tempered to their law."""
        cdef bint is_own = local.kind >= RESCALED
        cdef double centre = self.log_spread_mean if is_own else log(self.scale)
        cdef double variance = self.log_spread_variance if is_own else self.spread_variance
        cdef double dof = sums.size - 1, total = squares(sums, local.gain)
        if dof < 0.5:
            local.spread = self.scale
            return 0
        cdef double information = variance * dof / self.log_scale_error
        # Few rows can all but agree by chance, so their own spread is drawn in as a variance.
        cdef double own = total / dof
        if information < 1:
            own = (information * own + exp(2 * centre)) / (information + 1)
        cdef double step = 0.5 * log(own) - centre
        step *= 1 if information < 1 else information / (information + 1)
        local.spread = exp(centre + step)
        local.cost += 0.5 * (step * step / variance + log1p(information))
        return -(dof * (centre + step) + 0.5 * total / local.spread**2) / (2 * self.log_scale_error)

    cdef inline double log_student(self, double z) noexcept nogil:
        return self.log_peak - 0.5 * (self.tail + 1) * log1p(z * z / self.tail)

    cdef double whiten(self) noexcept nogil:
        """Returns the Jacobian and the costs, and the likelihood of the rows that are set aside."""
        cdef double total = 0, error, kept, centre, z
        cdef const Local* own
        cdef Py_ssize_t group, i, first, size
        self.n_noise = 0
        for group in range(self.n_groups):
            first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
            own = &self.local[group]
            error = self.mean_error * own.spread**2 / size
            kept = sqrt(error / (error + own.variance))
            centre = (1 - kept) * distance(&self.sums[group], own.gain)
            total += log(kept) - size * log(own.spread) - own.cost
            for i in range(first, first + size):
                z = (self.outcome[i] - own.gain * self.fitted[i] - centre) / own.spread
                # A row with an offset to itself says nothing of the shape of the noise.
                if self.role[group] >= TARGET or size == 1 and own.variance >= self.shift_variance:
                    total += self.log_student(z)
                else:
                    self.noise[self.n_noise] = z
                    self.n_noise += 1
        return total

    cdef double place_in_cells(self) noexcept nogil:
        """Put `outcome` at fixed quantiles of its cells, as `CellRegression.place` does."""
        cdef const Local* own
        cdef Py_ssize_t group, i
        cdef double total = 0, mean, z, unit
        for group in range(self.n_groups):
            own = &self.local[group]
            unit = own.spread * sqrt(self.mean_error)
            for i in range(self.starts[group], self.starts[group + 1]):
                self.offsets[i] = mean = own.offset + own.gain * self.fitted[i]
                self.cells.parts[0, i] = (self.cells.lower[i] - mean) / unit
                self.cells.parts[1, i] = (self.cells.upper[i] - mean) / unit
                self.cells.parts[4, i] = unit
        truncated_quantiles(
            self.n_samples, &self.cells.parts[0, 0], &self.cells.parts[1, 0], &self.uniform[0],
            &self.cells.parts[2, 0], &self.cells.parts[3, 0],
        )
        for i in range(self.n_samples):
            if self.cells.lower[i] < self.cells.upper[i]:
                z, unit = self.cells.parts[2, i], self.cells.parts[4, i]
                self.outcome[i] = self.offsets[i] + unit * z
                total += self.cells.parts[3, i] + 0.5 * z * z + LOG_SQRT_2PI + log(unit)
        return total

    cdef double regress_probit(self, const int* rows, Py_ssize_t n_rows) noexcept nogil:
        """Newton's steps are regressions of a working outcome, which the conditions share."""
        cdef double* theta = &self.cells.theta[self.cells.n_extras]
        cdef double threshold = self.cells.ends[1] if self.cells.kind == BINARY else 0, total
        cdef const Local* own
        cdef Py_ssize_t group, i
        for _ in range(5):
            self.cells.maximize(INFINITY)
            self.cells.log_likelihood(&self.cells.theta[0])
            for i in range(self.n_samples):
                self.robust[i] = max(self.cells.weight[i], 1e-8)
                self.outcome[i] = (
                    self.cells.mean[i] + threshold + self.cells.slope[i] / self.robust[i]
                )
            self.solve(rows, n_rows)
            self.settle(n_rows)
            theta[0] = self.solver.solution[n_rows]
            vector_affine(n_rows, 1, &self.solver.solution[0], 0, theta + 1)
            for group in range(self.n_groups):
                own = &self.local[group]
                for i in range(self.starts[group], self.starts[group + 1]):
                    self.offsets[i] = own.offset + (own.gain - 1) * self.fitted[i]
            self.cells.offset = &self.offsets[0]
        total = self.cells.log_likelihood(&self.cells.theta[0])
        total += self.cells.log_prior(&self.cells.theta[0])
        for group in range(self.n_groups):
            own = &self.local[group]
            total -= own.cost + 0.5 * (
                own.offset**2 / own.variance + log1p(own.variance * self.sums[group].size)
            )
        self.n_noise = 0
        return total

    def fit(self, Py_ssize_t node, const double[::1] values, rows, double ridge):
        """The log evidence under Student's law, the slopes and the intercept, the usual scale, a
        record of each condition, the outcome (an underlying one, in cells), and any thresholds."""
        cdef const int[::1] padded = np.array([*rows, 0], dtype=np.intc)
        cdef Py_ssize_t n_rows = len(rows), group, i
        cdef double evidence
        with nogil:
            evidence = self.regress(node, &values[0], &padded[0], n_rows, ridge)
            for i in range(self.n_noise):
                evidence += self.log_student(self.noise[i])
        local = [
            {**self.local[group], "size": self.sums[group].size} for group in range(self.n_groups)
        ]
        n_cuts = self.cells.n_extras if self.is_probit else 0
        cuts = np.array(self.cells.theta[:n_cuts]) if n_cuts else None
        solution = np.array(self.solver.solution[:n_rows + 1])
        return evidence, solution, self.scale, local, np.array(self.outcome), cuts


cdef inline void scale_run(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil:
    if n > 1:
        vector_affine(n, a, x, 0, out)
    else:
        out[0] = a * x[0]


cdef inline void add_to_variance(
    double* sums, double variance, double square, double error
) noexcept nogil:
    """One term of the weighted mean of squares, less their errors."""
    cdef double weight = 1 / (variance + error) ** 2
    sums[0] += weight * (square - error)
    sums[1] += weight
