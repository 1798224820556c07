# Gibbs sampler of the sparse factor model with independent non-Gaussian sources.
#
# Given the Gaussian that each source value came from, a row's sources are jointly normal. The
# paper draws them one at a time (eq. 14), which stalls when loadings overlap; here the Cholesky
# factors of a tile of rows are computed side by side, and the sources are drawn together.

from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from ..._kernels.slab cimport slab_log_density
from ..._kernels.vectors cimport (
    LOG_SQRT_2PI,
    TILE,
    vector_add_product,
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_inverse_root,
    vector_multiply,
    vector_sum,
    vector_weighted_dot,
)
from ..._noise.laws cimport Law, MixtureLaw

import numpy as np

cdef Py_ssize_t N_JUMPS = 3  # in a sweep, for each source


cdef class FactorChain(LoadingsChain):
    cdef Law law
    cdef MixtureLaw library
    cdef double[::1] shape, normals
    cdef double[:, ::1] centre, precision, information
    cdef double[:, :, ::1] factor

    def __init__(self, variables, Law law, pattern, density, noise_prior, rng, more_layout=None):
        k = pattern.shape[1]
        layout = {"shape": (k,), **(more_layout or {})}
        LoadingsChain.__init__(self, variables, pattern, density, noise_prior, rng, layout)
        self.law, self.shape = law, self.state["shape"]
        self.library = law if isinstance(law, MixtureLaw) else None
        self.centre, self.precision = np.zeros((2, k, self.n_samples))
        self.information = np.zeros((k, k))
        self.factor = np.zeros((k, k, TILE))
        self.normals = np.zeros(TILE)

    def allow_idle_factors(self):
        """Among those of which nothing is known."""
        self.may_idle = (np.asarray(self.pattern) == UNKNOWN).all(axis=0).view(np.uint8)

    cdef void update_sources(self) noexcept nogil:
        cdef Py_ssize_t factor, shape, tile, count, n = self.n_samples
        cdef const double* source
        if self.library is not None:
            for factor in range(self.n_factors):
                self.jump_shape(factor)
                count = self.count_loadings(factor)
                if self.may_idle[factor] and count + self.is_idle[factor] == 1:
                    self.trade_with_noise(factor)
        for factor in range(self.n_factors):
            source, shape = &self.sources[factor, 0], <Py_ssize_t> self.shape[factor]
            self.shape[factor] = shape = self.law.update_shape(self.stream, n, source, shape)
            self.law.draw_mixing(
                self.stream, n, source, shape, &self.centre[factor, 0], &self.precision[factor, 0]
            )
        self.gather_likelihood()
        for tile in range((n + TILE - 1) // TILE):
            self.draw_tile(tile * TILE, min(n - tile * TILE, TILE))
        for factor in range(self.n_factors):
            self.move_with_loadings(factor)

    cdef void jump_shape(self, Py_ssize_t factor) noexcept nogil:
        """Change a source's shape and scale with the source integrated out, then redraw it.

        Under much noise a source is mostly a draw from its shape, and so holds on to it.
        """
        cdef Py_ssize_t attempt, proposal, shape = <Py_ssize_t> self.shape[factor]
        cdef Py_ssize_t n = self.n_samples
        cdef double* source = &self.sources[factor, 0]
        cdef double log_ratio, fit, scale, shift, variance = self.observe_source(factor)
        if variance == 0:
            return
        cdef double current = self.library.blurred_log_likelihood(n, source, shape, 1, variance)
        for attempt in range(N_JUMPS):
            log_ratio = self.library.propose_similar(self.stream, shape, &proposal)
            scale = self.propose_placement(shape, proposal, attempt > 0, &shift)
            log_ratio += self.shift_source(factor, -shift)
            fit = self.library.blurred_log_likelihood(n, source, proposal, scale, variance)
            if self.accept_rescaling(factor, 1 / scale, log_ratio + fit - current):
                shape, variance, current = proposal, variance / scale**2, fit + n * log(scale)
            else:
                self.shift_source(factor, shift)
        self.shape[factor] = shape
        self.library.deblur(self.stream, n, source, shape, variance)

    cdef double propose_placement(
        self, Py_ssize_t old, Py_ssize_t new, bint aligns, double* shift
    ) noexcept nogil:
        """The scale and `shift` of the new shape, in the units of the old.

        Stretching about a random pivot lets a skewed shape keep its steep side in place. Shapes
        that differ in a long tail have unlike units, and agree once their quartiles are aligned.
        """
        cdef double pivot = self.stream.normal(), step = self.stream.normal() / sqrt(self.n_samples)
        cdef double scale = exp(2.5 * step)
        shift[0] = pivot * (1 - scale)
        if aligns and self.law.aligned is not None:
            scale = exp(step) * self.law.widths[old] / self.law.widths[new]
            shift[0] = self.law.medians[old] - scale * self.law.medians[new]
            shift[0] += pivot * self.law.widths[old] * (1 - exp(step))
        return scale

    cdef void trade_with_noise(self, Py_ssize_t factor) noexcept nogil:
        """Give an idle factor a share of one column's noise, or take its only loading back."""
        cdef Py_ssize_t i, n = self.n_samples, variable = self.stream.integer(self.n_variables)
        cdef Py_ssize_t shape = <Py_ssize_t> self.shape[factor]
        cdef double* rest = &self.residual[0]
        cdef bint is_birth = self.is_idle[factor] != 0
        for i in range(self.n_variables):
            variable = i if self.loadings[i, factor] != 0 else variable
        cdef double unit = self.library.deviations[shape], loading = self.loadings[variable, factor]
        cdef double whole = self.noise_variance[variable] + (loading * unit) ** 2
        self.compute_residual(variable)
        vector_add_scaled(n, loading, &self.sources[factor, 0], rest)
        if is_birth:
            loading = (2 * self.stream.uniform() - 1) * sqrt(whole) / unit
        cdef double part = whole - (loading * unit) ** 2, on = self.sparsity.on[factor]
        cdef double log_ratio = (
            self.library.blurred_log_likelihood(n, rest, shape, loading, part)
            + 0.5 * vector_dot(n, rest, rest) / whole + n * (LOG_SQRT_2PI + 0.5 * log(whole))
            + log(on) + (self.n_variables - 1) * log(1 - on) + slab_log_density(loading)
            + (self.noise_shape + 1) * log(whole / part)
            + self.noise_rate[variable] * (1 / whole - 1 / part)
            + log(2 * self.n_variables * sqrt(whole) / unit)
        )
        if not self.stream.accept(log_ratio if is_birth else -log_ratio):
            return
        self.loadings[variable, factor], self.is_idle[factor] = loading * is_birth, not is_birth
        self.noise_variance[variable] = part if is_birth else whole
        vector_affine(n, is_birth / loading, rest, 0, &self.sources[factor, 0])
        # Under so much noise, this draws from the law itself.
        self.library.deblur(
            self.stream, n, &self.sources[factor, 0], shape, part / loading**2 if is_birth else 1e8
        )

    cdef void gather_likelihood(self) noexcept nogil:
        """Set `information` to C' inv(Psi) C, and each source to precision times mean."""
        cdef Py_ssize_t variable, factor, other, n = self.n_samples
        cdef double weight, offset
        cdef double* source
        self.information[:, :] = 0
        for factor in range(self.n_factors):
            source, offset = &self.sources[factor, 0], 0
            vector_multiply(n, &self.precision[factor, 0], &self.centre[factor, 0], source)
            for variable in range(self.n_variables):
                weight = self.loadings[variable, factor] / self.noise_variance[variable]
                if weight != 0:
                    vector_add_scaled(n, weight, &self.data[variable, 0], source)
                    offset -= weight * self.intercept[variable]
                    for other in range(factor + 1):
                        self.information[factor, other] += weight * self.loadings[variable, other]
            vector_affine(n, 1, source, offset, source)

    cdef void draw_tile(self, Py_ssize_t start, Py_ssize_t size) noexcept nogil:
        """z = inv(L') (inv(L) z + normals). The diagonal of `factor` holds 1 / L[i, i]."""
        cdef Py_ssize_t i, j, m
        cdef double* entry
        cdef double* source
        for i in range(self.n_factors):
            source = &self.sources[i, start]
            for j in range(i + 1):
                entry = &self.factor[i, j, 0]
                vector_affine(
                    size, i == j, &self.precision[i, start], self.information[i, j], entry
                )
                for m in range(j):
                    vector_add_product(
                        size, -1, &self.factor[i, m, 0], &self.factor[j, m, 0], entry
                    )
                if j < i:
                    vector_multiply(size, entry, &self.factor[j, j, 0], entry)
                    vector_add_product(size, -1, entry, &self.sources[j, start], source)
            vector_inverse_root(size, entry, entry)
            vector_multiply(size, source, entry, source)
        for i in range(self.n_factors - 1, -1, -1):
            source = &self.sources[i, start]
            self.stream.fill_normal(size, &self.normals[0])
            vector_add_scaled(size, 1, &self.normals[0], source)
            for j in range(i + 1, self.n_factors):
                vector_add_product(size, -1, &self.factor[j, i, 0], &self.sources[j, start], source)
            vector_multiply(size, source, &self.factor[i, i, 0], source)

    cdef void move_with_loadings(self, Py_ssize_t factor) noexcept nogil:
        cdef Py_ssize_t other, n = self.n_samples
        cdef const double* source = &self.sources[factor, 0]
        cdef const double* centre = &self.centre[factor, 0]
        cdef const double* precision = &self.precision[factor, 0]
        cdef const double* added
        cdef double* gap = &self.residual[0]
        cdef double curvature, amount
        self.accept_rescaling(factor, self.stream.modified_half_normal(
            n - 1,
            vector_weighted_dot(n, precision, source, source),
            vector_weighted_dot(n, precision, source, centre),
        ), 0)
        memcpy(gap, centre, n * sizeof(double))
        vector_add_scaled(n, -1, source, gap)
        for other in range(self.n_factors):
            if self.may_shear(factor, other):
                added = &self.sources[other, 0]
                curvature = vector_weighted_dot(n, precision, added, added)
                amount = vector_weighted_dot(n, precision, added, gap) / curvature
                amount += self.stream.normal() / sqrt(curvature)
                if self.accept_shear(factor, other, amount):
                    vector_add_scaled(n, -amount, added, gap)
        self.draw_shift(factor, vector_sum(n, precision), vector_dot(n, precision, gap))

    cdef bint may_shear(self, Py_ssize_t factor, Py_ssize_t other) noexcept nogil:
        """Whether the other factor can take over part of this one and keep its zeros."""
        cdef Py_ssize_t variable
        for variable in range(self.n_variables):
            if self.loadings[variable, factor] != 0 and self.loadings[variable, other] == 0:
                return False
        return factor != other

    cdef bint accept_shear(self, Py_ssize_t factor, Py_ssize_t other, double amount) noexcept nogil:
        """Add to a source a multiple of another, drawn under the source's prior."""
        cdef Py_ssize_t variable
        cdef double loading, log_ratio = 0
        for variable in range(self.n_variables):
            loading = self.loadings[variable, other]
            if self.loadings[variable, factor] != 0:
                log_ratio += slab_log_density(loading - amount * self.loadings[variable, factor])
                log_ratio -= slab_log_density(loading)
        if not self.stream.accept(log_ratio):
            return False
        for variable in range(self.n_variables):
            self.loadings[variable, other] -= amount * self.loadings[variable, factor]
        vector_add_scaled(
            self.n_samples, amount, &self.sources[other, 0], &self.sources[factor, 0]
        )
        return True
