# A weighted mixture of chains with one layout, such as one for each candidate order.

from ..._mcmc.chain cimport Chain

import numpy as np


cdef class BlendChain(Chain):
    """Each sweep picks one of the chains by its weight, advances it, and shows its state."""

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
