"""Per-element slab-and-spike updates of one regression (Henao and Winther, eq. 15 to 17).

With precision matrix G = X'WX and b = X'Wy, each term is switched in turn with the
coefficients of all active terms A integrated out, so correlated terms trade places freely.
For a term j of slab variance tau, with P = G[A, A] + diag(1 / tau[A]):

    s = G[j, j] + 1 / tau - G[j, A] @ inv(P) @ G[A, j]
    t = b[j] - G[j, A] @ inv(P) @ b[A]
    Bayes factor = (tau * s) ** -0.5 * exp(t**2 / (2 * s))

The active coefficients are then drawn jointly. A coefficient of exactly 0 marks the spike.
"""

from libc.math cimport INFINITY, log, log1p

from .small_matrices cimport cholesky, inverse_diagonal, short_dot, solve_lower, solve_upper
from .vectors cimport vector_dot_rows, vector_multiply, vector_weighted_dot

import numpy as np

# 1 / tau ~ Gamma(shape, rate): the paper's t_s and t_r.
cdef double SLAB_SHAPE = 2, SLAB_RATE = 1


cdef double slab_log_density(double coefficient) noexcept nogil:
    """Up to a constant, with tau integrated out: a Student t."""
    return -(SLAB_SHAPE + 0.5) * log1p(coefficient * coefficient / (2 * SLAB_RATE))


cdef class SlabRegression:
    """Workspace for up to `capacity` terms.

    The caller sets up the terms, with infinite `log_odds` for those that are always in,
    and fills `gram`, `diagonal` and `cross`. `update` leaves its draw in `coefficients`.
    """

    def __init__(self, Py_ssize_t capacity):
        self.gram, self.factor = np.zeros((2, capacity, capacity))
        self.diagonal, self.cross, self.ridge, self.log_odds = np.zeros((4, capacity))
        self.whitened, self.mean, self.work, self.coefficients = np.zeros((4, capacity))
        self.active = np.zeros(capacity, dtype=np.intc)

    cdef void load_row(self, Py_ssize_t term) noexcept nogil:
        """Only the rows of `gram` of active terms are read, so a subclass may fill them late."""

    cdef void set_slab(
        self, Stream stream, Py_ssize_t term, double value, double log_odds
    ) noexcept nogil:
        """Set up a term from its present value, drawing its slab variance."""
        self.coefficients[term], self.log_odds[term] = value, log_odds
        self.ridge[term] = (
            stream.gamma(SLAB_SHAPE + 0.5 * (value != 0)) / (SLAB_RATE + 0.5 * value * value)
        )

    cdef void set_intercept(self, Py_ssize_t term) noexcept nogil:
        """Close the list of terms with one that is always in, under a N(0, 1) prior."""
        self.coefficients[term], self.log_odds[term], self.ridge[term] = 1, INFINITY, 1
        self.n_terms = term + 1

    cdef void update(self, Stream stream) noexcept nogil:
        cdef Py_ssize_t term, slot
        cdef bint was_in
        self.n_active = 0
        for term in range(self.n_terms):
            if self.coefficients[term] != 0 or self.log_odds[term] == INFINITY:
                self.load_row(term)
                self.active[self.n_active] = term
                self.n_active += 1
        self.factorize()

        for term in range(self.n_terms):
            self.coefficients[term] = 0
            if self.log_odds[term] == INFINITY:
                continue
            slot = 0
            while slot < self.n_active and self.active[slot] != term:
                slot += 1
            was_in = slot < self.n_active
            if stream.coin(self.log_odds[term] + self.log_bayes_factor(term, slot)) == was_in:
                continue
            if was_in:
                self.n_active -= 1
                self.active[slot] = self.active[self.n_active]
            else:
                self.load_row(term)
                self.active[slot] = term
                self.n_active += 1
            self.factorize()

        for slot in range(self.n_active):
            self.work[slot] = self.whitened[slot] + stream.normal()
        solve_upper(self.n_active, &self.factor[0, 0], self.factor.shape[1], &self.work[0])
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

    cdef double log_bayes_factor(self, Py_ssize_t term, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t i, size = self.n_active, stride = self.factor.shape[1]
        cdef double* work = &self.work[0]
        cdef double precision, shift
        if slot < size:
            precision = 1 / inverse_diagonal(size, &self.factor[0, 0], stride, slot, work)
            shift = self.mean[slot] * precision
        else:
            for i in range(size):
                work[i] = self.gram[self.active[i], term]
            solve_lower(size, &self.factor[0, 0], stride, work)
            precision = self.ridge[term] + max(
                self.diagonal[term] - short_dot(size, work, work), 1e-13 * self.diagonal[term]
            )
            shift = self.cross[term] - short_dot(size, work, &self.whitened[0])
        return 0.5 * (shift * shift / precision - log(precision / self.ridge[term]))


cdef class WeightedSlabRegression(SlabRegression):
    """Terms are the `rows` of a design, and each sample has its own precision.

    An update costs samples times terms times active terms, not terms squared.
    """

    def __init__(self, const double[:, ::1] design):
        super().__init__(design.shape[0])
        self.design = design
        self.weighted = np.empty(design.shape[1])
        self.rows = np.arange(design.shape[0], dtype=np.intc)

    cdef void observe(self, const double* weights, const double* target) noexcept nogil:
        cdef Py_ssize_t term, n = self.design.shape[1]
        cdef const double* row
        self.weights = weights
        vector_multiply(n, weights, target, &self.weighted[0])
        vector_dot_rows(
            n, &self.weighted[0], &self.design[0, 0], &self.rows[0], self.n_terms, &self.cross[0]
        )
        for term in range(self.n_terms):
            if self.coefficients[term] == 0:
                row = &self.design[self.rows[term], 0]
                self.diagonal[term] = vector_weighted_dot(n, weights, row, row)

    cdef void load_row(self, Py_ssize_t term) noexcept nogil:
        cdef Py_ssize_t n = self.design.shape[1]
        vector_multiply(n, self.weights, &self.design[self.rows[term], 0], &self.weighted[0])
        vector_dot_rows(
            n, &self.weighted[0], &self.design[0, 0], &self.rows[0], self.n_terms,
            &self.gram[term, 0],
        )
        self.diagonal[term] = self.gram[term, term]

    def sample(
        self, rng, const double[::1] weights, const double[::1] target, slab_variance, log_odds,
        Py_ssize_t n_sweeps,
    ):
        """Draws of the coefficients of all rows, under fixed slab variances."""
        cdef Stream stream = Stream(rng)
        cdef double[:, ::1] draws = np.empty((n_sweeps, self.design.shape[0]))
        cdef Py_ssize_t draw
        self.n_terms = self.design.shape[0]
        self.ridge = 1 / np.asarray(slab_variance, dtype=float)
        self.log_odds = np.array(log_odds, dtype=float)
        with nogil:
            for draw in range(n_sweeps):
                self.observe(&weights[0], &target[0])
                self.update(stream)
                draws[draw, :] = self.coefficients
        return draws.base
