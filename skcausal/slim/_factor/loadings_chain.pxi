# The sparse factor model given its sources (Henao and Winther, eq. 13 and 15 to 19).
#
#     x_i = intercept_i + sum_j loadings_ij z_j + N(0, noise_variance_i)
#
# A subclass supplies the prior of the sources, in `update_sources`. When noise is small,
# sources and loadings pin each other, so it should also move them together along the directions
# that leave their product unchanged; the loadings' half of those moves is here.
#
# A factor that `may_idle` has no loadings at all with prior probability 1/2.

from libc.math cimport INFINITY, log, sqrt

from ..._kernels.slab cimport slab_log_density
from ..._kernels.vectors cimport (
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_dot_rows,
    vector_fill,
)

import numpy as np


cdef signed char ABSENT = 0, PRESENT = 1, UNKNOWN = -1


cdef class LoadingsChain(Chain):
    """`variables` has one variable a row. The caller fills `state` and `factors`.

    `pattern` is 1 for a loading that is known to be non-zero, 0 for a zero and -1 otherwise.
    `noise_prior` is the shape and the rates of the gamma priors on the noise precisions.
    """

    def __init__(self, variables, pattern, density, noise_prior, rng, dict more_layout):
        p, n = self.n_variables, self.n_samples = variables.shape
        k = self.n_factors = pattern.shape[1]
        layout = {"loadings": (p, k), "intercept": (p,), "noise_variance": (p,)}
        layout |= {"loading_rate": (k,), "edge_density": (), "is_idle": (k,)}
        Chain.__init__(self, rng, layout | more_layout)
        self.loadings, self.intercept = self.state["loadings"], self.state["intercept"]
        self.noise_variance = self.state["noise_variance"]
        self.noise_shape, self.noise_rate = noise_prior
        self.data, self.pattern = np.array(variables), pattern
        self.sources = np.vstack([np.zeros((k, n)), np.ones(n)])
        self.gram, self.cross = np.zeros((k + 1, k + 1)), np.zeros((p, k + 1))
        self.residual, self.overlap = np.zeros(n), np.zeros(k + 1)
        self.terms, self.every_source = np.tile(np.arange(k + 1, dtype=np.intc), (2, 1))
        self.sparsity = Sparsity(self.state["edge_density"], self.state["loading_rate"], density)
        self.regression = SlabRegression(k + 1)
        self.is_idle, self.may_idle = self.state["is_idle"], np.zeros(k, dtype=np.uint8)
        self.set_missing(np.zeros((p, n), dtype=bool))

    def set_missing(self, missing):
        """These values of the variables are only starting points, and are drawn in each sweep."""
        self.missing = np.ascontiguousarray(missing).view(np.uint8)
        self.has_gaps = missing.any(axis=1).view(np.uint8)

    @property
    def variables(self):
        """The chain's own copy of the data."""
        return self.data.base

    @property
    def factors(self):
        """The present sources, one factor a row."""
        return self.sources.base[:self.n_factors]

    cdef void update_sources(self) noexcept nogil:
        pass

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t variable, factor, n = self.n_samples, size = self.n_factors + 1
        cdef const double* sources = &self.sources[0, 0]
        self.update_sources()
        for factor in range(self.n_factors):
            if self.may_idle[factor] and not self.count_loadings(factor):
                self.is_idle[factor] = self.stream.coin(
                    -self.n_variables * log(1 - self.sparsity.on[factor])
                )
        for variable in range(self.n_variables):
            for factor in range(self.n_factors):
                if self.pattern[variable, factor] == UNKNOWN and not self.is_idle[factor]:
                    self.sparsity.count(factor, self.loadings[variable, factor] != 0)
        self.sparsity.update(self.stream)
        for factor in range(size):
            vector_dot_rows(
                n, sources + n * factor, sources, &self.every_source[0], size,
                &self.gram[factor, 0],
            )
        for variable in range(self.n_variables):
            vector_dot_rows(
                n, &self.data[variable, 0], sources, &self.every_source[0], size,
                &self.cross[variable, 0],
            )
            self.update_variable(variable)

    cdef Py_ssize_t count_loadings(self, Py_ssize_t factor) noexcept nogil:
        cdef Py_ssize_t variable, count = 0
        for variable in range(self.n_variables):
            count += self.loadings[variable, factor] != 0
        return count

    cdef double log_odds(self, Py_ssize_t variable, Py_ssize_t factor) noexcept nogil:
        """That the loading is not zero, under the prior."""
        if self.pattern[variable, factor] == UNKNOWN:
            return self.sparsity.log_odds[factor]
        return INFINITY if self.pattern[variable, factor] == PRESENT else -INFINITY

    cdef void update_variable(self, Py_ssize_t variable) noexcept nogil:
        cdef Py_ssize_t factor, i, last = 0, n = self.n_samples
        for factor in range(self.n_factors):
            if self.pattern[variable, factor] != ABSENT and not self.is_idle[factor]:
                self.terms[last] = factor
                self.regression.set_slab(
                    self.stream, last, self.loadings[variable, factor],
                    self.log_odds(variable, factor),
                )
                last += 1
        self.terms[last] = self.n_factors
        self.regression.set_intercept(last, self.intercept[variable])
        self.regression.load_gram(
            &self.gram[0, 0], self.n_factors + 1, &self.cross[variable, 0], &self.terms[0],
            1 / self.noise_variance[variable],
        )
        self.regression.update(self.stream)
        for i in range(last):
            self.loadings[variable, self.terms[i]] = self.regression.coefficients[i]
        self.intercept[variable] = self.regression.coefficients[last]

        self.compute_residual(variable)
        self.noise_variance[variable] = (
            self.noise_rate[variable] + 0.5 * vector_dot(n, &self.residual[0], &self.residual[0])
        ) / self.stream.gamma(self.noise_shape + 0.5 * n)
        for i in range(n if self.has_gaps[variable] else 0):
            if self.missing[variable, i]:
                self.data[variable, i] += (
                    sqrt(self.noise_variance[variable]) * self.stream.normal() - self.residual[i]
                )

    cdef void compute_residual(self, Py_ssize_t variable) noexcept nogil:
        cdef Py_ssize_t factor, n = self.n_samples
        cdef double* residual = &self.residual[0]
        self.add_constant(-self.intercept[variable], &self.data[variable, 0], residual)
        for factor in range(self.n_factors):
            if self.loadings[variable, factor] != 0:
                vector_add_scaled(
                    n, -self.loadings[variable, factor], &self.sources[factor, 0], residual
                )

    cdef void add_constant(self, double amount, const double* x, double* out) noexcept nogil:
        vector_affine(self.n_samples, 1, x, amount, out)

    cdef double observe_source(self, Py_ssize_t factor) noexcept nogil:
        """Replace a source by its least-squares estimate given the others; return its variance.

        A factor without loadings is left alone, and 0 is returned.
        """
        cdef Py_ssize_t variable, other, n = self.n_samples
        cdef double information = 0, weight
        cdef double* source = &self.sources[factor, 0]
        cdef double* overlap = &self.overlap[0]
        for variable in range(self.n_variables):
            information += self.loadings[variable, factor] ** 2 / self.noise_variance[variable]
        if information == 0:
            return 0
        self.overlap[:] = 0
        vector_fill(n, 0, source)
        for variable in range(self.n_variables):
            weight = self.loadings[variable, factor] / (self.noise_variance[variable] * information)
            if weight != 0:
                vector_add_scaled(n, weight, &self.data[variable, 0], source)
                vector_add_scaled(self.n_factors, weight, &self.loadings[variable, 0], overlap)
                overlap[self.n_factors] += weight * self.intercept[variable]
        for other in range(self.n_factors + 1):
            if other != factor and overlap[other] != 0:
                vector_add_scaled(n, -overlap[other], &self.sources[other, 0], source)
        return 1 / information

    cdef bint accept_rescaling(
        self, Py_ssize_t factor, double stretch, double log_ratio
    ) noexcept nogil:
        """Multiply a source and divide its loadings. `log_ratio` is the source's share."""
        cdef Py_ssize_t variable
        cdef double loading
        cdef double* source = &self.sources[factor, 0]
        for variable in range(self.n_variables):
            loading = self.loadings[variable, factor]
            if loading != 0:
                log_ratio += slab_log_density(loading / stretch) - slab_log_density(loading)
                log_ratio -= log(stretch)
        if not self.stream.accept(log_ratio):
            return False
        for variable in range(self.n_variables):
            self.loadings[variable, factor] /= stretch
        vector_affine(self.n_samples, stretch, source, 0, source)
        return True

    cdef double draw_shift(self, Py_ssize_t factor, double precision, double pull) noexcept nogil:
        """Add t to a source, whose prior goes as exp(pull * t - precision * t**2 / 2)."""
        cdef Py_ssize_t variable
        for variable in range(self.n_variables):
            precision += self.loadings[variable, factor] ** 2
            pull += self.loadings[variable, factor] * self.intercept[variable]
        cdef double shift = pull / precision + self.stream.normal() / sqrt(precision)
        self.shift_source(factor, shift)
        return shift

    cdef double shift_source(self, Py_ssize_t factor, double shift) noexcept nogil:
        """The intercepts make up for the shift. Returns the log ratio of their priors."""
        cdef Py_ssize_t variable
        cdef double log_ratio = 0
        for variable in range(self.n_variables):
            log_ratio += 0.5 * self.intercept[variable] ** 2
            self.intercept[variable] -= shift * self.loadings[variable, factor]
            log_ratio -= 0.5 * self.intercept[variable] ** 2
        self.add_constant(shift, &self.sources[factor, 0], &self.sources[factor, 0])
        return log_ratio
