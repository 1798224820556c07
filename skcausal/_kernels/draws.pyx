"""Random variates without the GIL: singly through numpy, in bulk through vector loops."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, log, sqrt
from libc.stdint cimport uint32_t, uint64_t
from numpy.random.c_distributions cimport (
    random_beta,
    random_standard_gamma,
    random_standard_normal,
)

from .vectors cimport TILE, vector_path_name, vector_sum

import numpy as np


cdef extern from "draws.h" nogil:
    void normals_from_uniforms(Py_ssize_t n, double* first, double* second)
    void gamma_proposals(
        Py_ssize_t n, double shape, const double* normal, const double* uniform, double* out
    )
    void lower_gamma_shape(Py_ssize_t n, double shape, const double* uniform, double* out)
    void inverse_gaussians(
        Py_ssize_t n, const double* inverse_mean, double shape, const double* normal,
        const double* uniform, double* out,
    )


def vector_path():
    """The instruction set that the hot loops use here: "avx512", "avx2" or "plain"."""
    return vector_path_name().decode()


@cython.final
cdef class Stream:
    """Draws from a numpy generator that no other thread is using."""

    def __init__(self, rng):
        self.owner = rng.bit_generator
        self.bits = <bitgen_t*> PyCapsule_GetPointer(self.owner.capsule, "BitGenerator")

    cdef double uniform(self) noexcept nogil:
        return self.bits.next_double(self.bits.state)

    cdef double normal(self) noexcept nogil:
        return random_standard_normal(self.bits)

    cdef double gamma(self, double shape) noexcept nogil:
        return random_standard_gamma(self.bits, shape)

    cdef double beta(self, double a, double b) noexcept nogil:
        return random_beta(self.bits, a, b)

    cdef Py_ssize_t integer(self, Py_ssize_t n) noexcept nogil:
        return <Py_ssize_t> (self.uniform() * n)

    cdef bint accept(self, double log_ratio) noexcept nogil:
        """The Metropolis decision. NaN is a rejection, and rounding at 0 uses up no draw."""
        return log_ratio > -1e-12 or self.uniform() < exp(log_ratio)

    cdef bint coin(self, double log_odds) noexcept nogil:
        if abs(log_odds) > 36:
            return log_odds > 0
        return self.uniform() * (1 + exp(-log_odds)) < 1

    cdef Py_ssize_t choice(self, Py_ssize_t n, const double* weights) noexcept nogil:
        cdef double left = self.uniform() * vector_sum(n, weights)
        cdef Py_ssize_t i
        for i in range(n - 1):
            left -= weights[i]
            if left < 0:
                return i
        return n - 1

    cdef double modified_half_normal(
        self, double power, double quadratic, double linear
    ) noexcept nogil:
        """Draw x > 0 from x**power * exp(-quadratic * x**2 / 2 + linear * x), for power > 0.

        Rejection from an envelope that touches at the mode: a normal that bounds the
        logarithm by its tangent, or a gamma that bounds the square, whichever bends less.
        """
        cdef double root = sqrt(linear * linear + 4 * quadratic * power)
        cdef double mode = (
            (linear + root) / (2 * quadratic) if linear > 0 else 2 * power / (root - linear)
        )
        cdef double ratio
        if not 0 < mode < 1e300:
            return mode
        while True:
            if linear > 0:
                ratio = 1 + self.normal() / (sqrt(quadratic) * mode)
                if ratio > 0 and self.accept(power * (log(ratio) - ratio + 1)):
                    return ratio * mode
            else:
                ratio = self.gamma(power + 1) / power
                if self.accept(-0.5 * quadratic * (mode * (ratio - 1)) ** 2):
                    return ratio * mode

    cdef void fill_uniform(self, Py_ssize_t n, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = self.bits.next_double(self.bits.state)

    cdef void fill_coarse_uniform(self, Py_ssize_t n, double* out) noexcept nogil:
        """32 bits each, at half the cost: enough for choices and rejection tests."""
        cdef Py_ssize_t i
        cdef uint64_t word
        for i in range((n + 1) // 2):
            word = self.bits.next_uint64(self.bits.state)
            out[i] = (<double> <uint32_t> word + 0.5) * 2.0 ** -32
            out[n - 1 - i] = (<double> <uint32_t> (word >> 32) + 0.5) * 2.0 ** -32

    cdef void fill_normal(self, Py_ssize_t n, double* out) noexcept nogil:
        cdef Py_ssize_t half = n // 2
        self.fill_uniform(2 * half, out)
        normals_from_uniforms(half, out, out + half)
        if n % 2:
            out[n - 1] = self.normal()

    cdef void fill_gamma(self, Py_ssize_t n, double shape, double* out) noexcept nogil:
        cdef double normal[TILE]
        cdef double uniform[TILE]
        cdef double raised = shape + (shape < 1)
        cdef Py_ssize_t i, size
        while n > 0:
            size = min(n, TILE)
            self.fill_normal(size, normal)
            self.fill_coarse_uniform(size, uniform)
            gamma_proposals(size, raised, normal, uniform, out)
            for i in range(size):
                if out[i] < 0:
                    out[i] = self.gamma(raised)
            if shape < 1:
                self.fill_uniform(size, uniform)
                lower_gamma_shape(size, shape, uniform, out)
            n, out = n - size, out + size

    cdef void fill_inverse_gaussian(
        self, Py_ssize_t n, const double* inverse_mean, double shape, double* out
    ) noexcept nogil:
        """The means are 1 / abs(inverse_mean), which may be infinite."""
        cdef double normal[TILE]
        cdef double uniform[TILE]
        cdef Py_ssize_t size
        while n > 0:
            size = min(n, TILE)
            self.fill_normal(size, normal)
            self.fill_coarse_uniform(size, uniform)
            inverse_gaussians(size, inverse_mean, shape, normal, uniform, out)
            n, out, inverse_mean = n - size, out + size, inverse_mean + size

    def normals(self, Py_ssize_t n):
        cdef double[::1] out = np.empty(n)
        with nogil:
            self.fill_normal(n, &out[0])
        return out.base

    def gammas(self, Py_ssize_t n, double shape):
        cdef double[::1] out = np.empty(n)
        with nogil:
            self.fill_gamma(n, shape, &out[0])
        return out.base

    def inverse_gaussians(self, const double[::1] inverse_mean, double shape):
        cdef double[::1] out = np.empty(len(inverse_mean))
        with nogil:
            self.fill_inverse_gaussian(out.shape[0], &inverse_mean[0], shape, &out[0])
        return out.base

    def modified_half_normals(self, Py_ssize_t n, double power, double quadratic, double linear):
        return np.array([self.modified_half_normal(power, quadratic, linear) for _ in range(n)])
