# Add t times one source to another, while loadings that make up for it switch on and off.
#
# With the first source integrated out, the loadings c of the second have the density
#
#     integral over t of  N(t | mean, 1 / precision) prod_v prior(c_v) N(c_v | m_v - t a_v, 1 / p_v)
#
# for the first source's loadings a. A zero pins t, and the slab's dip keeps a loading from crossing
# zero, so element-wise updates stay with one pattern. Here t is proposed afresh, often where some
# loading would vanish, and all of c with it.

cimport cython
from libc.math cimport INFINITY, exp, log, log1p, sqrt

from ..._kernels.draws cimport Stream
from ..._kernels.slab cimport slab_log_density
from ..._kernels.vectors cimport LOG_SQRT_2PI

import numpy as np


cdef inline double log_normal(double x, double mean, double precision) noexcept nogil:
    return 0.5 * (log(precision) - precision * (x - mean) * (x - mean)) - LOG_SQRT_2PI


@cython.final
cdef class Shear:
    """Use `start`, then `add` for each variable with a_v != 0, then `update`; read `values`."""

    cdef Py_ssize_t size
    cdef double[::1] estimates, slopes, precisions, log_odds, values, proposed
    cdef double[::1] shares, centres, sharpness

    def __init__(self, Py_ssize_t capacity):
        self.estimates, self.slopes, self.precisions, self.log_odds = np.zeros((4, capacity))
        self.values, self.proposed = np.zeros((2, capacity))
        self.shares, self.centres, self.sharpness = np.zeros((3, capacity + 1))

    cdef void start(self, double mean, double precision) noexcept nogil:
        self.size, self.centres[0], self.sharpness[0] = 0, mean, precision
        self.shares[0] = 1

    cdef void add(
        self, double value, double estimate, double slope, double precision, double log_odds
    ) noexcept nogil:
        """c_v, m_v, a_v, p_v, and the prior odds of the slab, which may be infinite."""
        cdef Py_ssize_t v = self.size
        self.values[v], self.estimates[v], self.slopes[v] = value, estimate, slope
        self.precisions[v], self.log_odds[v] = precision, log_odds
        self.size += 1
        # One more normal in the proposal for t: its law if this loading were zero.
        cdef double pinned = precision * slope * slope, free = self.sharpness[0]
        self.sharpness[v + 1] = free + pinned
        self.centres[v + 1] = (free * self.centres[0] + precision * slope * estimate) / (
            free + pinned
        )
        self.shares[v + 1] = 0 if log_odds == INFINITY else exp(
            -0.5 * (estimate / slope - self.centres[0]) ** 2 / (1 / free + 1 / pinned)
        )

    cdef double weigh(self, Stream stream, double t, double* values, bint draw) noexcept nogil:
        """The log of target over proposal at t and `values`, which are drawn first if asked."""
        cdef Py_ssize_t v
        cdef double total = log_normal(t, self.centres[0], self.sharpness[0]), proposal = 0
        cdef double mean, precision, typical, off, on
        for v in range(self.size + 1):
            proposal += self.shares[v] * exp(log_normal(t, self.centres[v], self.sharpness[v]))
        for v in range(self.size):
            mean, precision = self.estimates[v] - t * self.slopes[v], self.precisions[v]
            on = typical = slab_log_density(sqrt(mean * mean + 1 / precision))
            off = -INFINITY
            if self.log_odds[v] < INFINITY:
                on, off = on + self.log_odds[v], log_normal(0, mean, precision)
            if draw:
                values[v] = mean + stream.normal() / sqrt(precision) if stream.coin(on - off) else 0
            total += max(on, off) + log1p(exp(-abs(on - off)))
            if values[v] != 0:
                total += slab_log_density(values[v]) - typical
        return total - log(proposal)

    cdef void update(self, Stream stream) noexcept nogil:
        cdef Py_ssize_t v
        cdef double precision = self.sharpness[0], pull = precision * self.centres[0]
        for v in range(self.size):
            precision += self.precisions[v] * self.slopes[v] ** 2
            pull += self.precisions[v] * self.slopes[v] * (self.estimates[v] - self.values[v])
        cdef double t = pull / precision + stream.normal() / sqrt(precision)
        cdef double current = self.weigh(stream, t, &self.values[0], False), weight
        for _ in range(2):
            v = stream.choice(self.size + 1, &self.shares[0])
            t = self.centres[v] + stream.normal() / sqrt(self.sharpness[v])
            weight = self.weigh(stream, t, &self.proposed[0], True)
            if stream.accept(weight - current):
                current = weight
                for v in range(self.size):
                    self.values[v] = self.proposed[v]

    def draws(self, double mean, double precision, const double[:, ::1] rows, Py_ssize_t n, rng):
        """Successive loadings, for `rows` that hold the arguments of `add`."""
        cdef Stream stream = Stream(rng)
        cdef double[:, ::1] out = np.empty((n, len(rows)))
        cdef Py_ssize_t i
        self.start(mean, precision)
        for i in range(len(rows)):
            self.add(rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4])
        for i in range(n):
            self.update(stream)
            out[i] = self.values[:self.size]
        return out.base
