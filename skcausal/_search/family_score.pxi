# What the order search needs to know of a model.

from libc.math cimport INFINITY

import numpy as np


cdef class FamilyScore:
    """The log-likelihood of a variable given its parents, less `penalty` for each parent.

    A model supplies `log_likelihood` and, to be fast, `screen`. Both must depend on their
    arguments alone, since results are cached. An object holds a workspace, so each thread
    needs its own.
    """

    def __init__(self, Py_ssize_t n_nodes, Py_ssize_t max_parents, double penalty):
        self.n_nodes, self.max_parents, self.penalty = n_nodes, max_parents, penalty
        self.slack = 0
        self.cost = 100  # about how many multiplications a family takes, for each parent
        self.gains = np.zeros(n_nodes)
        self.replaced = np.full(n_nodes, -1, dtype=np.intc)

    cdef double log_likelihood(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        """Parents come sorted. Minus infinity rules the set out."""
        return -INFINITY

    cdef void screen(
        self, Py_ssize_t node, const int* parents, Py_ssize_t n_parents
    ) noexcept nogil:
        """Estimate in `gains[j]` the change of the penalised score if j joined or left.

        Changes estimated above `-slack` may be refitted. Where j does better in place of
        a parent than beside it, `replaced[j]` is that parent, and otherwise -1.
        """
        self.gains[:] = 1

    cdef double noise_evidence(self, Py_ssize_t n, double* noise) noexcept nogil:
        """The log-likelihood of residuals at their best location and scale. May overwrite them."""
        return -INFINITY

    def evaluate(self, Py_ssize_t node, parents):
        """The penalised score of one family."""
        cdef const int[::1] padded = np.array([*sorted(parents), 0], dtype=np.intc)
        cdef Py_ssize_t n_parents = len(parents)
        cdef double value
        if n_parents > self.max_parents:
            raise ValueError(f"{n_parents} parents exceed max_parents={self.max_parents}.")
        with nogil:
            value = self.log_likelihood(node, &padded[0], n_parents)
        return value - self.penalty * n_parents

    def estimate_changes(self, Py_ssize_t node, parents):
        """Copies of `gains` and `replaced` for one family."""
        cdef const int[::1] padded = np.array([*sorted(parents), 0], dtype=np.intc)
        self.screen(node, &padded[0], len(parents))
        return np.array(self.gains), np.array(self.replaced)
