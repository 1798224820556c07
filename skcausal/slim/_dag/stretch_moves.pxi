# What a stretch of an equation's weights needs of its conditions, once they are summarised.

from libc.math cimport INFINITY, exp, log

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


cdef void stretch_fit(Conditions local, double stretch, double pivot) noexcept nogil:
    """Restate the sums for a usual mean that is stretched about the pivot."""
    cdef Py_ssize_t group
    cdef double step = stretch - 1, added, with_fit, with_residual, with_centre, squared
    cdef Sums* sums
    for group in range(local.n_groups):
        sums = &local.sums[group]
        added = step * (sums.fit - pivot * sums.weight)
        with_fit = step * (sums.fit_fit - pivot * sums.fit)
        with_residual = step * (sums.fit_residual - pivot * sums.residual)
        with_centre = step * (sums.fit_centre - pivot * sums.centre)
        squared = step * (with_fit - pivot * added)
        sums.fit, sums.residual = sums.fit + added, sums.residual - added
        sums.fit_fit += 2 * with_fit + squared
        sums.fit_residual += with_residual - with_fit - squared
        sums.residual_residual += squared - 2 * with_residual
        sums.fit_centre += with_centre
        sums.residual_centre -= with_centre


cdef bint may_reweight(Conditions local, Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t group
    for group in range(local.n_groups):
        if local.log_prior[local.roles[node, group], REWEIGHTED] > -INFINITY:
            return True
    return False
