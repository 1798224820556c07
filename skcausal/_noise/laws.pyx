"""Laws of standardised signals, each a mixture of Gaussians and so fit for Gibbs sampling.

A law may come in several shapes. All of them are scored at once, roughly, from a histogram and
a table of log-densities; samplers use that as a proposal and correct it by exact likelihoods.
An object holds a workspace, so each thread needs its own.
"""

from libc.math cimport M_PI, log, sqrt
from scipy.special.cython_special cimport gammaln

from .._kernels.vectors cimport (
    LOG_SQRT_2PI,
    TILE,
    vector_affine,
    vector_exp,
    vector_fill,
    vector_log,
    vector_sum,
    vector_sum_abs,
)

import numpy as np

from .._kernels.cache_lines import aligned_zeros


cdef extern from "mixtures.h" nogil:
    enum: MAX_COMPONENTS, MAX_SHAPES, GRID_HALF, GRID_SIZE
    const double GRID_KNEE
    void mixture_log_density(
        Py_ssize_t n, const double* z, const double* mixture, int n_components, double* out
    )
    void mixture_components(
        Py_ssize_t n, const double* z, const double* mixture, int n_components,
        const double* uniform, double* centre, double* precision,
    )
    void grid_cells(Py_ssize_t n, const double* z, int* cell, double* fraction)
    void count_in_grid(Py_ssize_t n, const double* z, double* counts)
    void sum_table_rows(const double* counts, const float* table, double* out)


cdef enum:
    N_BLURS = 20


cdef class Law:
    """A law of equally likely shapes. Subclasses supply `tile_log_density` and `draw_mixing`."""

    def __init__(self, Py_ssize_t n_shapes=1):
        self.n_shapes = n_shapes
        self.rough, self.odds = np.ones((2, MAX_SHAPES))
        self.log_prior = np.full(n_shapes, -log(n_shapes))
        self.deviations = np.full(n_shapes, sqrt(2))  # about those of the usual rows

    def with_alignment(self, Law aligned, medians, widths):
        """`aligned` is the law of (z - median) / width, shape by shape."""
        self.aligned, self.medians, self.widths = aligned, medians, widths
        return self

    cdef void tile_log_density(
        self, Py_ssize_t n, const double* z, Py_ssize_t shape, double* out
    ) noexcept nogil:
        pass

    cdef void draw_mixing(
        self, Stream stream, Py_ssize_t n, const double* z, Py_ssize_t shape, double* centre,
        double* precision,
    ) noexcept nogil:
        """Draw, for each z, the Gaussian that it came from."""

    cdef double log_likelihood(
        self, Py_ssize_t n, const double* z, Py_ssize_t shape
    ) noexcept nogil:
        cdef double values[TILE]
        cdef double total = 0
        cdef Py_ssize_t size
        while n > 0:
            size = min(n, TILE)
            self.tile_log_density(size, z, shape, values)
            total += vector_sum(size, values)
            n, z = n - size, z + size
        return total

    cdef double rough_evidence(self, Py_ssize_t n, const double* z) noexcept nogil:
        """Log-likelihood averaged over shapes. Leaves each shape's in `rough`."""
        cdef Py_ssize_t shape
        cdef double largest = -1e308
        for shape in range(self.n_shapes):
            self.rough[shape] = self.log_likelihood(n, z, shape)
            largest = max(largest, self.rough[shape])
        vector_exp(self.n_shapes, &self.rough[0], -largest, &self.odds[0])
        return largest + log(vector_sum(self.n_shapes, &self.odds[0]) / self.n_shapes)

    cdef double rough_error(self, Py_ssize_t n, const double* z, Py_ssize_t shape) noexcept nogil:
        """Exact less rough log-likelihood, for the z last given to `rough_evidence`."""
        return self.log_likelihood(n, z, shape) - self.rough[shape]

    cdef Py_ssize_t propose_shape(self, Stream stream) noexcept nogil:
        """From the rough posterior, for the z last given to `rough_evidence`."""
        return stream.choice(self.n_shapes, &self.odds[0])

    cdef double propose_similar(
        self, Stream stream, Py_ssize_t shape, Py_ssize_t* proposal
    ) noexcept nogil:
        """Returns the log ratio of priors and proposal probabilities."""
        proposal[0] = stream.integer(self.n_shapes)
        return 0

    cdef void weigh_blurred(
        self, Py_ssize_t n, const double* y, double blurred_share
    ) noexcept nogil:
        """Leave in `odds` a wide proposal of shapes for y, which has variance 1 and owes this share
        of it to Gaussian noise."""
        vector_fill(self.n_shapes, 1.0 / self.n_shapes, &self.odds[0])

    cdef Py_ssize_t update_shape(
        self, Stream stream, Py_ssize_t n, const double* z, Py_ssize_t shape
    ) noexcept nogil:
        """A Metropolis-Hastings step, with the mixing variables integrated out.

        It costs more than the rest of a sweep, so most calls skip it.
        """
        if self.n_shapes == 1 or stream.uniform() > 0.25:
            return shape
        self.rough_evidence(n, z)
        cdef Py_ssize_t proposal = self.propose_shape(stream)
        if proposal != shape and stream.accept(
            self.rough_error(n, z, proposal) - self.rough_error(n, z, shape)
        ):
            return proposal
        return shape

    def log_density(self, const double[:, ::1] z, shapes):
        """Elementwise, with one shape for each row of z."""
        cdef const Py_ssize_t[::1] shape = np.ascontiguousarray(shapes, dtype=np.intp)
        cdef double[:, ::1] out = np.empty((z.shape[0], z.shape[1]))
        cdef Py_ssize_t row, tile, start, n = z.shape[1]
        with nogil:
            for row in range(z.shape[0]):
                for tile in range((n + TILE - 1) // TILE):
                    start = tile * TILE
                    self.tile_log_density(
                        min(n - start, TILE), &z[row, start], shape[row], &out[row, start]
                    )
        return out.base


cdef class LaplaceLaw(Law):
    """Unit rate. The variance is exponential with rate 1/2."""

    cdef void tile_log_density(
        self, Py_ssize_t n, const double* z, Py_ssize_t shape, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = -abs(z[i]) - log(2)

    cdef void draw_mixing(
        self, Stream stream, Py_ssize_t n, const double* z, Py_ssize_t shape, double* centre,
        double* precision,
    ) noexcept nogil:
        vector_fill(n, 0, centre)
        stream.fill_inverse_gaussian(n, z, 1, precision)


cdef class StudentLaw(Law):
    """Unit scale, with a shape for each of `dofs`. The precision is Gamma(dof / 2, dof / 2)."""

    cdef const double[::1] dofs

    def __init__(self, dofs):
        super().__init__(len(dofs))
        self.dofs = np.array(dofs, dtype=float)

    cdef void tile_log_density(
        self, Py_ssize_t n, const double* z, Py_ssize_t shape, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double dof = self.dofs[shape]
        cdef double constant = gammaln((dof + 1) / 2) - gammaln(dof / 2) - 0.5 * log(dof * M_PI)
        for i in range(n):
            out[i] = 1 + z[i] * z[i] * (1 / dof)
        vector_log(n, out, out)
        vector_affine(n, -(dof + 1) / 2, out, constant, out)

    cdef void draw_mixing(
        self, Stream stream, Py_ssize_t n, const double* z, Py_ssize_t shape, double* centre,
        double* precision,
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double dof = self.dofs[shape]
        vector_fill(n, 0, centre)
        stream.fill_gamma(n, (dof + 1) / 2, precision)
        for i in range(n):
            precision[i] *= 2 / (dof + z[i] * z[i])


def mixture_log_densities(mixtures, values):
    """Column j of `values` under mixtures[j]: weights, means and spreads of any length."""
    cdef const double[:, ::1] z = np.ascontiguousarray(np.transpose(values))
    cdef double[:, ::1] out = np.empty_like(z)
    cdef double[:, :, ::1] groups
    cdef double[:, ::1] parts
    cdef Py_ssize_t column, group, tile, start, n = z.shape[1]
    for column in range(z.shape[0]):
        weight, mean, spread = mixtures[column][:, mixtures[column][0] > 0]
        rows = np.array([np.log(weight / spread) - LOG_SQRT_2PI, mean, spread**-2.0])
        rows = np.pad(rows, [(0, 0), (0, np.mod(-len(weight), MAX_COMPONENTS))], "edge")
        rows[0, len(weight):] = -1e300
        groups = np.ascontiguousarray(rows.reshape(3, -1, MAX_COMPONENTS).swapaxes(0, 1))
        parts = np.empty((groups.shape[0], n))
        with nogil:
            for group in range(groups.shape[0]):
                for tile in range((n + TILE - 1) // TILE):
                    start = tile * TILE
                    mixture_log_density(
                        min(n - start, TILE), &z[column, start], &groups[group, 0, 0],
                        MAX_COMPONENTS, &parts[group, start],
                    )
        out.base[column] = np.logaddexp.reduce(parts, axis=0)
    return out.base.T


def _grid_nodes():
    place = (np.arange(GRID_SIZE) - GRID_HALF) / GRID_HALF
    return GRID_KNEE * place / np.maximum(1 - abs(place), 0.25 / GRID_HALF)


def tabulate_mixtures(prior, components):
    """The arguments of `MixtureLaw`, which threads can share.

    `components[shape]` has three rows: weights (zeros last), means, standard deviations.
    """
    weight, mean, deviation = np.moveaxis(components, 1, 0)
    log_peak = np.log(np.maximum(weight, 1e-300) / (deviation * np.sqrt(2 * np.pi)))
    log_peak[weight == 0] = -np.inf
    precision = deviation**-2.0
    mixtures = np.zeros((len(prior), 3, MAX_COMPONENTS))
    mixtures[:, :, :weight.shape[1]] = np.stack([log_peak, mean, precision], axis=1)

    nodes = _grid_nodes()
    terms = log_peak - 0.5 * precision * (nodes[:, None, None] - mean) ** 2
    largest = terms.max(axis=2)
    shares = np.exp(terms - largest[..., None])
    total = shares.sum(axis=2)
    log_density = aligned_zeros((GRID_SIZE, MAX_SHAPES), np.float32)
    log_density[:, :len(prior)] = largest + np.log(total)
    # Interpolation cuts corners, by a twelfth of the second difference on average.
    log_density[1:GRID_SIZE - 1] -= np.clip(np.diff(log_density, 2, axis=0) / 12, -0.1, 0.1)
    roots = np.sqrt(np.exp(largest) * total * np.gradient(nodes)[:, None])
    roots /= np.linalg.norm(roots, axis=0)
    return (
        np.log(prior),
        mixtures,
        np.count_nonzero(weight, axis=1).astype(np.intc),
        log_density,
        np.ascontiguousarray(((shares * precision).sum(axis=2) / total).T),
        np.ascontiguousarray(((shares * precision * mean).sum(axis=2) / total).T),
        (1.05 - roots.T @ roots) ** -4,  # symmetric, and large between similar shapes
        np.sqrt((weight * np.minimum(mean**2 + deviation**2, 36)).sum(axis=1)),
        nodes,
    )


cdef class MixtureLaw(Law):
    """A library of shapes, each a finite mixture of Gaussians. See `tabulate_mixtures`."""

    def __init__(self, tables):
        super().__init__(len(tables[0]))
        self.log_prior, self.mixtures, self.n_components = tables[:3]
        self.log_density_table, self.precision_table, self.pull_table = tables[3:6]
        self.affinity, self.deviations, self.nodes = tables[6:]
        self.blurred_tables = None

    cdef void tile_log_density(
        self, Py_ssize_t n, const double* z, Py_ssize_t shape, double* out
    ) noexcept nogil:
        mixture_log_density(n, z, &self.mixtures[shape, 0, 0], self.n_components[shape], out)

    cdef void draw_mixing(
        self, Stream stream, Py_ssize_t n, const double* z, Py_ssize_t shape, double* centre,
        double* precision,
    ) noexcept nogil:
        cdef double uniform[TILE]
        cdef Py_ssize_t size
        if self.n_components[shape] == 1:
            vector_fill(n, self.mixtures[shape, 1, 0], centre)
            vector_fill(n, self.mixtures[shape, 2, 0], precision)
            return
        while n > 0:
            size = min(n, TILE)
            stream.fill_coarse_uniform(size, uniform)
            mixture_components(
                size, z, &self.mixtures[shape, 0, 0], self.n_components[shape], uniform, centre,
                precision,
            )
            n, z, centre, precision = n - size, z + size, centre + size, precision + size

    cdef double rough_evidence(self, Py_ssize_t n, const double* z) noexcept nogil:
        cdef double counts[GRID_SIZE]
        cdef double* odds = &self.odds[0]
        cdef double largest
        cdef Py_ssize_t i, best = 0
        count_in_grid(n, z, counts)
        sum_table_rows(counts, &self.log_density_table[0, 0], &self.rough[0])

        for i in range(self.n_shapes):
            odds[i] = self.rough[i] + self.log_prior[i]
            if odds[i] > odds[best]:
                best = i
        self.best_shape, largest = best, odds[best]
        vector_exp(self.n_shapes, odds, -largest, odds)
        return largest + log(vector_sum(self.n_shapes, odds))

    cdef double residual_evidence(self, Py_ssize_t n, double* z) noexcept nogil:
        """`rough_evidence` of values in any unit, which it standardises as the shapes are."""
        vector_affine(n, 1, z, -vector_sum(n, z) / n, z)
        cdef double scale = max(vector_sum_abs(n, z) / n * sqrt(M_PI / 2), 1e-6)
        vector_affine(n, 1 / scale, z, 0, z)
        return self.rough_evidence(n, z) - n * log(scale)

    cdef void expected_mixing(
        self, Py_ssize_t n, const double* z, Py_ssize_t shape, double* centre, double* precision
    ) noexcept nogil:
        """The E step for regression: weights and offsets, read from the tables."""
        cdef double fraction[TILE]
        cdef int cell[TILE]
        cdef const double* weights = &self.precision_table[shape, 0]
        cdef const double* pulls = &self.pull_table[shape, 0]
        cdef Py_ssize_t i, node, size
        while n > 0:
            size = min(n, TILE)
            grid_cells(size, z, cell, fraction)
            for i in range(size):
                node = cell[i]
                precision[i] = weights[node] + fraction[i] * (weights[node + 1] - weights[node])
                centre[i] = pulls[node] + fraction[i] * (pulls[node + 1] - pulls[node])
            for i in range(size):
                centre[i] /= precision[i]
            n, z, centre, precision = n - size, z + size, centre + size, precision + size

    cdef double propose_similar(
        self, Stream stream, Py_ssize_t shape, Py_ssize_t* proposal
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n_shapes, new = stream.choice(n, &self.affinity[shape, 0])
        proposal[0] = new
        return self.log_prior[new] - self.log_prior[shape] + log(
            vector_sum(n, &self.affinity[shape, 0]) / vector_sum(n, &self.affinity[new, 0])
        )

    cdef void blur(
        self, Py_ssize_t shape, double scale, double noise_variance, double* mixture
    ) noexcept nogil:
        """The mixture of scale * z plus Gaussian noise."""
        cdef Py_ssize_t c
        cdef double precision
        for c in range(self.n_components[shape]):
            precision = 1 / (scale * scale / self.mixtures[shape, 2, c] + noise_variance)
            mixture[c] = self.mixtures[shape, 0, c] + 0.5 * log(
                precision / self.mixtures[shape, 2, c]
            )
            mixture[MAX_COMPONENTS + c] = scale * self.mixtures[shape, 1, c]
            mixture[2 * MAX_COMPONENTS + c] = precision

    cdef double blurred_log_likelihood(
        self, Py_ssize_t n, const double* y, Py_ssize_t shape, double scale, double noise_variance
    ) noexcept nogil:
        cdef double mixture[3 * MAX_COMPONENTS]
        cdef double values[TILE]
        cdef double total = 0
        cdef Py_ssize_t size
        self.blur(shape, scale, noise_variance, mixture)
        while n > 0:
            size = min(n, TILE)
            mixture_log_density(size, y, mixture, self.n_components[shape], values)
            total += vector_sum(size, values)
            n, y = n - size, y + size
        return total

    cdef const float* blurred_table(self, double blurred_share) noexcept nogil:
        """As `log_density_table`, for about this share. Each is filled when it is first needed."""
        cdef double values[TILE]
        cdef double mixture[3 * MAX_COMPONENTS]
        cdef Py_ssize_t shape, tile, i, first, size
        cdef Py_ssize_t level = <Py_ssize_t> (N_BLURS * sqrt(blurred_share) + 0.5)
        level = level if 0 <= level < N_BLURS else N_BLURS - 1
        cdef double share = (1.0 * level / N_BLURS) ** 2
        for shape in range(self.n_shapes if self.blurred_tables[level, 0, 0] == 0 else 0):
            self.blur(shape, sqrt(1 - share) / self.deviations[shape], share, mixture)
            for tile in range((GRID_SIZE + TILE - 1) // TILE):
                first, size = tile * TILE, min(GRID_SIZE - tile * TILE, TILE)
                mixture_log_density(
                    size, &self.nodes[first], mixture, self.n_components[shape], values
                )
                for i in range(size):
                    self.blurred_tables[level, first + i, shape] = values[i]
        return &self.blurred_tables[level, 0, 0]

    cdef void weigh_blurred(
        self, Py_ssize_t n, const double* y, double blurred_share
    ) noexcept nogil:
        cdef double counts[GRID_SIZE]
        cdef double* odds = &self.odds[0]
        cdef double largest = -1e308
        cdef Py_ssize_t shape
        if self.blurred_tables is None:  # over a megabyte, which only hidden causes need
            with gil:
                self.blurred_tables = aligned_zeros((N_BLURS, GRID_SIZE, MAX_SHAPES), np.float32)
        count_in_grid(n, y, counts)
        sum_table_rows(counts, self.blurred_table(blurred_share), odds)
        for shape in range(self.n_shapes):
            odds[shape] = self.log_prior[shape] + 0.5 * odds[shape]
            largest = max(largest, odds[shape])
        vector_exp(self.n_shapes, odds, -largest, odds)
        cdef double scale = 0.98 / vector_sum(self.n_shapes, odds)
        vector_affine(self.n_shapes, scale, odds, 0.02 / self.n_shapes, odds)

    cdef void deblur(
        self, Stream stream, Py_ssize_t n, double* y, Py_ssize_t shape, double noise_variance
    ) noexcept nogil:
        """Replace y, which is z plus Gaussian noise, by a draw of z."""
        cdef double mixture[3 * MAX_COMPONENTS]
        cdef double draws[TILE]
        cdef double centre[TILE]
        cdef double precision[TILE]
        cdef double trust
        cdef Py_ssize_t i, size
        self.blur(shape, 1, noise_variance, mixture)
        while n > 0:
            size = min(n, TILE)
            stream.fill_coarse_uniform(size, draws)
            mixture_components(size, y, mixture, self.n_components[shape], draws, centre, precision)
            stream.fill_normal(size, draws)
            for i in range(size):
                trust = max(1 - noise_variance * precision[i], 0)
                y[i] = centre[i] + trust * (y[i] - centre[i]) + draws[i] * sqrt(
                    trust * noise_variance
                )
            n, y = n - size, y + size

    def shape_posterior(self, const double[::1] z):
        """The rough posterior probabilities of the shapes, and the rough log evidence."""
        evidence = self.rough_evidence(z.shape[0], &z[0])
        odds = np.array(self.odds[:self.n_shapes])
        return odds / odds.sum(), evidence
