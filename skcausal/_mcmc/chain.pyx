"""The loop that every Markov chain shares."""

from libc.string cimport memcpy

import math

import numpy as np


def split_fields(flat, layout):
    """Named views into the last axis of `flat`. `layout` maps names to shapes."""
    fields, start = {}, 0
    for name, shape in layout.items():
        stop = start + math.prod(shape)
        fields[name] = flat[..., start:stop].reshape(flat.shape[:flat.ndim - 1] + tuple(shape))
        start = stop
    return fields


cdef class Chain:
    """A Markov chain. A model supplies `sweep`.

    What is recorded of a draw lives in one buffer, which `state` shows by name.
    """

    def __init__(self, rng, dict layout):
        self.stream = Stream(rng)
        self.layout = layout
        self.flat = np.zeros(sum([math.prod(shape) for shape in layout.values()]))
        self.state = split_fields(self.flat.base, layout)

    @property
    def size(self):
        return self.flat.shape[0]

    cdef void sweep(self) noexcept nogil:
        pass

    def advance(self, Py_ssize_t n_sweeps):
        with nogil:
            for _ in range(n_sweeps):
                self.sweep()

    def record(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t thin, double[:, ::1] kept,
        double[::1] total, double[::1] n_nonzero,
    ):
        """Run draws `start` to `stop`, summing all of them and keeping every `thin`-th."""
        cdef Py_ssize_t draw, i, size = self.flat.shape[0]
        cdef const double* state = &self.flat[0]
        with nogil:
            for draw in range(start, stop):
                self.sweep()
                for i in range(size):
                    total[i] += state[i]
                    n_nonzero[i] += state[i] != 0
                if draw % thin == 0:
                    memcpy(&kept[draw // thin, 0], state, size * sizeof(double))


cdef class BlendChain(Chain):
    """A mixture of chains with one layout. Each sweep picks one by its weight, advances it, and
    shows its state."""

    cdef list chains
    cdef size_t[::1] addresses
    cdef const double[::1] weights

    def __init__(self, list chains, const double[::1] weights, rng):
        Chain.__init__(self, rng, chains[0].layout)
        self.chains, self.weights = chains, weights
        self.addresses = np.array([<size_t> <void*> chain for chain in chains], dtype=np.uintp)

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t index = self.stream.choice(self.weights.shape[0], &self.weights[0])
        cdef void* chosen = <void*> self.addresses[index]
        (<Chain> chosen).sweep()
        self.flat[:] = (<Chain> chosen).flat
