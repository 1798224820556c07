# A basis for smooth functions of one standardised variable.
#
# The first feature is x itself. The others are the sines that vanish at +-BOUNDARY, of a copy of x
# squeezed into +-REACH. Giving them the variances of a spectral density approximates a stationary
# Gaussian process on that copy, for any length scale. Far out they level off, so a
# function extrapolates linearly.

from libc.math cimport M_PI, cos, sin, tanh

import numpy as np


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
