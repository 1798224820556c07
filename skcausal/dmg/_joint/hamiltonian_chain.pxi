# Hamiltonian Monte Carlo on the free parameters of all groups.
#
# All values are offset + basis @ free. A free parameter that only sets variances is drawn as its
# square root, which has no boundary. Steps are whitened by a fixed factor of the posterior's rough
# covariance, and their length is tuned during the warm-up. Paths bounce off the bounds that are
# linear in what is drawn (Neal, 2011), and end at any other.

from libc.math cimport INFINITY, M_PI, exp, log, log1p, sqrt

from ..._kernels.vectors cimport add_scaled, dot
from ..._mcmc.chain cimport Chain

import numpy as np

cdef double WANTED_RATE = 0.8
cdef Py_ssize_t MOST_STEPS = 40, MOST_BOUNCES = 50


cdef class HamiltonianChain(Chain):
    """`target` is a `Target`. There is one likelihood for each group and, with discrete columns,
    one `Underlying`. The last free parameters are thresholds, which move one at a time."""

    cdef list owned
    cdef size_t[::1] likelihoods, underlying
    cdef Py_ssize_t n_moving, n_sweeps, n_warmup, width
    cdef double step
    cdef double[::1] values, free, trial, gradient, by_free, momentum, trial_values, cut_steps
    cdef const double[::1] offset, factors, means, precisions, log_powers, tails, norm_powers
    cdef const double[:, ::1] whitening, limits, norms, walls, normals
    cdef const int[::1] first, members
    cdef const unsigned char[::1] is_root
    cdef const double[::1] gap_powers

    def __init__(self, list likelihoods, list underlying, target, rng):
        n, d = target.basis.shape
        Chain.__init__(self, rng, {"values": (n,), "free": (d,)})
        self.values, self.free = self.state["values"], self.state["free"]
        self.owned = likelihoods + underlying
        self.likelihoods, self.underlying = (
            np.array([<size_t> <void*> own for own in some], dtype=np.uintp)
            for some in (likelihoods, underlying)
        )
        self.width = (<MomentLikelihood> likelihoods[0]).n_parameters
        basis, prior = target.basis, target.prior
        self.offset, self.first, self.members = target.offset, basis.indptr, basis.indices
        self.factors, self.is_root = basis.data, target.is_root.view(np.uint8)
        self.means, self.precisions, self.log_powers = prior.means, prior.precisions, prior.powers
        self.tails, self.norms, self.norm_powers = prior.tails, prior.norms, prior.norm_powers
        self.gap_powers, self.limits = prior.gap_powers, target.limits
        self.whitening, self.n_moving = target.whitening, len(target.whitening)
        self.walls = target.walls
        self.normals = target.walls[:, :self.n_moving] @ target.whitening.T
        self.trial, self.by_free, self.momentum = np.zeros((3, d))
        self.gradient, self.trial_values = np.zeros((2, n))
        self.cut_steps, self.n_warmup = np.full(d, 0.1), target.n_warmup
        self.step = 0.8 / max(self.n_moving, 1) ** 0.25
        self.state["free"][:] = target.start
        self.expand(&self.free[0], &self.values[0])

    cdef void expand(self, const double* free, double* values) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double value
        for i in range(self.offset.shape[0]):
            values[i] = self.offset[i]
        for j in range(self.free.shape[0]):
            value = free[j] * free[j] if self.is_root[j] else free[j]
            for i in range(self.first[j], self.first[j + 1]):
                values[self.members[i]] += self.factors[i] * value

    cdef double log_prior(self, const double* values) noexcept nogil:
        """Adds its gradient to `gradient`."""
        cdef Py_ssize_t i, k, n = self.offset.shape[0]
        cdef double total = 0, gap, norm
        for k in range(self.limits.shape[0]):
            if not dot(n, &self.limits[k, 0], values) + self.limits[k, n] > 0:
                return -INFINITY
        for i in range(n):
            gap = values[i] - self.means[i]
            total -= 0.5 * self.precisions[i] * gap * gap
            self.gradient[i] -= self.precisions[i] * gap
            if self.tails[i] != 0:
                total -= self.log_powers[i] * log(values[i]) + self.tails[i] * log1p(values[i])
                self.gradient[i] -= self.log_powers[i] / values[i] + self.tails[i] / (1 + values[i])
            if self.gap_powers[i] != 0:
                total += self.gap_powers[i] * log(values[i] - values[i - 1])
        for k in range(self.norms.shape[0]):
            norm = 0
            for i in range(n):
                norm += self.norms[k, i] * values[i] * values[i]
            total -= 0.5 * self.norm_powers[k] * log(norm)
            norm = self.norm_powers[k] / norm
            for i in range(n):
                self.gradient[i] -= norm * self.norms[k, i] * values[i]
        return total

    cdef double log_density(self) noexcept nogil:
        """At `trial`. Leaves its values, and the gradient in `by_free`."""
        cdef Py_ssize_t i, j, first
        cdef double* values = &self.trial_values[0]
        cdef double total = 0, slope
        cdef void* own
        self.expand(&self.trial[0], values)
        for i in range(self.likelihoods.shape[0]):
            own, first = <void*> self.likelihoods[i], i * self.width
            total += (<MomentLikelihood> own).evaluate(values + first, &self.gradient[first])
            if not (total > -INFINITY and (<MomentLikelihood> own).has_valid_errors()):
                return -INFINITY
        total += self.log_prior(values)
        for j in range(self.n_moving):
            slope = 0
            for i in range(self.first[j], self.first[j + 1]):
                slope += self.factors[i] * self.gradient[self.members[i]]
            if self.is_root[j]:
                total += log(abs(self.trial[j]))
                slope = 2 * self.trial[j] * slope + 1 / self.trial[j]
            self.by_free[j] = slope
        return total

    cdef void kick(self, double step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_moving):
            self.momentum[i] += step * dot(i + 1, &self.whitening[i, 0], &self.by_free[0])

    cdef bint drift(self, double left) noexcept nogil:
        """Move `trial` for this long. False if it is caught in a corner."""
        cdef Py_ssize_t i, k, wall, d = self.n_moving, size = self.trial.shape[0]
        cdef double* momentum = &self.momentum[0]
        cdef const double* normal
        cdef double time, speed, room
        for _ in range(MOST_BOUNCES):
            time, wall = left, -1
            for k in range(self.walls.shape[0]):
                speed = -dot(d, &self.normals[k, 0], momentum)
                room = dot(size, &self.walls[k, 0], &self.trial[0]) + self.walls[k, size]
                if speed > 0 and room < speed * time:
                    time, wall = room / speed, k
            for i in range(d):
                add_scaled(i + 1, time * momentum[i], &self.whitening[i, 0], &self.trial[0])
            if wall < 0:
                return True
            normal, left = &self.normals[wall, 0], left - time
            add_scaled(d, -2 * dot(d, normal, momentum) / dot(d, normal, normal), normal, momentum)
        return False

    cdef void glide(self) noexcept nogil:
        cdef Py_ssize_t leap, d = self.n_moving
        cdef double step = self.step * (0.7 + 0.6 * self.stream.uniform())
        cdef Py_ssize_t n_steps = min(<Py_ssize_t> (0.6 * M_PI / self.step) + 1, MOST_STEPS)
        self.trial[:] = self.free
        self.stream.fill_normal(d, &self.momentum[0])
        cdef double density = self.log_density()
        cdef double log_ratio = 0.5 * dot(d, &self.momentum[0], &self.momentum[0]) - density
        for leap in range(n_steps):
            self.kick(step if leap else 0.5 * step)
            density = self.log_density() if self.drift(step) else -INFINITY
            if not density > -INFINITY:
                break
        self.kick(0.5 * step)
        log_ratio += density - 0.5 * dot(d, &self.momentum[0], &self.momentum[0])
        cdef bint is_accepted = self.stream.accept(log_ratio)
        if is_accepted:
            self.free[:] = self.trial
            self.values[:] = self.trial_values
        # A wall stops a path however short its steps are, so steps have a floor.
        self.step = max(self.step * self.tuning(is_accepted - WANTED_RATE), 0.01)

    cdef double tuning(self, double excess) noexcept nogil:
        return exp(excess / sqrt(10.0 + 2 * self.n_sweeps)) if self.n_sweeps < self.n_warmup else 1

    cdef double carry(self, const double* old, const double* new) noexcept nogil:
        cdef Py_ssize_t group
        cdef double total = 0
        for group in range(self.underlying.shape[0]):
            total += (<Underlying> <void*> self.underlying[group]).carry(old, new)
        return total

    cdef bint move_threshold(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t group
        cdef double* new = &self.trial_values[0]
        self.trial[:] = self.free
        self.trial[j] += self.cut_steps[j] * self.stream.normal()
        self.expand(&self.trial[0], new)
        for group in range(self.underlying.shape[0]):
            if not (<Underlying> <void*> self.underlying[group]).are_ordered(new):
                return False
        cdef double log_ratio = self.log_prior(new) - self.log_prior(&self.values[0])
        if not self.stream.accept(log_ratio + self.carry(&self.values[0], new)):
            self.carry(new, &self.values[0])
            return False
        self.free[j] = self.trial[j]
        self.values[:] = self.trial_values
        return True

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t group, j
        for group in range(self.underlying.shape[0]):
            (<Underlying> <void*> self.underlying[group]).draw(
                self.stream, &self.values[group * self.width], &self.values[0]
            )
        for j in range(self.n_moving, self.free.shape[0]):
            self.cut_steps[j] *= self.tuning(2 * (self.move_threshold(j) - 0.44))
        for group in range(self.underlying.shape[0]):
            (<Underlying> <void*> self.underlying[group]).record()
        if self.n_moving:
            self.glide()
        self.n_sweeps += 1
