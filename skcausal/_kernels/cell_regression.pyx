"""Gaussian regression of a variable that is only known to lie in a cell: probit, ordered probit,
Tobit and interval regression.

    h * underlying = intercept + slopes @ parents + N(0, 1)

In these terms the log-likelihood is concave (Olsen, 1978), so Newton's method finds its peak.
`theta` holds the extras, the intercept and the slopes, in that order. The extras are an ordinal
variable's thresholds, nothing for a binary one, and otherwise h, the inverse of the noise's scale.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt

from .small_matrices cimport cholesky, short_dot, solve_lower, solve_upper
from .thresholds cimport truncated_quantiles
from .vectors cimport (
    LOG_SQRT_2PI,
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_dot_rows,
    vector_fill,
    vector_multiply,
    vector_sum,
)

import numpy as np


cdef extern from "cell_derivatives.h" nogil:
    double cell_derivatives(
        Py_ssize_t n, const double* lower, const double* upper, double h, const double* mean,
        double* out,
    )
    double binary_derivatives(
        Py_ssize_t n, const double* side, const double* mean, double* slope, double* weight
    )


cdef enum:  # the rows of `parts`
    BY_LOWER, BY_UPPER, LOWER_LOWER, LOWER_UPPER, UPPER_UPPER

# A precision that only keeps a parameter finite when the parents predict every cell.
cdef double VAGUE = 1e-6


@cython.final
cdef class CellRegression:
    """Workspace for regressions on up to `max_rows` rows of `design`. See `Cells` for `cells`,
    whose `levels` may change between regressions."""

    def __init__(self, cells, const double[:, ::1] design, Py_ssize_t max_rows):
        self.kinds, self.slots, self.first_cut = cells.kinds, cells.slots, cells.first_cut
        self.levels, self.cuts, self.centres = cells.levels, cells.cuts, cells.centres
        self.design, self.n_samples, self.threshold_sd = design, design.shape[1], cells.threshold_sd
        counts = np.diff(cells.first_cut)
        capacity = max_rows + 1 + counts[cells.kinds == ORDINAL].max(initial=1)
        self.theta, self.trial, self.step = np.zeros((3, capacity + 1))
        self.factor, self.ends = np.zeros((capacity, capacity)), np.zeros(counts.max() + 2)
        self.lower, self.upper, self.mean = np.zeros((3, self.n_samples))
        self.slope, self.weight, self.work = np.zeros((3, self.n_samples))
        self.parts = np.zeros((5, self.n_samples))

    cdef void select(
        self, Py_ssize_t node, Py_ssize_t kind, const double* values, const int* rows,
        Py_ssize_t n_rows, double ridge,
    ) noexcept nogil:
        """Set up a regression and its start. `values` are read where a cell is a point.

        `ridge` is the prior precision of each slope.
        """
        cdef Py_ssize_t i
        self.kind, self.rows, self.n_rows, self.ridge, self.n_points = kind, rows, n_rows, ridge, 0
        self.n_cuts = self.first_cut[node + 1] - self.first_cut[node]
        self.n_extras = self.n_cuts if kind == ORDINAL else kind != BINARY
        self.size = self.n_extras + 1 + n_rows
        if kind != EXACT:
            self.level = &self.levels[self.slots[node], 0]
            self.bracket(&self.cuts[self.first_cut[node]])
            for i in range(self.n_samples):
                self.slope[i] = self.centres[self.first_cut[node] + node + self.level[i]]
        for i in range(self.n_samples if kind == EXACT or kind == CENSORED else 0):
            if kind == EXACT or self.level[i] == 1:
                self.lower[i] = self.upper[i] = self.slope[i] = values[i]
                self.n_points += 1
        for i in range(self.n_samples if kind == BINARY else 0):
            self.lower[i] = 2 * self.level[i] - 1
        self.start(node)

    cdef void bracket(self, const double* cuts) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* ends = &self.ends[0]
        cdef double* lower = &self.lower[0]
        cdef double* upper = &self.upper[0]
        ends[0], ends[self.n_cuts + 1] = -OPEN_END, OPEN_END
        for i in range(self.n_cuts):
            ends[i + 1] = cuts[i]
        for i in range(self.n_samples):
            lower[i], upper[i] = ends[self.level[i]], ends[self.level[i] + 1]

    cdef void predict(self, const double* theta) noexcept nogil:
        """Fill `mean`. For a binary variable, it is measured from the threshold."""
        cdef const double* slopes = theta + self.n_extras + 1
        cdef Py_ssize_t j, n = self.n_samples
        cdef double threshold = self.ends[1] if self.kind == BINARY else 0
        vector_fill(n, theta[self.n_extras] - threshold, &self.mean[0])
        if self.offset:
            vector_add_scaled(n, 1, self.offset, &self.mean[0])
        for j in range(self.n_rows):
            vector_add_scaled(n, slopes[j], &self.design[self.rows[j], 0], &self.mean[0])

    cdef void products(self) noexcept nogil:
        """The curvature and the gradient of the intercept and slopes, from `weight` and `slope`."""
        cdef Py_ssize_t j, n = self.n_samples, first = self.n_extras + 1
        cdef const double* design = &self.design[0, 0]
        cdef double* weighted = &self.work[0]
        self.factor[first - 1, first - 1] = vector_sum(n, &self.weight[0])
        self.step[first - 1] = vector_sum(n, &self.slope[0])
        vector_dot_rows(n, &self.slope[0], design, self.rows, self.n_rows, &self.step[first])
        for j in range(self.n_rows):
            vector_multiply(n, &self.weight[0], design + n * self.rows[j], weighted)
            vector_dot_rows(n, weighted, design, self.rows, j + 1, &self.factor[first + j, first])
            self.factor[first + j, first - 1] = vector_sum(n, weighted)
            self.factor[first + j, first + j] += self.ridge

    cdef void start(self, Py_ssize_t node) noexcept nogil:
        """Least squares on the cells' centres, which `slope` holds."""
        cdef Py_ssize_t j, n = self.n_samples, first = self.n_extras, stride = self.factor.shape[1]
        cdef double* solution = &self.step[first]
        cdef double squares = vector_dot(n, &self.slope[0], &self.slope[0]) / n, explained, h
        vector_fill(n, 1, &self.weight[0])
        self.products()
        cholesky(self.n_rows + 1, &self.factor[first, first], stride)
        solve_lower(self.n_rows + 1, &self.factor[first, first], stride, solution)
        explained = short_dot(self.n_rows + 1, solution, solution) / n
        solve_upper(self.n_rows + 1, &self.factor[first, first], stride, solution)
        if self.kind == BINARY or self.kind == ORDINAL:
            # Centres hold the share `squares` of the underlying variance, and of every slope.
            h = 1 / sqrt(1 - min(explained / (squares * squares + VAGUE), 0.9))
            vector_affine(self.n_rows + 1, h / max(squares, 0.1), solution, 0, &self.theta[first])
            for j in range(self.n_extras):
                self.theta[j] = h * self.ends[j + 1]
            if self.kind == BINARY:
                self.theta[0] -= (h - 1) * self.ends[1]
        else:
            self.theta[0] = 1 / sqrt(max(squares - explained, VAGUE))
            vector_affine(self.n_rows + 1, self.theta[0], solution, 0, &self.theta[1])

    cdef double log_threshold_prior(self, const double* theta) noexcept nogil:
        """That of `Thresholds`, and 0 for any variable but an ordinal one."""
        cdef Py_ssize_t k, size = self.n_extras if self.kind == ORDINAL else 0
        cdef double total = -0.5 * short_dot(size, theta, theta) / self.threshold_sd**2
        for k in range(1, size):
            total += log(theta[k] - theta[k - 1]) if theta[k] > theta[k - 1] else -INFINITY
        return total

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef const double* slopes = theta + self.n_extras + 1
        cdef double total = -0.5 * self.ridge * short_dot(self.n_rows, slopes, slopes)
        if self.kind == BINARY or self.kind == ORDINAL:
            return total - 0.5 * theta[self.n_extras] ** 2 + self.log_threshold_prior(theta)
        return total - 0.5 * VAGUE * theta[0] ** 2 if theta[0] > 0 else -INFINITY

    cdef double log_likelihood(self, const double* theta) noexcept nogil:
        """Leaves its derivatives by each row's mean in `slope` and `weight`."""
        cdef Py_ssize_t n = self.n_samples
        cdef double* slope = &self.slope[0]
        cdef double* weight = &self.weight[0]
        cdef double h = 1 if self.kind == ORDINAL else theta[0], total
        self.predict(theta)
        if self.kind == BINARY:
            return binary_derivatives(n, &self.lower[0], &self.mean[0], slope, weight)
        if self.kind == ORDINAL:
            self.bracket(theta)
        total = cell_derivatives(
            n, &self.lower[0], &self.upper[0], h, &self.mean[0], &self.parts[0, 0]
        )
        vector_affine(n, -1, &self.parts[BY_LOWER, 0], 0, slope)
        vector_add_scaled(n, -1, &self.parts[BY_UPPER, 0], slope)
        vector_affine(n, 2, &self.parts[LOWER_UPPER, 0], 0, weight)
        vector_add_scaled(n, 1, &self.parts[LOWER_LOWER, 0], weight)
        vector_add_scaled(n, 1, &self.parts[UPPER_UPPER, 0], weight)
        return total + self.n_points * log(h)

    cdef void curve(self) noexcept nogil:
        """After `log_likelihood(theta)`: the curvature's `factor`, and the whitened `step`."""
        cdef Py_ssize_t j, first = self.n_extras
        self.products()
        for j in range(first + 1, self.size):
            self.step[j] -= self.ridge * self.theta[j]
        if self.kind == BINARY or self.kind == ORDINAL:
            self.factor[first, first] += 1
            self.step[first] -= self.theta[first]
        if self.kind == ORDINAL:
            self.curve_by_thresholds()
        elif self.kind != BINARY:
            self.curve_by_scale()
        cholesky(self.size, &self.factor[0, 0], self.factor.shape[1])
        solve_lower(self.size, &self.factor[0, 0], self.factor.shape[1], &self.step[0])

    cdef void curve_by_scale(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_samples
        cdef double h = self.theta[0], low, high, of_lower, of_upper
        cdef double gradient = self.n_points / h - VAGUE * h, bend = self.n_points / h**2 + VAGUE
        for i in range(n):
            low, high = self.lower[i], self.upper[i]
            of_lower = self.parts[LOWER_LOWER, i] * low + self.parts[LOWER_UPPER, i] * high
            of_upper = self.parts[LOWER_UPPER, i] * low + self.parts[UPPER_UPPER, i] * high
            gradient += self.parts[BY_LOWER, i] * low + self.parts[BY_UPPER, i] * high
            bend += of_lower * low + of_upper * high
            self.work[i] = -of_lower - of_upper
        self.step[0], self.factor[0, 0] = gradient, bend
        self.factor[1, 0] = vector_sum(n, &self.work[0])
        for i in range(self.n_rows):
            self.factor[2 + i, 0] = vector_dot(n, &self.work[0], &self.design[self.rows[i], 0])

    cdef void curve_by_thresholds(self) noexcept nogil:
        """Threshold k is the upper end of level k, and the lower end of level k + 1."""
        cdef Py_ssize_t i, j, k, n = self.n_samples, last = self.n_cuts
        cdef const double* parts = &self.parts[0, 0]
        cdef double cross
        cdef double gap
        for k in range(last):
            for j in range(k, self.size):
                self.factor[j, k] = 0
            self.factor[k, k] = 1 / self.threshold_sd**2
            self.step[k] = -self.theta[k] / self.threshold_sd**2
            if k:
                gap = self.theta[k] - self.theta[k - 1]
                self.step[k - 1] -= 1 / gap
                self.step[k] += 1 / gap
                self.factor[k - 1, k - 1] += 1 / gap**2
                self.factor[k, k - 1] -= 1 / gap**2
                self.factor[k, k] += 1 / gap**2
        for i in range(n):
            k = self.level[i]
            if k < last:
                cross = parts[UPPER_UPPER * n + i] + parts[LOWER_UPPER * n + i]
                self.step[k] += parts[BY_UPPER * n + i]
                self.factor[k, k] += parts[UPPER_UPPER * n + i]
                self.factor[last, k] -= cross
                for j in range(self.n_rows):
                    self.factor[last + 1 + j, k] -= cross * self.design[self.rows[j], i]
            if k > 0:
                cross = parts[LOWER_LOWER * n + i] + parts[LOWER_UPPER * n + i]
                self.step[k - 1] += parts[BY_LOWER * n + i]
                self.factor[k - 1, k - 1] += parts[LOWER_LOWER * n + i]
                self.factor[last, k - 1] -= cross
                for j in range(self.n_rows):
                    self.factor[last + 1 + j, k - 1] -= cross * self.design[self.rows[j], i]
            if 0 < k < last:
                self.factor[k, k - 1] += parts[LOWER_UPPER * n + i]

    cdef double maximize(self, double tolerance) noexcept nogil:
        """The peak of the log posterior. A last step that promises less than `tolerance` is taken
        on trust. The result depends on the arguments of `select` alone."""
        cdef double value = self.log_likelihood(&self.theta[0]) + self.log_prior(&self.theta[0])
        cdef double promise, length, reached
        for _ in range(40):
            self.curve()
            promise = 0.5 * short_dot(self.size, &self.step[0], &self.step[0])
            solve_upper(self.size, &self.factor[0, 0], self.factor.shape[1], &self.step[0])
            length, reached = 2, -INFINITY
            while not reached > value:
                length *= 0.5
                if length < 1e-3:
                    return value
                vector_affine(self.size, length, &self.step[0], 0, &self.trial[0])
                vector_add_scaled(self.size, 1, &self.theta[0], &self.trial[0])
                reached = self.log_prior(&self.trial[0])
                if reached > -INFINITY and length == 1 and promise < tolerance:
                    vector_affine(self.size, 1, &self.trial[0], 0, &self.theta[0])
                    return value + promise
                if reached > -INFINITY:
                    reached += self.log_likelihood(&self.trial[0])
            vector_affine(self.size, 1, &self.trial[0], 0, &self.theta[0])
            value = reached
        return value

    cdef void standard_cells(self, const double* theta) noexcept nogil:
        """The ends of the noise go to the first two rows of `parts`. Not for thresholds."""
        cdef Py_ssize_t n = self.n_samples
        self.predict(theta)
        vector_affine(n, theta[0], &self.lower[0], 0, &self.parts[0, 0])
        vector_affine(n, theta[0], &self.upper[0], 0, &self.parts[1, 0])
        vector_add_scaled(n, -1, &self.mean[0], &self.parts[0, 0])
        vector_add_scaled(n, -1, &self.mean[0], &self.parts[1, 0])

    cdef double place(self, const double* theta, const double* uniform, double* z) noexcept nogil:
        """Put the noise at these quantiles of its cells. Returns the log of the Jacobian, from
        the quantile of an interval or from the value of a point, to z."""
        cdef Py_ssize_t i, n = self.n_samples
        cdef double* log_mass = &self.parts[2, 0]
        cdef double total = self.n_points * log(theta[0])
        self.standard_cells(theta)
        if self.n_points == n:
            vector_affine(n, 1, &self.parts[0, 0], 0, z)
            return total
        truncated_quantiles(n, &self.parts[0, 0], &self.parts[1, 0], uniform, z, log_mass)
        for i in range(n):
            if self.lower[i] < self.upper[i]:
                total += log_mass[i] + 0.5 * z[i] * z[i] + LOG_SQRT_2PI
        return total

    cdef double locate(self, const double* theta, const double* z, double* uniform) noexcept nogil:
        """The inverse of `place`, with the same Jacobian."""
        cdef Py_ssize_t i, n = self.n_samples
        if self.n_points < n:
            self.standard_cells(theta)
            vector_fill(n, 0.5, uniform)
            truncated_quantiles(n, &self.parts[0, 0], z, uniform, &self.work[0], &self.parts[3, 0])
        cdef double total = self.place(theta, uniform, &self.work[0])
        for i in range(n if self.n_points < n else 0):
            uniform[i] = min(exp(self.parts[3, i] - self.parts[2, i]), 1)
            total += 0.5 * (z[i] * z[i] - self.work[i] * self.work[i])
        return total

    def fit(self, Py_ssize_t node, const double[::1] values, rows, double ridge):
        """The peak of the log posterior, `theta` there, and the factor of the curvature."""
        cdef const int[::1] padded = np.array([*rows, 0], dtype=np.intc)
        cdef Py_ssize_t n_rows = len(rows)
        cdef double value
        with nogil:
            self.select(node, self.kinds[node], &values[0], &padded[0], n_rows, ridge)
            value = self.maximize(1e-6)
        factor = np.tril(self.factor[:self.size, :self.size])
        return value, np.array(self.theta[:self.size]), factor
