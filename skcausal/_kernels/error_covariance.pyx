"""The covariance V of the errors of a mixed graph, one district at a time.

In a district the prior is |V|**(-exponent / 2) * exp(-tr(inv(V) @ prior_scale) / 2) times
V[i, i]**-variance_power[i]. With no powers, that is the G-Inverse Wishart. Rows are drawn by
Bartlett's decomposition, unless the district has an element that is fixed and not zero.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt

from .small_matrices cimport invert
from .vectors cimport dot

import numpy as np


@cython.final
cdef class ErrorCovariance:
    """Nodes are sorted by district. The owner sets `scatter`, the prior's scale included."""

    def __init__(self, system, double n_samples):
        self.size, self.n_samples = len(system.covariance), n_samples
        self.covariance = np.array(system.covariance)
        self.inverse, self.scatter, self.work, self.trial = np.zeros((4, self.size, self.size))
        self.prior_scale, self.exponent = system.prior_scale, system.exponent
        self.variance_power, self.starts = system.variance_power, system.district_starts
        self.free = system.free_covariance.view(np.uint8)
        self.constrained = system.constrained.view(np.uint8)
        self.rows = Bartlett(self.size)
        self.refresh()

    cdef Block block(self, Py_ssize_t district) noexcept nogil:
        cdef Py_ssize_t start = self.starts[district]
        return Block(
            &self.covariance[start, start], &self.inverse[start, start],
            &self.scatter[start, start], self.starts[district + 1] - start, self.size,
        )

    cdef void refresh(self) noexcept nogil:
        cdef Py_ssize_t district
        cdef Block block
        for district in range(self.starts.shape[0] - 1):
            block = self.block(district)
            invert(block.size, block.covariance, self.size, block.inverse, &self.work[0, 0])

    cdef void update(self, Stream stream) noexcept nogil:
        cdef Py_ssize_t district, node, start
        for district in range(self.starts.shape[0] - 1):
            start = self.starts[district]
            if self.constrained[start]:
                self.update_elements(stream, district)
                continue
            for node in range(start, self.starts[district + 1]):
                self.rows.update_row(
                    stream, self.block(district), node - start, &self.free[node, start],
                    self.exponent[node] + self.n_samples, self.variance_power[node],
                )
        self.n_updates += 1
        if self.n_updates % 16 == 0:  # before rounding in the rank-one updates builds up
            self.refresh()

    cdef void update_elements(self, Stream stream, Py_ssize_t district) noexcept nogil:
        """Random-walk Metropolis on each free element, with steps of several sizes."""
        cdef Py_ssize_t i, j, start = self.starts[district], stop = self.starts[district + 1]
        cdef double current = self.log_density(district), proposed, old, step, log_jacobian
        for _ in range(3):
            for i in range(start, stop):
                for j in range(start, i + 1):
                    if not self.free[i, j]:
                        continue
                    old = self.covariance[i, j]
                    step = stream.normal() * exp(1.3 - 2 * stream.uniform()) / sqrt(self.n_samples)
                    log_jacobian = step if i == j else 0
                    self.covariance[i, j] = self.covariance[j, i] = old * exp(step) if i == j else (
                        old + step * sqrt(self.covariance[i, i] * self.covariance[j, j])
                    )
                    proposed = self.log_density(district)
                    if stream.accept(proposed - current + log_jacobian):
                        current = proposed
                    else:
                        self.covariance[i, j] = self.covariance[j, i] = old
        cdef Block block = self.block(district)
        invert(block.size, block.covariance, self.size, block.inverse, &self.work[0, 0])

    cdef double log_density(self, Py_ssize_t district) noexcept nogil:
        cdef Block block = self.block(district)
        cdef Py_ssize_t i, node, start = self.starts[district]
        cdef double total = 0
        if not invert(block.size, block.covariance, self.size, &self.trial[0, 0], &self.work[0, 0]):
            return -INFINITY
        for i in range(block.size):
            node = start + i
            total -= 0.5 * dot(block.size, &self.trial[i, 0], &self.scatter[node, start])
            total -= (self.exponent[node] + self.n_samples) * log(self.work[i, i])
            total -= self.variance_power[node] * log(self.covariance[node, node])
        return total

    cdef double misfit(self, Py_ssize_t district) noexcept nogil:
        """tr(inv(V) @ scatter) / 2"""
        cdef Py_ssize_t i, start = self.starts[district], stop = self.starts[district + 1]
        cdef double total = 0
        for i in range(start, stop):
            total += dot(stop - start, &self.inverse[i, start], &self.scatter[i, start])
        return 0.5 * total

    cdef bint is_free(self, Py_ssize_t node) noexcept nogil:
        """Whether the node's row is all free or zero."""
        cdef Py_ssize_t other
        for other in range(self.size):
            if self.covariance[node, other] != 0 and not self.free[node, other]:
                return False
        return True

    cdef double rescale(self, Py_ssize_t node, double stretch) noexcept nogil:
        """Stretch a node's error, if its row is free.

        Returns the log Jacobian plus the change in log density, apart from the `misfit`.
        """
        cdef Py_ssize_t other
        cdef double power = 1 - self.exponent[node] - self.n_samples - 2 * self.variance_power[node]
        if not self.is_free(node):
            return 0
        for other in range(self.size):
            power += self.free[node, other]
            self.covariance[node, other] *= stretch
            self.covariance[other, node] *= stretch
            self.inverse[node, other] /= stretch
            self.inverse[other, node] /= stretch
        return power * log(stretch)
