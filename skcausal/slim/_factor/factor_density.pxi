# The density of a row under a factor model whose sources are mixtures of Gaussians.
#
# The exact density sums over every combination of components. Here each source's prior is first
# replaced by a Gaussian site, fitted to the row by expectation propagation. A particle then
# exchanges the sites, one by one, for components drawn from their posterior. The product of the
# normalisers is an unbiased estimate, and is exact when the likelihood does not couple the sources.

cimport cython
from libc.math cimport INFINITY, isnan, log
from libc.string cimport memcpy

from ..._kernels.pace cimport pace
from ..._kernels.small_matrices cimport cholesky, short_dot, solve_cholesky
from ..._kernels.vectors cimport LOG_SQRT_2PI, vector_exp, vector_log, vector_sum

import numpy as np


cdef int PROPAGATION_SWEEPS = 2


@cython.final
cdef class FactorDensity:
    """For `loadings` (variables by factors) and, for each factor, weights, means and spreads."""

    cdef Py_ssize_t n_variables, n_factors
    cdef const double[:, ::1] loadings
    cdef const double[::1] noise_variance
    cdef double[:, ::1] log_peak, own_precision, own_shift
    cdef int[::1] n_components
    # Covariance in the first rows, then the mean, the sites' precisions and their shifts.
    cdef double[:, ::1] belief, fitted, factor
    cdef double[::1] precision, shift, odds, column

    def __init__(self, loadings, noise_variance, components):
        self.n_variables, self.n_factors = loadings.shape
        self.loadings = np.ascontiguousarray(loadings)
        self.noise_variance = np.ascontiguousarray(noise_variance)
        weight, mean, spread = np.moveaxis(components, 1, 0)
        self.n_components = np.count_nonzero(weight, axis=1).astype(np.intc)
        self.log_peak = (
            np.log(np.maximum(weight, 1e-300) / spread) - LOG_SQRT_2PI - 0.5 * (mean / spread) ** 2
        )
        self.own_precision, self.own_shift = spread**-2.0, mean / spread**2
        self.belief, self.fitted, self.factor = np.zeros((3, self.n_factors + 3, self.n_factors))
        self.precision, self.shift, self.odds = np.zeros((3, weight.shape[1]))
        self.column = np.zeros(self.n_factors)

    def evaluate(self, const double[:, ::1] rows, const double[:, ::1] uniforms, checkpoint=None):
        """Log-densities and expected sources of centred rows, in which NaN is unobserved.

        `uniforms` has a row for each particle and a column for each factor.
        """
        cdef Py_ssize_t row, particle, j, k = self.n_factors, n_particles = uniforms.shape[0]
        cdef double[:, ::1] log_weights = np.empty((rows.shape[0], n_particles))
        cdef double[:, :, ::1] means = np.empty((rows.shape[0], n_particles, k))
        cdef double start, total, done = 0
        cdef double row_work = (k * k + 100.0) * (self.n_variables + k * (3.0 + n_particles))
        with nogil:
            for row in range(rows.shape[0]):
                start = self.condition(&rows[row, 0])
                for _ in range(PROPAGATION_SWEEPS if k > 1 else 0):
                    for j in range(k):
                        start += self.refit_site(j)
                self.fitted[:, :] = self.belief
                for particle in range(n_particles):
                    self.belief[:, :] = self.fitted
                    total = start
                    for j in range(k):
                        total += self.draw_component(j, uniforms[particle, j])
                    log_weights[row, particle] = total
                    memcpy(&means[row, particle, 0], &self.belief[k, 0], k * sizeof(double))
                done = pace(done + row_work, checkpoint)
        largest = log_weights.base.max(axis=1)
        weights = np.exp(log_weights.base - largest[:, None])
        sources = np.einsum("rp,rpk->rk", weights, means.base) / weights.sum(axis=1)[:, None]
        return largest + np.log(weights.mean(axis=1)), sources

    cdef double condition(self, const double* x) noexcept nogil:
        """The belief under sites exp(-z**2 / 2), and the log of its normaliser."""
        cdef Py_ssize_t i, j, variable, k = self.n_factors
        cdef double* mean = &self.belief[k, 0]
        cdef double weight, total = k * LOG_SQRT_2PI
        self.belief[:, :] = 0
        self.factor[:, :] = 0
        for variable in range(self.n_variables):
            if isnan(x[variable]):
                continue
            for i in range(k):
                weight = self.loadings[variable, i] / self.noise_variance[variable]
                if weight != 0:
                    mean[i] += weight * x[variable]
                    for j in range(i + 1):
                        self.factor[i, j] += weight * self.loadings[variable, j]
        for i in range(k):
            self.factor[i, i] += 1
            self.belief[i, i] = self.belief[k + 1, i] = 1
        cholesky(k, &self.factor[0, 0], k)
        for i in range(k + 1):
            solve_cholesky(k, &self.factor[0, 0], k, &self.belief[i, 0])

        for i in range(k):
            total -= log(self.factor[i, i]) + 0.5 * mean[i] ** 2
        for variable in range(self.n_variables):
            if not isnan(x[variable]):
                weight = self.noise_variance[variable]
                total -= LOG_SQRT_2PI + 0.5 * log(weight) + 0.5 / weight * (
                    x[variable] - short_dot(k, &self.loadings[variable, 0], mean)
                ) ** 2
        return total

    cdef double weigh_components(self, Py_ssize_t j) noexcept nogil:
        """Each component's posterior `odds`, `precision` and `shift`, in place of site j.

        Returns the change in the log normaliser if the whole mixture took that place.
        """
        cdef Py_ssize_t c, k = self.n_factors, size = self.n_components[j]
        cdef double variance = self.belief[j, j], mean = self.belief[k, j], largest = -INFINITY
        cdef double cavity_precision = max(1 / variance - self.belief[k + 1, j], 0)
        cdef double cavity_shift = mean / variance - self.belief[k + 2, j]
        cdef double* odds = &self.odds[0]
        for c in range(size):
            self.precision[c] = cavity_precision + self.own_precision[j, c]
            self.shift[c] = cavity_shift + self.own_shift[j, c]
        vector_log(size, &self.precision[0], odds)
        for c in range(size):
            odds[c] = self.log_peak[j, c] + 0.5 * (self.shift[c] ** 2 / self.precision[c] - odds[c])
            largest = max(largest, odds[c])
        vector_exp(size, odds, -largest, odds)
        return largest + log(vector_sum(size, odds)) - 0.5 * (mean**2 / variance + log(variance))

    cdef void set_marginal(self, Py_ssize_t j, double mean, double variance) noexcept nogil:
        """Change site j so that its source has this posterior."""
        cdef Py_ssize_t i, m, k = self.n_factors
        cdef double old_mean = self.belief[k, j], old_variance = self.belief[j, j], step
        for i in range(k):
            self.column[i] = self.belief[j, i] / old_variance
        for i in range(k + 1):
            step = (variance - old_variance) * self.column[i] if i < k else mean - old_mean
            for m in range(k):
                self.belief[i, m] += step * self.column[m]
        self.belief[k + 1, j] += 1 / variance - 1 / old_variance
        self.belief[k + 2, j] += mean / variance - old_mean / old_variance

    cdef double refit_site(self, Py_ssize_t j) noexcept nogil:
        """Match moments, keeping the site proper. Returns the change in the log normaliser."""
        cdef Py_ssize_t c, k = self.n_factors, size = self.n_components[j]
        cdef double old_mean = self.belief[k, j], old_variance = self.belief[j, j]
        cdef double mean = 0, variance = 0, total
        self.weigh_components(j)
        total = vector_sum(size, &self.odds[0])
        for c in range(size):
            mean += self.odds[c] / total * self.shift[c] / self.precision[c]
        for c in range(size):
            variance += self.odds[c] / total * (
                1 / self.precision[c] + (self.shift[c] / self.precision[c] - mean) ** 2
            )
        variance = min(variance, 1 / (
            max(1 / old_variance - self.belief[k + 1, j], 0) + 0.25 / (1 + mean * mean)
        ))
        self.set_marginal(j, mean, variance)
        return 0.5 * (
            mean**2 / variance - old_mean**2 / old_variance + log(variance / old_variance)
        )

    cdef double draw_component(self, Py_ssize_t j, double uniform) noexcept nogil:
        cdef double change = self.weigh_components(j)
        cdef Py_ssize_t c = 0, size = self.n_components[j]
        cdef double left = uniform * vector_sum(size, &self.odds[0])
        for c in range(size):
            left -= self.odds[c]
            if left < 0:
                break
        self.set_marginal(j, self.shift[c] / self.precision[c], 1 / self.precision[c])
        return change
