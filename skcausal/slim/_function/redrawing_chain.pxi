# Proposals for several functions of one equation at once, from a robust normal regression.
#
# Its design and weights do not depend on which of those functions are there. A function that stays
# keeps its standard normal deviates, so an error of that approximation cancels between two states.
# Coefficients are in units of their prior deviations.

from libc.math cimport log, sqrt

from ..._kernels.small_matrices cimport cholesky, short_dot, solve_lower, solve_upper
from ..._kernels.vectors cimport (
    vector_add_scaled,
    vector_affine,
    vector_dot,
    vector_dot_rows,
    vector_fill,
    vector_multiply,
    vector_sum,
    vector_sum_abs,
)

import numpy as np


cdef enum:
    MOST_REDRAWN = 6
    N_AIDS = 2  # regressors that are integrated out: a constant, and a proxy of the hidden cause
    MOST_TERMS = N_AIDS + MOST_REDRAWN * N_FEATURES
    ABSENT = -1


cdef struct Curves:
    Py_ssize_t kinds[MOST_REDRAWN]
    double deviates[MOST_REDRAWN][N_FEATURES]
    double coefficients[MOST_REDRAWN][N_FEATURES]


cdef class RedrawingChain(FunctionChain):
    """The functions are those of the first `n_redrawn` of `causes`, and they explain `response`."""

    cdef Py_ssize_t n_redrawn, n_terms
    cdef Py_ssize_t causes[MOST_REDRAWN]
    cdef double[::1] response
    cdef const double[:, ::1] prior_spreads  # of each kind, and then of their mixture
    cdef double[:, ::1] products, root
    cdef double pulls[MOST_TERMS]
    cdef double fitted[MOST_TERMS]  # whitened

    def __init__(self, priors, *arguments, **options):
        FunctionChain.__init__(self, priors, *arguments, **options)
        mixed = priors.probability @ priors.variances
        self.prior_spreads = np.sqrt(np.vstack([priors.variances, mixed]))
        self.response = np.zeros(self.n_samples)
        self.products, self.root = np.zeros((2, MOST_TERMS, MOST_TERMS))

    cdef void prepare_regression(self, const double* proxy) noexcept nogil:
        """The weights are Student's, for the residuals of a fit with all the functions."""
        cdef Py_ssize_t slot, i, n = self.n_samples
        cdef double* weights = &self.sample_weight[0]
        cdef double* rest = &self.target[0]
        cdef double solution[MOST_TERMS]
        cdef Curves curves
        vector_fill(n, self.spread(&self.response[0]) ** -2, weights)
        self.gather_products(proxy)
        for slot in range(self.n_redrawn):
            curves.kinds[slot] = self.kind_prior.shape[0]
            vector_fill(N_FEATURES, 0, curves.deviates[slot])
        self.factorize(&curves, True)
        self.weigh_curves(&curves, True)
        self.subtract_curves(&curves, rest)
        vector_affine(self.n_terms, 1, self.fitted, 0, solution)
        solve_upper(self.n_terms, &self.root[0, 0], MOST_TERMS, solution)
        vector_add_scaled(n, -solution[1], proxy, rest)
        vector_affine(n, 1, rest, -solution[0], rest)
        cdef double dof = ROBUST_DEGREES, scale = max(vector_sum_abs(n, rest) / n, 1e-6)
        cdef double information = self.trust * (dof + 1) / (dof + 3)
        for i in range(n):
            weights[i] = information * (dof + 1) / (dof * scale * scale + rest[i] * rest[i])
        self.gather_products(proxy)

    cdef void gather_products(self, const double* proxy) noexcept nogil:
        cdef Py_ssize_t term, feature, n = self.n_samples
        cdef const double* basis = &self.basis[0, 0, 0]
        cdef const double* values
        cdef double* weighted = &self.weighted[0]
        cdef int rows[MOST_REDRAWN * N_FEATURES]
        for term in range(N_AIDS + self.n_redrawn * N_FEATURES):
            feature = term - N_AIDS
            if feature < 0:
                values = proxy if term else &self.design[self.n_nodes, 0]
            else:
                rows[feature] = self.causes[feature // N_FEATURES] * N_FEATURES
                rows[feature] += feature % N_FEATURES
                values = basis + n * rows[feature]
            vector_multiply(n, &self.sample_weight[0], values, weighted)
            self.pulls[term] = vector_dot(n, weighted, &self.response[0])
            self.products[term, 0] = vector_sum(n, weighted)
            self.products[term, 1] = vector_dot(n, weighted, proxy)
            if feature >= 0:
                vector_dot_rows(n, weighted, basis, rows, feature + 1, &self.products[term, N_AIDS])
            self.products[term, term] *= 1 + ROUNDING

    cdef double factorize(self, const Curves* curves, bint has_proxy) noexcept nogil:
        """For these kinds. Returns the regression's log evidence."""
        cdef Py_ssize_t slot, j, k, size = N_AIDS
        cdef Py_ssize_t terms[MOST_TERMS]
        cdef double spreads[MOST_TERMS]
        cdef double evidence = 0
        terms[0], terms[1], spreads[0], spreads[1] = 0, 1, 1, has_proxy
        for slot in range(self.n_redrawn):
            for k in range(0 if curves.kinds[slot] == ABSENT else N_FEATURES):
                terms[size] = N_AIDS + slot * N_FEATURES + k
                spreads[size] = self.prior_spreads[curves.kinds[slot], k]
                size += 1
        for j in range(size):
            for k in range(j + 1):
                self.root[j, k] = spreads[j] * spreads[k] * self.products[terms[j], terms[k]]
            self.root[j, j] += 1
            self.fitted[j] = spreads[j] * self.pulls[terms[j]]
        cholesky(size, &self.root[0, 0], MOST_TERMS)
        solve_lower(size, &self.root[0, 0], MOST_TERMS, self.fitted)
        for j in range(size):
            evidence += 0.5 * self.fitted[j] ** 2 - log(self.root[j, j])
        self.n_terms = size
        return evidence

    cdef double weigh_curves(self, Curves* curves, bint from_deviates) noexcept nogil:
        """Find the coefficients from the deviates, or those from these, for the kinds that were
        last factorised. Returns the log of the prior density over that of the proposal."""
        cdef Py_ssize_t slot, j, k, size = 0
        cdef Py_ssize_t places[MOST_TERMS]
        cdef double spreads[MOST_TERMS]
        cdef double scaled[MOST_TERMS]
        cdef double* deviates = &curves.deviates[0][0]
        cdef double* coefficients = &curves.coefficients[0][0]
        cdef const double* root = &self.root[N_AIDS, N_AIDS]
        cdef double total = 0
        for slot in range(self.n_redrawn):
            for k in range(0 if curves.kinds[slot] == ABSENT else N_FEATURES):
                places[size] = slot * N_FEATURES + k
                spreads[size] = self.prior_spreads[curves.kinds[slot], k]
                if from_deviates:
                    scaled[size] = self.fitted[N_AIDS + size] + curves.deviates[slot][k]
                else:
                    scaled[size] = curves.coefficients[slot][k] / spreads[size]
                size += 1
        if from_deviates:
            solve_upper(size, root, MOST_TERMS, scaled)
        for j in range(size):
            if from_deviates:
                coefficients[places[j]] = scaled[j] * spreads[j]
            else:
                deviates[places[j]] = -self.fitted[N_AIDS + j]
                for k in range(j, size):
                    deviates[places[j]] += root[k * MOST_TERMS + j] * scaled[k]
            total += 0.5 * deviates[places[j]] ** 2 - log(root[j * MOST_TERMS + j])
        return total - 0.5 * short_dot(size, scaled, scaled)

    cdef void subtract_curves(self, const Curves* curves, double* rest) noexcept nogil:
        cdef Py_ssize_t slot
        vector_affine(self.n_samples, 1, &self.response[0], 0, rest)
        for slot in range(self.n_redrawn):
            if curves.kinds[slot] != ABSENT:
                self.add_function(-1, self.causes[slot], curves.coefficients[slot], rest)

    cdef void take_curves(self, Py_ssize_t node, Curves* curves) noexcept nogil:
        """Copy them from the state, and add them to `response`."""
        cdef Py_ssize_t slot, cause
        for slot in range(self.n_redrawn):
            cause, curves.kinds[slot] = self.causes[slot], ABSENT
            if self.weights[node, cause] != 0:
                curves.kinds[slot] = <Py_ssize_t> self.edge_kinds[node, cause]
                vector_affine(
                    N_FEATURES, 1, &self.coefficients[node, cause, 0], 0, curves.coefficients[slot]
                )
                self.add_function(1, cause, curves.coefficients[slot], &self.response[0])

    cdef void store_curves(self, Py_ssize_t node, const Curves* curves) noexcept nogil:
        cdef Py_ssize_t slot, cause
        cdef double* coefficients
        for slot in range(self.n_redrawn):
            cause = self.causes[slot]
            coefficients = &self.coefficients[node, cause, 0]
            if curves.kinds[slot] == ABSENT:
                vector_fill(N_FEATURES, 0, coefficients)
                self.weights[node, cause] = self.edge_kinds[node, cause] = 0
            else:
                vector_affine(N_FEATURES, 1, curves.coefficients[slot], 0, coefficients)
                self.evaluate(cause, coefficients)
                self.weights[node, cause] = self.spread(&self.values[0])
                self.edge_kinds[node, cause] = curves.kinds[slot]
