"""Per-element slab-and-spike updates of one regression (Henao and Winther, eq. 15 to 17).

With precision matrix G = X'WX and b = X'Wy, each term is switched in turn with the
coefficients of all active terms A integrated out, so correlated terms trade places freely.
For a term j of slab variance tau, with P = G[A, A] + diag(1 / tau[A]):

    s = G[j, j] + 1 / tau - G[j, A] @ inv(P) @ G[A, j]
    t = b[j] - G[j, A] @ inv(P) @ b[A]
    Bayes factor = (tau * s) ** -0.5 * exp(t**2 / (2 * s))

The active coefficients are then drawn jointly. A coefficient of exactly 0 marks the spike.

A slab may have a dip at zero, a factor c**2 / (c**2 + dip**2), which sets it apart from the spike.
The Gaussian formulas above are then proposals, corrected by that factor.
"""

from libc.math cimport INFINITY, M_PI, cos, log, log1p, sin, sqrt

from .small_matrices cimport cholesky, inverse_diagonal, short_dot, solve_lower, solve_upper
from .vectors cimport vector_dot_rows

import numpy as np

from .cache_lines import aligned_zeros

cdef double SLAB_SHAPE = 2  # 1 / tau ~ Gamma(shape, rate): the paper's t_s and t_r


cdef inline double dipped(double coefficient, double dip) noexcept nogil:
    return coefficient * coefficient / (coefficient * coefficient + dip * dip) if dip else 1


cdef Slab make_slab(double scale, double dip):
    steps = np.linspace(-10, 10, 801)
    squares = (scale * np.sinh(steps)) ** 2
    masses = (1 + squares / (2 * scale**2)) ** -(SLAB_SHAPE + 0.5) * scale * np.cosh(steps) * 0.025
    cdef double integral = masses @ (squares / (squares + dip**2)) if dip else masses.sum()
    return Slab(scale**2, dip, log(integral), log(integral / masses.sum()))


cdef double log_density_of(Slab slab, double coefficient) noexcept nogil:
    """With tau integrated out."""
    return (
        log(dipped(coefficient, slab.dip)) - slab.log_integral
        - (SLAB_SHAPE + 0.5) * log1p(coefficient * coefficient / (2 * slab.rate))
    )


# Without a dip, spare factors would live on loadings too small to matter.
cdef Slab OF_LOADINGS = make_slab(1, 0.2)


cdef Slab dipped_slab() noexcept nogil:
    return OF_LOADINGS


cdef double slab_log_density(double coefficient) noexcept nogil:
    return log_density_of(OF_LOADINGS, coefficient)


cdef class SlabRegression:
    """Workspace for up to `capacity` terms.

    The caller sets up the terms, with infinite `log_odds` for those that are always in,
    and fills `gram`, `diagonal` and `cross`. `update` leaves its draw in `coefficients`.
    """

    def __init__(self, Py_ssize_t capacity):
        self.gram, self.factor = np.zeros((2, capacity, capacity))
        self.diagonal, self.cross, self.ridge, self.log_odds = np.zeros((4, capacity))
        self.whitened, self.mean, self.work, self.coefficients = np.zeros((4, capacity))
        self.direction, self.dips = np.zeros((2, capacity))
        self.active = np.zeros(capacity, dtype=np.intc)

    cdef void load_gram(
        self, const double* gram, Py_ssize_t stride, const double* cross, const int* terms,
        double precision,
    ) noexcept nogil:
        """Take the terms' products from larger ones, times the precision of the noise."""
        cdef Py_ssize_t i, j
        for i in range(self.n_terms):
            for j in range(self.n_terms):
                self.gram[i, j] = precision * gram[terms[i] * stride + terms[j]]
            self.diagonal[i], self.cross[i] = self.gram[i, i], precision * cross[terms[i]]

    cdef void load_row(self, Py_ssize_t term) noexcept nogil:
        """Only the rows of `gram` of active terms are read, so a subclass may fill them late."""

    cdef void set_slab(
        self, Stream stream, Py_ssize_t term, double value, double log_odds
    ) noexcept nogil:
        self.set_slab_of(OF_LOADINGS, stream, term, value, log_odds)

    cdef void set_slab_of(
        self, Slab slab, Stream stream, Py_ssize_t term, double value, double log_odds
    ) noexcept nogil:
        """Set up a term from its present value, drawing its slab variance."""
        self.coefficients[term], self.log_odds[term] = value, log_odds - slab.log_mean_dip
        self.dips[term] = slab.dip
        self.ridge[term] = (
            stream.gamma(SLAB_SHAPE + 0.5 * (value != 0)) / (slab.rate + 0.5 * value * value)
        )

    cdef void set_normal(self, Py_ssize_t term, double value) noexcept nogil:
        """Set up a term that is always in, under a N(0, 1) prior."""
        self.coefficients[term], self.log_odds[term], self.ridge[term] = value, INFINITY, 1
        self.dips[term] = 0

    cdef void set_intercept(self, Py_ssize_t term, double value) noexcept nogil:
        """Close the list of terms with such a one."""
        self.set_normal(term, value)
        self.n_terms = term + 1

    cdef void update(self, Stream stream) noexcept nogil:
        cdef Py_ssize_t term
        self.n_active = 0
        for term in range(self.n_terms):
            if self.coefficients[term] != 0 or self.log_odds[term] == INFINITY:
                self.load_row(term)
                self.work[self.n_active] = self.coefficients[term]
                self.active[self.n_active] = term
                self.n_active += 1
        self.factorize()
        self.log_dips = self.sum_log_dips(&self.work[0])

        for term in range(self.n_terms):
            if self.log_odds[term] != INFINITY:
                self.update_indicator(stream, term)
        self.slice_coefficients(stream)

    cdef Py_ssize_t slot_of(self, Py_ssize_t term) noexcept nogil:
        """The term's place among the active ones, or their number if it is not active."""
        cdef Py_ssize_t slot = 0
        while slot < self.n_active and self.active[slot] != term:
            slot += 1
        return slot

    cdef void toggle(self, Py_ssize_t term) noexcept nogil:
        cdef Py_ssize_t slot = self.slot_of(term)
        if slot < self.n_active:
            self.n_active -= 1
            self.active[slot] = self.active[self.n_active]
        else:
            self.active[slot] = term
            self.n_active += 1
        self.factorize()

    cdef void update_indicator(self, Stream stream, Py_ssize_t term) noexcept nogil:
        cdef Py_ssize_t slot = self.slot_of(term)
        cdef bint was_in = slot < self.n_active
        cdef double precision, shift
        self.term_posterior(term, slot, &precision, &shift)
        # The proposal anticipates the dip at a typical value of the coefficient.
        cdef double tilt = dipped(sqrt(shift * shift + precision) / precision, self.dips[term])
        if was_in == stream.coin(
            self.log_odds[term]
            + 0.5 * (shift * shift / precision + log(tilt * tilt * self.ridge[term] / precision))
        ):
            return
        if not was_in:
            self.load_row(term)
        self.toggle(term)
        self.draw_direction(stream)
        for slot in range(self.n_active):
            self.work[slot] = self.mean[slot] + self.direction[slot]
        cdef double log_dips = self.sum_log_dips(&self.work[0])
        if stream.accept(log_dips - self.log_dips + (log(tilt) if was_in else -log(tilt))):
            self.coefficients[term] = 0
            self.adopt_work(log_dips)
        else:
            self.toggle(term)

    cdef void slice_coefficients(self, Stream stream) noexcept nogil:
        """Elliptical slice sampling. Far from the dip, its first proposal is accepted."""
        cdef Py_ssize_t slot
        cdef double level = self.log_dips + log(1 - stream.uniform()), log_dips, along, across
        cdef double angle = 2 * M_PI * stream.uniform(), low = angle - 2 * M_PI, high = angle
        self.draw_direction(stream)
        while high - low > 1e-9:
            along, across = cos(angle), sin(angle)
            for slot in range(self.n_active):
                self.work[slot] = self.mean[slot] + across * self.direction[slot] + along * (
                    self.coefficients[self.active[slot]] - self.mean[slot]
                )
            log_dips = self.sum_log_dips(&self.work[0])
            if log_dips >= level:
                self.adopt_work(log_dips)
                return
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * stream.uniform()

    cdef void draw_direction(self, Stream stream) noexcept nogil:
        cdef Py_ssize_t slot
        for slot in range(self.n_active):
            self.direction[slot] = stream.normal()
        solve_upper(self.n_active, &self.factor[0, 0], self.factor.shape[1], &self.direction[0])

    cdef double sum_log_dips(self, const double* values) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t slot
        for slot in range(self.n_active):
            if self.dips[self.active[slot]]:
                total += log(dipped(values[slot], self.dips[self.active[slot]]))
        return total

    cdef void adopt_work(self, double log_dips) noexcept nogil:
        cdef Py_ssize_t slot
        self.log_dips = log_dips
        for slot in range(self.n_active):
            self.coefficients[self.active[slot]] = self.work[slot]

    cdef void factorize(self) noexcept nogil:
        cdef Py_ssize_t i, j, size = self.n_active, stride = self.factor.shape[1]
        for i in range(size):
            for j in range(i + 1):
                self.factor[i, j] = self.gram[self.active[i], self.active[j]]
            self.factor[i, i] += self.ridge[self.active[i]]
            self.whitened[i] = self.cross[self.active[i]]
        cholesky(size, &self.factor[0, 0], stride)
        solve_lower(size, &self.factor[0, 0], stride, &self.whitened[0])
        for i in range(size):
            self.mean[i] = self.whitened[i]
        solve_upper(size, &self.factor[0, 0], stride, &self.mean[0])

    cdef void term_posterior(
        self, Py_ssize_t term, Py_ssize_t slot, double* precision, double* shift
    ) noexcept nogil:
        """s and t, given the other active terms."""
        cdef Py_ssize_t i, size = self.n_active, stride = self.factor.shape[1]
        cdef double* work = &self.work[0]
        if slot < size:
            precision[0] = 1 / inverse_diagonal(size, &self.factor[0, 0], stride, slot, work)
            shift[0] = self.mean[slot] * precision[0]
            return
        for i in range(size):
            work[i] = self.gram[self.active[i], term]
        solve_lower(size, &self.factor[0, 0], stride, work)
        precision[0] = self.ridge[term] + max(
            self.diagonal[term] - short_dot(size, work, work), 1e-13 * self.diagonal[term]
        )
        shift[0] = self.cross[term] - short_dot(size, work, &self.whitened[0])


cdef class WeightedSlabRegression(SlabRegression):
    """Terms are the `rows` of a design, and each sample has its own precision.

    An update costs samples times terms times active terms, not terms squared. See `RowPrecision`
    for `starts`.
    """

    def __init__(self, const double[:, ::1] design, starts=None):
        super().__init__(design.shape[0])
        self.design, self.precision = design, RowPrecision(design.shape[1], starts)
        self.weighted = aligned_zeros(design.shape[1])
        self.rows, self.wanted = np.tile(np.arange(design.shape[0], dtype=np.intc), (2, 1))
        self.products, self.is_loaded = np.empty(len(design)), np.zeros(len(design), dtype=np.uint8)

    cdef void observe(self, const double* weights, const double* target) noexcept nogil:
        cdef Py_ssize_t term, n = self.design.shape[1]
        self.has_gram = False
        self.precision.use(weights)
        self.precision.apply(target, &self.weighted[0])
        vector_dot_rows(
            n, &self.weighted[0], &self.design[0, 0], &self.rows[0], self.n_terms, &self.cross[0]
        )
        for term in range(self.n_terms):
            self.is_loaded[term] = False
            if self.coefficients[term] == 0:
                self.diagonal[term] = self.precision.square(&self.design[self.rows[term], 0])

    cdef void load_row(self, Py_ssize_t term) noexcept nogil:
        """Rows that are loaded already hold their products with this term."""
        cdef Py_ssize_t other, count = 0, n = self.design.shape[1]
        if self.has_gram:
            return
        for other in range(self.n_terms):
            self.wanted[count] = self.rows[other]
            count += not self.is_loaded[other]
        self.precision.apply(&self.design[self.rows[term], 0], &self.weighted[0])
        vector_dot_rows(
            n, &self.weighted[0], &self.design[0, 0], &self.wanted[0], count, &self.products[0]
        )
        count = 0
        for other in range(self.n_terms):
            self.gram[term, other] = (
                self.gram[other, term] if self.is_loaded[other] else self.products[count]
            )
            count += not self.is_loaded[other]
        self.diagonal[term], self.is_loaded[term] = self.gram[term, term], True

    def sample(
        self, rng, const double[::1] weights, const double[::1] target, double log_odds,
        Py_ssize_t n_sweeps,
    ):
        """Draws of the coefficients of all rows, of which the last is the intercept's."""
        cdef Stream stream = Stream(rng)
        cdef double[:, ::1] draws = np.empty((n_sweeps, self.design.shape[0]))
        cdef Py_ssize_t draw, term, last = self.design.shape[0] - 1
        with nogil:
            for draw in range(n_sweeps):
                for term in range(last):
                    self.set_slab(stream, term, self.coefficients[term], log_odds)
                self.set_intercept(last, self.coefficients[last])
                self.observe(&weights[0], &target[0])
                self.update(stream)
                draws[draw, :] = self.coefficients
        return draws.base
