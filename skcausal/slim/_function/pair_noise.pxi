# The noise of two equations that may share a hidden cause h:
#
#     residual_i = intercept_i + loading_i h + scale_i z_i
#
# Its likelihood sums h over a grid of quantiles about each row's most likely value. A row's grid is
# shifted at random, or so that it passes through the present h. With those shifts as auxiliary
# variables, a ratio of two such sums is an exact Metropolis-Hastings ratio. The mixing variables
# are integrated out too, since they would pin the residuals.
#
# A proposal has about the residuals' means, deviations and correlation. Those leave open how the
# variance divides between h and the noises, and that is drawn evenly.

cimport cython
from libc.math cimport M_PI, copysign, exp, floor, hypot, log, log1p, sqrt

from ..._kernels.draws cimport Stream
from ..._kernels.vectors cimport (
    TILE,
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_exp,
    vector_fill,
    vector_inverse_root,
    vector_log,
    vector_sum,
)
from ..._noise.laws cimport Law, MixtureLaw

import numpy as np


cdef enum:
    N_POINTS = 12
    N_MOMENTS = 5  # two deviations, two means and a correlation
    HIDDEN = 2  # follows the two sides
    BOTH = 3  # of the bits that say which sides have a loading
    ALL_SHAPES = 7


cdef double ROBUST_DEGREES = 4  # Student's law with these has a mean absolute value of 1
cdef double SPLIT_STEP = 0.1


cdef struct Noise:
    int loaded
    double intercept[2]
    double scale[2]
    double loading[2]
    Py_ssize_t shape[3]
    double shape_chances[3]  # of being proposed
    double deviates[N_MOMENTS]  # standard logistic
    double split  # uniform between -1 and 1


cdef double weigh_near(
    double* value, double* deviate, double centre, double error, bint from_deviate
) noexcept nogil:
    """The log density of a logistic law, whose tails forgive a poor centre."""
    cdef double scale = sqrt(3) / M_PI * error
    if from_deviate:
        value[0] = centre + scale * deviate[0]
    else:
        deviate[0] = (value[0] - centre) / scale
    return -abs(deviate[0]) - 2 * log1p(exp(-abs(deviate[0]))) - log(scale)


cdef double weigh_shares(
    Noise* noise, double* shares, double correlation, bint from_split
) noexcept nogil:
    """Their log density. One alone is the `split`. Two multiply to the correlation, and the split
    is the first one's part of its log."""
    cdef Py_ssize_t side
    if noise.loaded != BOTH:
        if not from_split:
            noise.split = shares[0] + shares[1]
        for side in range(2):
            shares[side] = noise.split if noise.loaded >> side & 1 else 0
        return -log(2) if noise.loaded else 0
    cdef double log_size = log(abs(correlation))
    if from_split:
        shares[0] = copysign(exp(abs(noise.split) * log_size), noise.split)
        shares[1] = correlation / shares[0]
    else:
        noise.split = copysign(log(abs(shares[0])) / log_size, shares[0])
    return -log(-2 * log_size)


cdef double log_chance_of_shapes(const Noise* noise, int bits) noexcept nogil:
    cdef Py_ssize_t k
    cdef double chance = 1
    for k in range(3):
        chance *= noise.shape_chances[k] if bits >> k & 1 else 1
    return log(chance)


cdef object usual_deviations(Law law, Py_ssize_t n_samples):
    """Of each shape, without the tails that so many rows do not reach."""
    if isinstance(law, MixtureLaw):
        return np.array(law.deviations)  # those of its blurred tables
    z = np.sinh(np.linspace(0, 20, 1000))
    masses = np.exp(law.log_density(np.tile(z, (law.n_shapes, 1)), np.arange(law.n_shapes)))
    masses *= np.gradient(z)
    masses /= masses.sum(axis=1, keepdims=True)
    return np.sqrt(masses * (masses.cumsum(axis=1) < 1 - 0.5 / n_samples) @ z**2 + z[1] ** 2)


@cython.final
cdef class PairNoise:
    """The caller fills `residuals`, and has each side described. `dofs` are `hidden_law`'s."""

    cdef Stream stream
    cdef Law law, hidden_law
    cdef Py_ssize_t n_samples
    cdef const double[::1] dofs, deviations, hidden_deviations
    cdef const double[:, ::1] hidden_odds  # of the shapes, without effects and with them
    cdef double[:, ::1] residuals
    cdef double[::1] shifts, work
    cdef double slope  # of the second side's residuals on the first's
    cdef double means[2]
    cdef double spreads[2]
    cdef double errors[2]  # of the log spreads, times the root of the number of rows
    cdef double points[N_POINTS][TILE]
    cdef double masses[N_POINTS][TILE]

    def __init__(self, Stream stream, Law law, Law hidden_law, dofs, Py_ssize_t n_samples):
        self.stream, self.law, self.hidden_law, self.n_samples = stream, law, hidden_law, n_samples
        self.dofs, self.deviations = np.array(dofs, float), usual_deviations(law, n_samples)
        self.hidden_deviations = deviations = usual_deviations(hidden_law, n_samples)
        odds = deviations ** np.array([[0], [-1]])  # moments are a poor guide to heavy tails
        self.hidden_odds = odds / odds.sum(axis=1, keepdims=True)
        self.residuals = np.zeros((2, n_samples))
        self.shifts, self.work = np.zeros((2, n_samples))

    cdef void describe(self, Py_ssize_t side, bint given_first) noexcept nogil:
        """The moments of its residuals or, `given_first`, of what a regression leaves of them."""
        cdef Py_ssize_t i, n = self.n_samples
        cdef double* work = &self.work[0]
        cdef const double* first = &self.residuals[0, 0]
        self.means[side] = vector_sum(n, &self.residuals[side, 0]) / n
        vector_affine(n, 1, &self.residuals[side, 0], -self.means[side], work)
        self.slope = vector_dot(n, work, first) / n / self.spreads[0] ** 2 if given_first else 0
        for i in range(n):
            work[i] = (work[i] - self.slope * (first[i] - self.means[0])) ** 2
        cdef double variance = max(vector_sum(n, work) / n, 1e-100)
        cdef double kurtosis = vector_dot(n, work, work) / n / variance**2
        self.spreads[side], self.errors[side] = sqrt(variance), 0.5 * sqrt(max(kurtosis - 1, 2))

    cdef void draw_deviates(self, Noise* noise) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(N_MOMENTS):
            noise.deviates[k] = log(1 / self.stream.uniform() - 1)
        noise.split = 2 * self.stream.uniform() - 1

    cdef void nudge_split(self, Noise* noise) noexcept nogil:
        """A symmetric step around a circle, which keeps its sign."""
        cdef double size = abs(noise.split) + SPLIT_STEP * self.stream.normal()
        noise.split = copysign(size - floor(size), noise.split)

    cdef double weigh_proposal(
        self, Noise* noise, double n_trusted, bint from_deviates, int new_shapes
    ) noexcept nogil:
        """Find the parameters from the deviates, or those from these, and draw the shapes whose
        bits are set. Returns the log density of proposing the parameters, with scales as logs."""
        cdef const double* odds = &self.hidden_odds[noise.loaded != 0, 0]
        cdef double widths[2]  # deviations of the whole noises
        cdef double shares[2]  # and their correlations with the hidden cause
        cdef Py_ssize_t side
        if new_shapes >> HIDDEN & 1:
            noise.shape[HIDDEN] = self.stream.choice(self.hidden_law.n_shapes, odds)
        noise.shape_chances[HIDDEN] = odds[noise.shape[HIDDEN]]
        cdef double unit = self.hidden_deviations[noise.shape[HIDDEN]]
        for side in range(2):
            widths[side] = hypot(
                noise.scale[side] * self.deviations[noise.shape[side]], noise.loading[side] * unit
            )
            shares[side] = noise.loading[side] * unit / widths[side]
        cdef double correlation = shares[0] * shares[1]
        cdef double total = self.weigh_moments(
            noise, widths, &correlation, 1 / sqrt(n_trusted), from_deviates
        )
        total += weigh_shares(noise, shares, correlation, from_deviates)
        for side in range(2):
            self.weigh_shape(noise, side, widths[side], shares[side], new_shapes >> side & 1)
            if from_deviates:
                noise.loading[side] = widths[side] * shares[side] / unit
                noise.scale[side] = widths[side] * sqrt(1 - shares[side] ** 2)
                noise.scale[side] /= self.deviations[noise.shape[side]]
            if noise.loaded >> side & 1:  # the Jacobian
                total += log(unit * (1 - shares[side] ** 2) / widths[side])
        return total

    cdef double weigh_moments(
        self, Noise* noise, double* widths, double* correlation, double error, bint from_deviates
    ) noexcept nogil:
        """The log density of the intercepts, the log widths and any correlation. They are drawn
        as a regression of the second side on the first, whose errors are about independent."""
        cdef double slope = correlation[0] * widths[1] / widths[0], centre, total = 0
        cdef double[2] logs = [log(widths[0]), log(widths[1] * sqrt(1 - correlation[0] ** 2))]
        cdef Py_ssize_t side
        for side in range(2):
            centre = self.means[side] + side * self.slope * (noise.intercept[0] - self.means[0])
            total += weigh_near(
                &noise.intercept[side], &noise.deviates[side], centre, self.spreads[side] * error,
                from_deviates,
            )
            total += weigh_near(
                &logs[side], &noise.deviates[2 + side], log(self.spreads[side]),
                self.errors[side] * error, from_deviates,
            )
        widths[0], widths[1] = exp(logs[0]), exp(logs[1])
        if noise.loaded != BOTH:
            return total
        error *= self.spreads[1] / self.spreads[0]
        total += weigh_near(&slope, &noise.deviates[4], self.slope, error, from_deviates)
        widths[1] = hypot(slope * widths[0], widths[1])
        correlation[0] = slope * widths[0] / widths[1]
        return total + log(widths[1] / widths[0] / (1 - correlation[0] ** 2))

    cdef void weigh_shape(
        self, Noise* noise, Py_ssize_t side, double width, double share, bint draws
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n_samples
        cdef double* y = &self.work[0]
        vector_affine(n, 1 / width, &self.residuals[side, 0], -noise.intercept[side] / width, y)
        self.law.weigh_blurred(n, y, share**2)
        if draws:
            noise.shape[side] = self.law.propose_shape(self.stream)
        noise.shape_chances[side] = self.law.odds[noise.shape[side]]

    cdef double log_likelihood(self, const Noise* noise, const double* present) noexcept nogil:
        """On grids through the `present` hidden values or, if they are NULL, on new ones."""
        cdef Py_ssize_t side, tile, n = self.n_samples
        cdef double total = -n * log(noise.scale[0] * noise.scale[1])
        for side in range(2):
            if not noise.loaded >> side & 1:
                vector_affine(
                    n, 1 / noise.scale[side], &self.residuals[side, 0],
                    -noise.intercept[side] / noise.scale[side], &self.work[0],
                )
                total += self.law.log_likelihood(n, &self.work[0], noise.shape[side])
        if noise.loaded and present == NULL:
            self.stream.fill_uniform(n, &self.shifts[0])
        for tile in range((n + TILE - 1) // TILE if noise.loaded else 0):
            total += self.sum_tile(noise, tile * TILE, present)
        return total

    cdef void draw_hidden(self, const Noise* noise, double* values) noexcept nogil:
        """From the grids of the last likelihood."""
        cdef Py_ssize_t row, k
        cdef double dof = self.dofs[noise.shape[HIDDEN]]
        cdef double odds[N_POINTS]
        for row in range(self.n_samples):
            if not noise.loaded:
                values[row] = self.stream.normal() * sqrt(dof / 2 / self.stream.gamma(dof / 2))
                continue
            if row % TILE == 0:
                self.sum_tile(noise, row, NULL)
            for k in range(N_POINTS):
                odds[k] = self.masses[k][row % TILE]
            values[row] = self.points[self.stream.choice(N_POINTS, odds)][row % TILE]

    cdef void locate(
        self, const Noise* noise, Py_ssize_t first, Py_ssize_t size, double* centres, double* widths
    ) noexcept nogil:
        """Each row's hidden value and its error, by least squares that are reweighted for tails."""
        cdef Py_ssize_t step, side, i
        cdef double dof = self.dofs[noise.shape[HIDDEN]], variance, slope, y, weight
        cdef double pulls[TILE]
        cdef double precisions[TILE]
        for step in range(3):
            for i in range(size):
                precisions[i] = (dof + 1) / (dof + centres[i] ** 2) if step else 1e-6
                pulls[i] = 0
            for side in range(2):
                variance = (noise.scale[side] * self.deviations[noise.shape[side]]) ** 2
                slope, weight = noise.loading[side], 1 / variance
                for i in range(size):
                    y = self.residuals[side, first + i] - noise.intercept[side]
                    if step:
                        weight = (ROBUST_DEGREES + 1) / (
                            ROBUST_DEGREES * variance + (y - slope * centres[i]) ** 2
                        )
                    pulls[i] += weight * slope * y
                    precisions[i] += weight * slope * slope
            for i in range(size):
                centres[i] = pulls[i] / precisions[i]
        vector_inverse_root(size, precisions, widths)

    cdef double sum_tile(
        self, const Noise* noise, Py_ssize_t first, const double* present
    ) noexcept nogil:
        """Leaves the `points` and their `masses`. The quantiles are Student's on two degrees of
        freedom: (2 p - 1) r, with r = (2 p (1 - p))**-0.5 and the derivative r**3."""
        cdef Py_ssize_t i, k, size = min(self.n_samples - first, TILE)
        cdef double* shifts = &self.shifts[first]
        cdef double centres[TILE]
        cdef double widths[TILE]
        cdef double levels[TILE]
        cdef double largest[TILE]
        cdef double sums[TILE]
        cdef double roots[N_POINTS][TILE]
        cdef double place
        self.locate(noise, first, size, centres, widths)
        for i in range(size if present else 0):
            place = (present[first + i] - centres[i]) / widths[i]
            place = N_POINTS * 0.5 * (1 + place / sqrt(2 + place * place))
            shifts[i] = place - min(floor(place), N_POINTS - 1)
        vector_fill(size, -1e300, largest)
        for k in range(N_POINTS):
            vector_affine(size, 1.0 / N_POINTS, shifts, k * 1.0 / N_POINTS, levels)
            for i in range(size):
                sums[i] = 2 * levels[i] * (1 - levels[i]) + 1e-30
            vector_inverse_root(size, sums, roots[k])
            for i in range(size):
                self.points[k][i] = centres[i] + widths[i] * (2 * levels[i] - 1) * roots[k][i]
            self.weigh_points(noise, first, size, self.points[k], self.masses[k])
            for i in range(size):
                largest[i] = max(largest[i], self.masses[k][i])
        vector_fill(size, 0, sums)
        for k in range(N_POINTS):
            vector_add_scaled(size, -1, largest, self.masses[k])
            vector_exp(size, self.masses[k], 0, self.masses[k])
            for i in range(size):
                self.masses[k][i] *= widths[i] * roots[k][i] * roots[k][i] * roots[k][i]
                sums[i] += self.masses[k][i]
        vector_log(size, sums, sums)
        return vector_sum(size, sums) + vector_sum(size, largest) - size * log(N_POINTS)

    cdef void weigh_points(
        self, const Noise* noise, Py_ssize_t first, Py_ssize_t size, const double* values,
        double* logs,
    ) noexcept nogil:
        """The log density of these hidden values, and of the signals that they leave."""
        cdef Py_ssize_t side
        cdef double z[TILE]
        cdef double own[TILE]
        cdef double scale
        self.hidden_law.tile_log_density(size, values, noise.shape[HIDDEN], logs)
        for side in range(2):
            if noise.loaded >> side & 1:
                scale = noise.scale[side]
                vector_affine(
                    size, 1 / scale, &self.residuals[side, first], -noise.intercept[side] / scale, z
                )
                vector_add_scaled(size, -noise.loading[side] / scale, values, z)
                self.law.tile_log_density(size, z, noise.shape[side], own)
                vector_add_scaled(size, 1, own, logs)
