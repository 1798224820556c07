# How each equation differs between the conditions, as a part of a chain. See _table/groups.py.
#
# Given the Gaussian that each row's noise came from, nine sums tell all about a condition. Its kind
# of change is drawn with the offset and the gain integrated out. Each kind has a spread of its own,
# and those of the kinds not in use are drawn from stand-in laws (Carlin and Chib, 1995).

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy

from ..._kernels.changes cimport (
    ALIKE,
    CUT,
    FREE,
    N_CHANGES,
    OPEN,
    REPLACED,
    RESCALED,
    REWEIGHTED,
    TARGET,
    USUAL,
)

import numpy as np

from ..._noise.laws import StudentLaw

cdef double LEAST_VARIANCE = 1e-10  # keeps the spread of a variable that was held constant finite


def condition_layout(groups):
    """The fields of a chain's state."""
    size, count = groups.roles.shape
    return dict.fromkeys(["changes", "offsets", "gains", "spreads"], (size, count)) | {
        "offset_sd": (size,), "spread_sd": (size,)
    }


cdef inline double log_normal(double value, double mean, double sd) noexcept nogil:
    return -0.5 * ((value - mean) / sd) ** 2 - log(sd)


@cython.final
cdef class Conditions:
    def __init__(self, groups, state, Stream stream, scale_prior):
        self.starts, self.codes, self.roles = groups.starts, groups.codes, groups.roles
        self.log_prior, self.pooling, self.stream = groups.log_prior, groups.pooling, stream
        self.has_aside = groups.is_aside.any(axis=1).view(np.uint8)
        self.n_groups, self.aside_law = len(groups.sizes), StudentLaw([groups.aside_dof])
        self.changes, self.offsets = state["changes"], state["offsets"]
        self.gains, self.spreads = state["gains"], state["spreads"]
        self.offset_sd, self.spread_sd = state["offset_sd"], state["spread_sd"]
        state["gains"][:] = state["spreads"][:] = 1
        self.shift_sd, self.free_sd = groups.shift_sd, groups.free_sd
        self.alike_sd = groups.alike_sd
        self.gain_prior, self.log_spread_prior = groups.gain_prior, groups.log_spread_prior
        self.log_offset_sd_prior = groups.log_offset_sd_prior
        self.log_spread_sd_prior = groups.log_spread_sd_prior
        self.scale_shape, self.scale_rates = scale_prior
        self.held = np.zeros(len(self.codes))
        self.new_changes, self.spread_odds = np.zeros((2, self.n_groups))
        self.new_offsets, self.new_spreads = np.zeros((2, 2, self.n_groups))
        cdef double[::1] memory = np.zeros(self.n_groups * sizeof(Sums) // 8)
        self.memory, self.sums = memory, <Sums*> &memory[0]
        self.own_shapes = state.get("own_shapes", np.zeros(groups.roles.shape))

    def learn_laws(self, Law law):
        """From now on. See own_laws.pxi."""
        replaced = np.where(np.arange(N_CHANGES) < RESCALED, -np.inf, self.log_prior[OPEN])
        self.own_law, self.log_prior = law, np.vstack([self.log_prior, replaced])
        self.has_aside = np.greater_equal(self.roles, OPEN).any(axis=1).view(np.uint8)

    cdef Py_ssize_t role(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
        """At present. From `TARGET` on, the noise does not follow the usual law."""
        cdef Py_ssize_t known = self.roles[node, group]
        return REPLACED if known == OPEN and self.own_shapes[node, group] else known

    cdef double prior_sd(self, Py_ssize_t node, Py_ssize_t kind) noexcept nogil:
        """Of an offset."""
        return self.offset_sd[node] if kind == USUAL else self.shift_sd

    cdef void to_noise(
        self, Py_ssize_t node, const double* outcome, const double* offsets, const double* spreads,
        double* residual,
    ) noexcept nogil:
        """Turn the residuals of the usual equation into standardised noise."""
        cdef Py_ssize_t group, row
        cdef double gain, offset, inverse
        for group in range(self.n_groups):
            gain, offset, inverse = self.gains[node, group], offsets[group], 1 / spreads[group]
            for row in range(self.starts[group], self.starts[group + 1]):
                residual[row] = inverse * (
                    (1 - gain) * outcome[row] + gain * residual[row] - offset
                )

    cdef void to_regression(
        self, Py_ssize_t node, const double* values, bint are_noise, const double* centre,
        const double* precision, double* target, double* weights, double* priors,
    ) noexcept nogil:
        """The rows as observations of the usual mean or, from the noise, of a change in it."""
        cdef Py_ssize_t group, row
        cdef double gain, spread, inverse, unit, shift
        for group in range(self.n_groups):
            gain, spread = self.gains[node, group], self.spreads[node, group]
            inverse = 1 / gain if gain else 0
            unit, shift = spread if are_noise else 1, self.offsets[node, group] * are_noise
            priors[group] = (
                (gain or 1) / self.prior_sd(node, <Py_ssize_t> self.changes[node, group])
            ) ** 2
            gain = (gain / spread) ** 2
            for row in range(self.starts[group], self.starts[group + 1]):
                target[row] = (unit * values[row] + shift - spread * centre[row]) * inverse
                weights[row] = gain * precision[row]

    cdef const double* held_rows(self, Py_ssize_t node, const double* z) noexcept nogil:
        """The noise where the equation holds, `n_held` long. Notes the rest's `aside_evidence`."""
        cdef Py_ssize_t group, first, size, own
        self.n_held, self.aside_evidence = 0, 0
        if not self.has_aside[node]:
            self.n_held = self.codes.shape[0]
            return z
        for group in range(self.n_groups):
            first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
            own = <Py_ssize_t> self.own_shapes[node, group]
            if own:
                self.aside_evidence += self.own_law.log_likelihood(size, z + first, own - 1)
            elif self.roles[node, group] >= TARGET:
                self.aside_evidence += self.aside_law.log_likelihood(size, z + first, 0)
            else:
                memcpy(&self.held[self.n_held], z + first, size * sizeof(double))
                self.n_held += size
        return &self.held[0]

    cdef void draw_aside_mixing(
        self, Py_ssize_t node, const double* z, double* centre, double* precision
    ) noexcept nogil:
        cdef Py_ssize_t group, first, size, own
        for group in range(self.n_groups if self.has_aside[node] else 0):
            first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
            own = <Py_ssize_t> self.own_shapes[node, group]
            if own:
                self.own_law.draw_mixing(
                    self.stream, size, z + first, own - 1, centre + first, precision + first
                )
            elif self.roles[node, group] >= TARGET:
                self.aside_law.draw_mixing(
                    self.stream, size, z + first, 0, centre + first, precision + first
                )

    cdef void update(self, Py_ssize_t node, double* scale) noexcept nogil:
        """All of a summarised equation's conditions, and its usual `scale` (NULL for a probit)."""
        cdef Py_ssize_t group, n_usual = 0
        for group in range(self.n_groups):
            n_usual += self.changes[node, group] < RESCALED
        for group in range(self.n_groups):
            n_usual -= self.changes[node, group] < RESCALED
            self.update_change(node, group, scale, n_usual == 0)
            n_usual += self.changes[node, group] < RESCALED
        self.update_offset_sd(node, scale == NULL)
        for group in range(self.n_groups):
            self.update_line(node, group)
        if scale:
            self.update_spreads(node, scale)
            self.update_spread_sd(node, scale[0])

    cdef void summarize(
        self, const double* outcome, const double* residual, const double* centre,
        const double* precision,
    ) noexcept nogil:
        cdef Py_ssize_t group, row
        cdef double weight, fit
        cdef Sums sums
        for group in range(self.n_groups):
            sums = Sums(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
            sums.size = self.starts[group + 1] - self.starts[group]
            for row in range(self.starts[group], self.starts[group + 1]):
                weight, fit = precision[row], outcome[row] - residual[row]
                sums.weight += weight
                sums.fit += weight * fit
                sums.residual += weight * residual[row]
                sums.centre += weight * centre[row]
                sums.fit_fit += weight * fit * fit
                sums.fit_residual += weight * fit * residual[row]
                sums.residual_residual += weight * residual[row] * residual[row]
                sums.fit_centre += weight * fit * centre[row]
                sums.residual_centre += weight * residual[row] * centre[row]
            self.sums[group] = sums

    cdef Line integrate(
        self, Py_ssize_t group, Py_ssize_t kind, double spread, double sd
    ) noexcept nogil:
        """Over the offset, of prior `sd`, and over a free gain."""
        cdef const Sums* sums = &self.sums[group]
        cdef double tilt = self.gain_prior[0] - 1 if kind == REWEIGHTED else -(kind == CUT)
        cdef double inverse = 1 / spread, square = inverse * inverse, pull
        cdef Line line
        line.precision, line.drag = sums.weight * square + 1 / (sd * sd), sums.fit * square
        line.pull = (sums.residual - tilt * sums.fit) * square - sums.centre * inverse
        line.gain, line.gain_precision = 1 + tilt, INFINITY
        line.evidence = (
            log_fit(sums.size, tilted_squares(sums, tilt), tilted_cross(sums, tilt), spread)
            + 0.5 * (line.pull**2 / line.precision - log(line.precision * sd * sd))
        )
        if kind == REWEIGHTED:
            line.gain_precision = self.gain_prior[1] ** -2 + max(
                sums.fit_fit * square - line.drag**2 / line.precision, 0
            )
            pull = (sums.fit_residual - tilt * sums.fit_fit) * square - sums.fit_centre * inverse
            pull -= line.drag * line.pull / line.precision
            line.gain += pull / line.gain_precision
            line.pull -= line.drag * pull / line.gain_precision
            line.evidence += 0.5 * (
                pull**2 / line.gain_precision - log(line.gain_precision * self.gain_prior[1] ** 2)
            )
        return line

    cdef (double, double) stand_in(self, Py_ssize_t group, Py_ssize_t kind) noexcept nogil:
        """The mean and sd of a law close to the posterior of a changed equation's log spread."""
        cdef const Sums* sums = &self.sums[group]
        cdef double tilt = -(kind == CUT), dof = sums.size - 1 - (kind == REWEIGHTED)
        if dof < 1:
            return self.log_spread_prior
        if kind == REWEIGHTED:
            tilt = (sums.fit_residual - sums.fit * sums.residual / sums.weight) / (
                max(sums.fit_fit - sums.fit**2 / sums.weight, 0) + 1e-9 * sums.fit_fit + 1e-300
            )
        cdef double total = sums.residual - tilt * sums.fit
        cdef double squares = max(
            tilted_squares(sums, tilt) - total**2 / sums.weight, LEAST_VARIANCE * sums.size
        )
        cdef double cross = tilted_cross(sums, tilt) - total * sums.centre / sums.weight
        cdef double peak = log(2 * squares / (sqrt(cross**2 + 4 * dof * squares) + cross))
        cdef double prior = self.log_spread_prior[1] ** -2, precision = 1.5 * dof + prior
        return peak + (self.log_spread_prior[0] - peak) * prior / precision, 1 / sqrt(precision)

    cdef void update_change(
        self, Py_ssize_t node, Py_ssize_t group, const double* scale, bint is_last
    ) noexcept nogil:
        """The last condition with the usual scale must keep it, or nothing would fix that."""
        cdef const double* log_prior = &self.log_prior[self.role(node, group), 0]
        cdef Py_ssize_t kind, present = <Py_ssize_t> self.changes[node, group]
        cdef double odds[N_CHANGES]
        cdef double spreads[N_CHANGES]
        cdef double mean, sd, largest = -INFINITY, usual = self.spreads[node, group]
        if log_prior[present] == 0:
            return
        if scale and present >= RESCALED:
            usual = scale[0] * exp(self.spread_sd[node] * self.stream.normal())
        for kind in range(N_CHANGES):
            odds[kind] = -INFINITY if is_last and kind >= RESCALED else log_prior[kind]
            spreads[kind] = usual
            if odds[kind] == -INFINITY:
                continue
            if scale and kind >= RESCALED:
                mean, sd = self.stand_in(group, kind)
                spreads[kind] = (
                    self.spreads[node, group] if kind == present
                    else exp(mean + sd * self.stream.normal())
                )
                odds[kind] -= log_normal(log(spreads[kind]), mean, sd)
                odds[kind] += log_normal(
                    log(spreads[kind]), self.log_spread_prior[0], self.log_spread_prior[1]
                )
            odds[kind] += self.integrate(
                group, kind, spreads[kind], self.prior_sd(node, kind)
            ).evidence
            largest = max(largest, odds[kind])
        for kind in range(N_CHANGES):
            odds[kind] = exp(odds[kind] - largest)
        kind = self.stream.choice(N_CHANGES, odds)
        self.changes[node, group], self.spreads[node, group] = kind, spreads[kind]

    cdef void update_offset_sd(self, Py_ssize_t node, bint is_probit) noexcept nogil:
        """Free offsets would bias a probit that has few rows for each."""
        if self.pooling == ALIKE or self.pooling == FREE and not is_probit:
            return
        cdef double old = self.offset_sd[node], new = old * exp(self.step()), spread
        cdef double mean = self.log_offset_sd_prior[0], sd = self.log_offset_sd_prior[1]
        cdef double log_ratio = log_normal(log(new), mean, sd) - log_normal(log(old), mean, sd)
        cdef Py_ssize_t group
        for group in range(self.n_groups):
            if self.changes[node, group] == USUAL:
                spread = self.spreads[node, group]
                log_ratio += self.integrate(group, USUAL, spread, new).evidence
                log_ratio -= self.integrate(group, USUAL, spread, old).evidence
        if self.stream.accept(log_ratio):
            self.offset_sd[node] = new

    cdef double step(self) noexcept nogil:
        """Of a log sd, whose posterior may be as wide as its prior or far narrower."""
        return self.stream.normal() * exp(1 - self.stream.uniform() * log(2 * self.n_groups))

    cdef void update_line(self, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
        """Draw the gain and the offset, and note the sums that the spread then depends on."""
        cdef Py_ssize_t kind = <Py_ssize_t> self.changes[node, group]
        cdef Sums* sums = &self.sums[group]
        cdef Line line = self.integrate(
            group, kind, self.spreads[node, group], self.prior_sd(node, kind)
        )
        cdef double change = 0
        if kind == REWEIGHTED:
            change = self.stream.normal() / sqrt(line.gain_precision)
        cdef double tilt = line.gain + change - 1, offset = (
            line.pull - line.drag * change + self.stream.normal() * sqrt(line.precision)
        ) / line.precision
        self.gains[node, group], self.offsets[node, group] = line.gain + change, offset
        sums.cross = tilted_cross(sums, tilt) - offset * sums.centre
        sums.squares = max(
            tilted_squares(sums, tilt)
            - offset * (2 * (sums.residual - tilt * sums.fit) - offset * sums.weight),
            LEAST_VARIANCE * sums.size,
        )

    cdef double gain_of_spread(self, Py_ssize_t node, Py_ssize_t group, double new) noexcept nogil:
        """In log-likelihood, after `update_line`."""
        cdef const Sums* sums = &self.sums[group]
        return log_fit(sums.size, sums.squares, sums.cross, new) - log_fit(
            sums.size, sums.squares, sums.cross, self.spreads[node, group]
        )

    cdef double log_local_prior(self, Py_ssize_t node) noexcept nogil:
        """Of the offsets, and of the log spreads that do not follow the usual scale."""
        cdef Py_ssize_t group, kind
        cdef double total = 0, mean = self.log_spread_prior[0], sd = self.log_spread_prior[1]
        for group in range(self.n_groups):
            kind = <Py_ssize_t> self.changes[node, group]
            total -= 0.5 * (self.offsets[node, group] / self.prior_sd(node, kind)) ** 2
            if kind >= RESCALED:
                total += log_normal(log(self.spreads[node, group]), mean, sd)
        return total

    cdef void update_spreads(self, Py_ssize_t node, double* scale) noexcept nogil:
        """Each on its own, then the usual ones together with the scale, then the scale alone."""
        cdef double mean, sd, old, new, total = 0, count = 0, power = 2 * self.scale_shape - 1
        cdef double quadratic = 2 * self.scale_rates[node] / scale[0] ** 2, linear = 0
        cdef Py_ssize_t group
        for group in range(self.n_groups):
            mean, sd = self.log_spread_prior
            if self.changes[node, group] < RESCALED:
                mean, sd = log(scale[0]), self.spread_sd[node]
            old = log(self.spreads[node, group])
            new = old + 2 * self.stream.normal() / sqrt(2 * self.sums[group].size + sd**-2)
            if self.stream.accept(
                self.gain_of_spread(node, group, exp(new))
                + log_normal(new, mean, sd) - log_normal(old, mean, sd)
            ):
                self.spreads[node, group], old = exp(new), new
            if self.changes[node, group] < RESCALED:
                total, count, power = total + old, count + 1, power + self.sums[group].size
                quadratic += self.sums[group].squares / self.spreads[node, group] ** 2
                linear += self.sums[group].cross / self.spreads[node, group]
        cdef double shrinkage = self.stream.modified_half_normal(power, quadratic, linear)
        for group in range(self.n_groups):
            if self.changes[node, group] < RESCALED:
                self.spreads[node, group] /= shrinkage
        old = scale[0] / shrinkage
        new = exp(total / count + self.spread_sd[node] * self.stream.normal() / sqrt(count))
        new /= shrinkage
        scale[0] = new if self.stream.accept(
            self.scale_rates[node] * (old**-2 - new**-2) + 2 * self.scale_shape * log(old / new)
        ) else old

    cdef void update_spread_sd(self, Py_ssize_t node, double scale) noexcept nogil:
        """With the spreads fixed or, in turn, carried along. Each mixes where the other sticks."""
        cdef double mean = self.log_spread_sd_prior[0], sd = self.log_spread_sd_prior[1]
        cdef double old, new, log_ratio, distance
        cdef Py_ssize_t group, carries
        for carries in range(0 if self.pooling == ALIKE else 2):
            old = self.spread_sd[node]
            new = old * exp(self.step())
            log_ratio = log_normal(log(new), mean, sd) - log_normal(log(old), mean, sd)
            for group in range(self.n_groups):
                self.new_spreads[0, group] = self.spreads[node, group]
                if self.changes[node, group] >= RESCALED:
                    continue
                distance = log(self.spreads[node, group] / scale)
                if carries:
                    self.new_spreads[0, group] = scale * exp(distance * new / old)
                    log_ratio += self.gain_of_spread(node, group, self.new_spreads[0, group])
                else:
                    log_ratio += log_normal(distance, 0, new) - log_normal(distance, 0, old)
            if self.stream.accept(log_ratio):
                self.spread_sd[node] = new
                self.spreads[node, :] = self.new_spreads[0, :]

    cdef double propose_reversal(self, Pair old, Pair new) noexcept nogil:
        """Fill `new_offsets` and `new_spreads`. Returns the log ratio of the offsets' priors and
        of the spreads' share in the likelihood.

        Offsets that are real turn as the intercepts do. Those that are nearly 0 had better stay.
        """
        cdef bint turns = self.pooling == FREE or self.stream.uniform() < 0.5
        cdef Py_ssize_t group, side, node, kind
        cdef double first, second, ratio, log_ratio = 0
        for group in range(self.n_groups):
            first, second = self.offsets[old.node[0], group], self.offsets[old.node[1], group]
            self.new_offsets[1, group] = second + turns * old.slope * first
            self.new_offsets[0, group] = first - turns * new.slope * self.new_offsets[1, group]
            for side in range(2):
                node = old.node[side]
                kind = <Py_ssize_t> self.changes[node, group]
                ratio = new.scale[side] / old.scale[side] if kind < RESCALED else 1
                self.new_spreads[side, group] = self.spreads[node, group] * ratio
                log_ratio -= (self.starts[group + 1] - self.starts[group]) * log(ratio)
                log_ratio += 0.5 * (
                    self.offsets[node, group] ** 2 - self.new_offsets[side, group] ** 2
                ) / self.prior_sd(node, kind) ** 2
        return log_ratio


cdef inline double tilted_squares(const Sums* sums, double tilt) noexcept nogil:
    """Of the residuals at a gain of 1 + tilt."""
    return sums.residual_residual - tilt * (2 * sums.fit_residual - tilt * sums.fit_fit)


cdef inline double tilted_cross(const Sums* sums, double tilt) noexcept nogil:
    return sums.residual_centre - tilt * sums.fit_centre


cdef inline double log_fit(double size, double squares, double cross, double spread) noexcept nogil:
    return (cross - 0.5 * squares / spread) / spread - size * log(spread)
