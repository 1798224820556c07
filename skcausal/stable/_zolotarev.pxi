# The sum at the heart of the stable density, for many points on one quadrature grid.

from .._kernels.pace cimport pace

import numpy as np


cdef extern from "_stable_loops.h" nogil:
    double log_zolotarev_sum(
        Py_ssize_t n, const double* level, const double* log_weight, double shift, double* work
    )


def log_integrals(
    const double[::1] level, const double[::1] log_weight, const double[::1] shifts,
    checkpoint=None,
):
    """For each shift, log sum(exp(log_weight) * g * exp(-g)) where log g = shift + level.

    Levels must ascend. Only those are summed at which g is neither negligible nor huge.
    """
    cdef double[::1] out = np.empty(len(shifts)), work = np.empty(len(level))
    peaks = np.clip(np.negative(shifts), level[0], level[len(level) - 1])
    cdef const Py_ssize_t[::1] start = np.searchsorted(level, peaks - 80)
    cdef const Py_ssize_t[::1] stop = np.searchsorted(level, peaks + 6, "right")
    cdef Py_ssize_t i
    cdef double done = 0
    with nogil:
        for i in range(shifts.shape[0]):
            out[i] = log_zolotarev_sum(
                max(stop[i] - start[i], 1), &level[start[i]], &log_weight[start[i]], shifts[i],
                &work[0],
            )
            done = pace(done + 10 * (stop[i] - start[i] + 1), checkpoint)
    return out.base
