# A basis for smooth functions of one standardised variable.
#
# The first feature is x itself. The others are the sines that vanish at +-BOUNDARY, of a copy of x
# squeezed into +-REACH. Giving them the variances of a spectral density approximates a stationary
# Gaussian process on that copy, for any length scale. Far out they level off, so a
# function extrapolates linearly.

from libc.math cimport M_PI, cos, sin, tanh

import numpy as np


cdef extern from "combinations.h" nogil:
    void add_combination(
        Py_ssize_t n, double a, const double* coefficients, const double* rows, Py_ssize_t n_rows,
        double* out,
    )


cdef enum:
    N_FEATURES = 16


cdef double REACH = 4, BOUNDARY = 5.5


cdef void expand(double x, double* out, Py_ssize_t stride) noexcept nogil:
    cdef double angle = M_PI * (REACH * tanh(x / REACH) + BOUNDARY) / (2 * BOUNDARY)
    cdef double previous = 0, current = sin(angle), twice_cosine = 2 * cos(angle)
    cdef Py_ssize_t k
    out[0] = x
    for k in range(1, N_FEATURES):
        out[k * stride] = current
        previous, current = current, twice_cosine * current - previous


cdef void complete_products(double* products) noexcept nogil:
    """Weighted sums of the products of two sines, from those that have the first or the last.

    Both s[k + 1] + s[k - 1] and s[j + 1] + s[j - 1] multiply their sine by one cosine. The matrix
    has a row for each feature, and only its lower triangle is used.
    """
    cdef Py_ssize_t j, k
    cdef double* row
    for k in range(2, N_FEATURES - 1):
        for j in range(k, N_FEATURES - 1):
            row = products + j * N_FEATURES
            row[k] = row[k - 1 + N_FEATURES] + row[k - 1 - N_FEATURES]
            row[k] -= row[k - 2] if k > 2 else 0


def features(const double[:, :] variables):
    """Shaped (variable, feature, sample)."""
    cdef double[:, :, ::1] out = np.empty((variables.shape[0], N_FEATURES, variables.shape[1]))
    cdef Py_ssize_t j, i
    with nogil:
        for j in range(variables.shape[0]):
            for i in range(variables.shape[1]):
                expand(variables[j, i], &out[j, 0, i], variables.shape[1])
    return out.base


def feature_variances(double length, double amplitude):
    """For a linear term of variance 1 plus the kernel amplitude**2 exp(-d**2 / (2 length**2))."""
    frequency = np.pi * np.arange(1, N_FEATURES) / (2 * BOUNDARY)
    density = np.sqrt(2 * np.pi) * length * np.exp(-0.5 * (frequency * length) ** 2)
    return np.append(1.0, np.maximum(amplitude**2 * density / BOUNDARY, 1e-20))
