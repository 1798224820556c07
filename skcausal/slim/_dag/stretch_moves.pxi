# What a move of an equation's usual mean needs of its conditions, once they are summarised.

from libc.math cimport INFINITY, exp, log, sqrt

from ..._kernels.changes cimport N_CHANGES, OPEN, RESCALED, REWEIGHTED, TARGET


cdef double usual_fit(Conditions local, Py_ssize_t node) noexcept nogil:
    """The mean fit where the equation may be the usual one."""
    cdef Py_ssize_t group
    cdef double fit = 0, weight = 1e-300
    for group in range(local.n_groups):
        if local.roles[node, group] < TARGET:
            fit, weight = fit + local.sums[group].fit, weight + local.sums[group].weight
    return fit / weight


cdef void pair_spreads(Conditions local, Py_ssize_t node, const double* scale) noexcept nogil:
    """Give each condition a usual and a changed spread in `new_spreads`, of which one is a
    stand-in, whose law no stretch alters. `spread_odds` then favour the changed kinds."""
    cdef Py_ssize_t group
    cdef double mean, sd, changed
    for group in range(local.n_groups):
        local.new_spreads[0, group] = local.new_spreads[1, group] = local.spreads[node, group]
        local.spread_odds[group] = 0
        if not scale or local.role(node, group) != OPEN:
            continue
        mean, sd = local.stand_in(group, REWEIGHTED)
        if local.changes[node, group] < RESCALED:
            local.new_spreads[1, group] = exp(mean + sd * local.stream.normal())
        else:
            local.new_spreads[0, group] = scale[0] * exp(
                local.spread_sd[node] * local.stream.normal()
            )
        changed = log(local.new_spreads[1, group])
        local.spread_odds[group] = log_normal(
            changed, local.log_spread_prior[0], local.log_spread_prior[1]
        ) - log_normal(changed, mean, sd)


cdef double weigh_changes(Conditions local, Py_ssize_t node) noexcept nogil:
    """The log evidence given the paired spreads, with kinds, gains and offsets summed out.

    Draws `new_changes`, for `adopt_changes`.
    """
    cdef Py_ssize_t group, kind, side
    cdef double odds[N_CHANGES]
    cdef double largest, mass, total = 0
    for group in range(local.n_groups):
        largest, mass = -INFINITY, 0
        for kind in range(N_CHANGES):
            odds[kind], side = local.log_prior[local.role(node, group), kind], kind >= RESCALED
            if odds[kind] == -INFINITY:
                continue
            odds[kind] += side * local.spread_odds[group] + local.integrate(
                group, kind, local.new_spreads[side, group], local.prior_sd(node, kind)
            ).evidence
            largest = max(largest, odds[kind])
        for kind in range(N_CHANGES):
            odds[kind] = exp(odds[kind] - largest)
            mass += odds[kind]
        local.new_changes[group] = local.stream.choice(N_CHANGES, odds)
        total += largest + log(mass)
    return total


cdef bint adopt_changes(Conditions local, Py_ssize_t node) noexcept nogil:
    """Unless they would take the usual scale from the last condition that has it."""
    cdef Py_ssize_t group, n_before = 0, n_after = 0
    for group in range(local.n_groups):
        n_before += local.changes[node, group] < RESCALED
        n_after += local.new_changes[group] < RESCALED
    if n_before and not n_after:
        return False
    for group in range(local.n_groups):
        local.changes[node, group] = local.new_changes[group]
        local.spreads[node, group] = local.new_spreads[
            <Py_ssize_t> (local.new_changes[group] >= RESCALED), group
        ]
    return True


cdef void move_fit(Conditions local, double stretch, double shift) noexcept nogil:
    """Restate the sums for a usual mean that becomes shift + stretch * mean."""
    cdef Py_ssize_t group
    cdef double step = stretch - 1, added, with_fit, with_residual, with_centre, squared
    cdef Sums* sums
    for group in range(local.n_groups):
        sums = &local.sums[group]
        added = step * sums.fit + shift * sums.weight
        with_fit = step * sums.fit_fit + shift * sums.fit
        with_residual = step * sums.fit_residual + shift * sums.residual
        with_centre = step * sums.fit_centre + shift * sums.centre
        squared = step * with_fit + shift * added
        sums.fit, sums.residual = sums.fit + added, sums.residual - added
        sums.fit_fit += 2 * with_fit + squared
        sums.fit_residual += with_residual - with_fit - squared
        sums.residual_residual += squared - 2 * with_residual
        sums.fit_centre += with_centre
        sums.residual_centre -= with_centre


cdef (double, double) own_level(Conditions local, Py_ssize_t node, Py_ssize_t group) noexcept nogil:
    """The mean and sd of the shift under which this condition could be a usual one."""
    cdef const Sums* sums = &local.sums[group]
    cdef double spread = local.new_spreads[0, group]
    return (
        (sums.residual - spread * sums.centre) / sums.weight,
        sqrt(spread * spread / sums.weight + local.offset_sd[node] ** 2),
    )


cdef double propose_shift(Conditions local, Py_ssize_t node, double intercept) noexcept nogil:
    """Of the intercept: onto a condition's level or, as often as onto one, from its prior."""
    cdef Py_ssize_t group = local.stream.integer(local.n_groups + 1)
    cdef double mean = -intercept, sd = 1
    if group < local.n_groups:
        mean, sd = own_level(local, node, group)
    return mean + sd * local.stream.normal()


cdef double log_shift_density(
    Conditions local, Py_ssize_t node, double intercept, double shift
) noexcept nogil:
    cdef Py_ssize_t group
    cdef double mean, sd, total = exp(log_normal(shift, -intercept, 1))
    for group in range(local.n_groups):
        mean, sd = own_level(local, node, group)
        total += exp(log_normal(shift, mean, sd))
    return log(total + 1e-300)


cdef bint may_change(Conditions local, Py_ssize_t node) noexcept nogil:
    """Whether any condition may or may not have changed the equation."""
    cdef Py_ssize_t group
    for group in range(local.n_groups):
        if local.roles[node, group] == OPEN:
            return True
    return False


cdef bint may_reweight(Conditions local, Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t group
    for group in range(local.n_groups):
        if local.log_prior[local.roles[node, group], REWEIGHTED] > -INFINITY:
            return True
    return False
