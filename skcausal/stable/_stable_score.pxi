# The stable log-likelihood of a family, maximised over weights, location, scale and skew.
#
# Log-densities come from a table over a grid of skews, all of which are scored at once from a
# histogram. Weights take Newton steps with the curvature kept positive. The scale takes Fisher
# steps about the pivot that makes it orthogonal to the location.

from libc.math cimport exp, log
from libc.string cimport memcpy

from .._kernels.vectors cimport (
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_dot_rows,
    vector_sum,
)

import numpy as np


cdef extern from "_stable_loops.h" nogil:
    enum: STABLE_HALF, STABLE_SIZE
    const double STABLE_STEP
    void stable_cells(
        Py_ssize_t n, const double* z, double knee, int* cell, double* fraction, double* slope
    )


cdef double SMALLEST_SCALE = 1e-9


def table_nodes(double knee):
    return knee * np.sinh(STABLE_STEP * (np.arange(STABLE_SIZE) - STABLE_HALF))


def tabulate_stable(log_density, double knee):
    """The tables of `StableScore`, from log-densities at `table_nodes`, one row a skew."""
    z = table_nodes(knee)
    stretch = np.hypot(z, knee)  # dz / du
    pull = -np.gradient(log_density, STABLE_STEP, axis=1)  # psi * stretch
    bend = np.gradient(pull, STABLE_STEP, axis=1) - pull * z / stretch  # psi' * stretch**2
    from_mode = abs(z - z[log_density.argmax(axis=1), None]) + STABLE_STEP * stretch
    weight = np.maximum(bend, 0.5 * abs(pull) * stretch / from_mode)

    mass, psi = np.exp(log_density) * stretch * STABLE_STEP, pull / stretch
    pivot = (mass * psi**2 * z).sum(axis=1) / (mass * psi**2).sum(axis=1)
    information = (mass * (psi * (z - pivot[:, None]) - 1) ** 2).sum(axis=1)
    # Interpolation cuts corners, by a twelfth of the second difference on average.
    corners = np.clip(np.gradient(pull, axis=1) * STABLE_STEP / 12, -0.1, 0.1)
    return knee, log_density + corners, pull, weight, pivot, information


def near(index, last):
    return [other for other in (index, index - 1, index + 1) if 0 <= other <= last]


cdef class StableScore(HeavyTailedScore):
    cdef double knee, tolerance
    cdef const double[:, ::1] log_density, pull, weight
    cdef const double[::1] pivot, information
    cdef double[::1] counts, by_skew, fraction, slope, step, trial
    cdef int[::1] cell, skews
    cdef Py_ssize_t skew
    cdef bint skew_is_free

    def __init__(self, data, tables, max_parents, penalty, double tolerance):
        HeavyTailedScore.__init__(self, data, max_parents, penalty, True)
        self.knee, self.log_density, self.pull, self.weight, self.pivot, self.information = tables
        self.tolerance, self.skew_is_free = tolerance, True
        n = self.variables.shape[1]
        self.fraction, self.slope, self.step, self.trial = np.zeros((4, n))
        self.cell = np.zeros(n, dtype=np.intc)
        self.counts, self.by_skew = np.zeros(STABLE_SIZE), np.zeros(len(self.pivot))
        self.skews = np.arange(len(self.pivot), dtype=np.intc)

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        self.start_robustly(node, parents, n_parents)
        cdef double value = self.ascend(parents, n_parents)
        return value - self.leverage_cost(n_parents)

    cdef double noise_evidence(self, Py_ssize_t n, double* noise) noexcept nogil:
        """The workspace has a fixed length, so fewer values are repeated to fill it."""
        cdef Py_ssize_t i, size = self.cell.shape[0]
        for i in range(size):
            self.standardized[i] = noise[i * n // size]
        self.scale, self.fitted[0], self.skew = 1, 0, self.skews.shape[0] // 2
        return self.ascend(&self.skews[0], 0) * n / size

    cdef double leverage_cost(self, Py_ssize_t n_parents) noexcept nogil:
        """The Occam factor that a fixed penalty misses, from the last Newton step.

        One huge value of a parent can pin a tiny weight so that it explains one outlier away.
        Such a weight is known far more sharply than BIC assumes, and must pay for that.
        """
        cdef double usual = 9 * vector_sum(self.cell.shape[0], &self.weights[0]), cost = 0
        cdef Py_ssize_t j
        for j in range(n_parents):
            cost += 0.5 * log(self.solver.factor[j, j] ** 2 / usual)
        return max(cost, 0)

    cdef double measure(self, const double* z, double scale) noexcept nogil:
        """The log-likelihood under the best skew. Locates each z in the tables."""
        cdef Py_ssize_t i, n = self.cell.shape[0]
        cdef double* counts = &self.counts[0]
        cdef const double* fraction = &self.fraction[0]
        cdef const int* cell = &self.cell[0]
        stable_cells(n, z, self.knee, &self.cell[0], &self.fraction[0], &self.slope[0])
        self.counts[:] = 0
        for i in range(n):
            counts[cell[i]] += 1 - fraction[i]
            counts[cell[i] + 1] += fraction[i]
        vector_dot_rows(
            STABLE_SIZE, counts, &self.log_density[0, 0], &self.skews[0], self.skews.shape[0],
            &self.by_skew[0],
        )
        for i in range(self.skews.shape[0] if self.skew_is_free else 0):
            if self.by_skew[i] > self.by_skew[self.skew]:
                self.skew = i
        return self.by_skew[self.skew] - n * log(scale)

    cdef void influence(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef const double* pull = &self.pull[self.skew, 0]
        cdef const double* weight = &self.weight[self.skew, 0]
        cdef const double* slope = &self.slope[0]
        cdef double* psi = &self.target[0]
        cdef double* weights = &self.weights[0]
        cdef double part
        cdef int node
        for i in range(self.cell.shape[0]):
            node, part = self.cell[i], min(max(self.fraction[i], 0), 1)
            psi[i] = (pull[node] + part * (pull[node + 1] - pull[node])) * slope[i]
            weights[i] = weight[node] * slope[i] * slope[i]

    cdef double ascend(self, const int* parents, Py_ssize_t n_parents) noexcept nogil:
        cdef Py_ssize_t j, n = self.cell.shape[0]
        cdef double* z = &self.standardized[0]
        cdef double* step = &self.step[0]
        cdef double* trial = &self.trial[0]
        cdef double value = self.measure(z, self.scale), gain, pivot, growth, length, ratio
        for _ in range(100):
            self.influence()
            pivot = self.pivot[self.skew]
            growth = (
                (vector_dot(n, &self.target[0], z) - pivot * vector_sum(n, &self.target[0])) / n - 1
            ) / self.information[self.skew]
            growth = max(min(growth, 1), -1, log(SMALLEST_SCALE / self.scale))
            self.solver.solve_gradient(parents, n_parents, &self.weights[0], &self.target[0])
            self.step[:] = 0
            self.solver.subtract(parents, n_parents, &self.solver.solution[0], step)

            length, gain = 2, -1
            while not gain > 0 and length > 0.1:
                length *= 0.5
                ratio = exp(length * growth)
                vector_affine(n, 1 / ratio, z, pivot * (1 - 1 / ratio), trial)
                vector_add_scaled(n, length / ratio, step, trial)
                gain = self.measure(trial, self.scale * ratio) - value
                if -self.tolerance < gain <= 0:
                    break
            if not gain > 0:
                self.measure(z, self.scale)
                break
            memcpy(z, trial, n * sizeof(double))
            for j in range(n_parents + 1):
                self.fitted[j] += self.scale * length * self.solver.solution[j]
            self.fitted[n_parents] += self.scale * pivot * (1 - ratio)
            self.scale, value = self.scale * ratio, value + gain
            if gain < self.tolerance:
                break
        return value

    def fit(self, Py_ssize_t node, parents):
        """The fit at the best skew of the grid, and at its two neighbours.

        Each row holds the log-likelihood, the skew's index, the log scale, the location and the
        weights of the sorted parents.
        """
        cdef const int[::1] rows = np.array([*sorted(parents), 0], dtype=np.intc)
        cdef Py_ssize_t size = len(parents), last = self.skews.shape[0] - 1
        cdef double value
        self.evaluate(node, parents)
        best, fits = self.skew, {}
        self.skew_is_free = False
        # Skew trades off against location and scale, so it is searched with them refitted.
        while untried := [s for s in near(best, last) if s not in fits]:
            self.skew = untried[0]
            with nogil:
                value = self.ascend(&rows[0], size)
            fitted = np.roll(self.fitted[:size + 1], 1)
            fits[self.skew] = np.hstack([value, self.skew, log(self.scale), fitted])
            best = self.skew if value > fits[best][0] else best
        self.skew_is_free = True
        return np.array([fits[s] for s in sorted(near(best, last))])
