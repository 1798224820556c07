# Which conditions are the usual ones, where targets are learned.
#
# The first regression pools all conditions, so a changed one pulls it aside. With many rows, every
# condition then differs from it, and once each has a gain and an offset of its own, nothing pulls
# it back. So the usual fit is stretched and shifted onto a set of conditions that agree.

from libc.string cimport memcpy

from .._kernels.changes cimport POOLED


cdef enum:  # an anchor is a condition, or one of the sets that have a negative number
    NO_ANCHOR = -1
    USUAL_ONES = -2
    CONTROLS = -3
    MOST_ANCHORS = 6


cdef double FEWEST_IN_ANCHOR = 10
cdef double MOST_CHANGED = 0.25  # of the rows. Beyond that, single conditions are tried as anchors
cdef double LEAST_GAIN = 1  # in log evidence


# The usual fit becomes shift + stretch * fit.
cdef struct Gauge:
    double shift, stretch, merit


cdef Gauge best_gauge(ConditionRegression own, double merit) noexcept nogil:
    """Leaves the sums and the kinds of change under it. `merit` is that of the present ones."""
    cdef Py_ssize_t anchors[MOST_ANCHORS]
    cdef Py_ssize_t i, chosen = NO_ANCHOR, count = own.n_groups
    cdef Py_ssize_t n_anchors = list_anchors(own, anchors)
    cdef Gauge trial, best = Gauge(0, 1, merit + LEAST_GAIN)
    cdef double of_offsets = own.offset_variance, of_spreads = own.spread_variance
    cdef double scale = own.scale
    if n_anchors:
        memcpy(own.sums + count, own.sums, count * sizeof(Moments))
        memcpy(own.local + count, own.local, count * sizeof(Local))
    for i in range(n_anchors):
        trial = try_anchor(own, anchors[i])
        if trial.merit > best.merit:
            best, chosen = trial, anchors[i]
        memcpy(own.sums, own.sums + count, count * sizeof(Moments))
        memcpy(own.local, own.local + count, count * sizeof(Local))
        own.scale, own.offset_variance, own.spread_variance = scale, of_offsets, of_spreads
    return best if chosen == NO_ANCHOR else try_anchor(own, chosen)


cdef Py_ssize_t list_anchors(ConditionRegression own, Py_ssize_t* anchors) noexcept nogil:
    """Controls that all differ from the fit would pass for a sign that conditions differ anyway."""
    cdef Py_ssize_t group, count = 0, steepest = NO_ANCHOR
    cdef double changed = 0, total = 0, gain = 1
    for group in range(own.n_groups):
        if own.role[group] >= TARGET:
            continue
        total += own.sums[group].size
        changed += own.sums[group].size * (own.local[group].kind != USUAL)
        if own.local[group].gain > gain and own.sums[group].size >= FEWEST_IN_ANCHOR:
            steepest, gain = group, own.local[group].gain
    if own.pooling == POOLED:
        anchors[count], count = CONTROLS, count + 1
    if changed:
        anchors[count], count = USUAL_ONES, count + 1
    if changed <= MOST_CHANGED * total:
        return count
    if steepest != NO_ANCHOR:  # experiments weaken edges far more often than they strengthen them
        anchors[count], count = steepest, count + 1
    group = NO_ANCHOR
    while count < MOST_ANCHORS and (group := next_anchor(own, group)) != NO_ANCHOR:
        anchors[count], count = group, count + 1
    return count


cdef Py_ssize_t next_anchor(ConditionRegression own, Py_ssize_t last) noexcept nogil:
    """By falling size, and then by place."""
    cdef Py_ssize_t group, size, found = NO_ANCHOR, largest = <Py_ssize_t> FEWEST_IN_ANCHOR - 1
    cdef Py_ssize_t limit = own.starts[last + 1] - own.starts[last] if last >= 0 else own.n_samples
    for group in range(own.n_groups):
        size = own.starts[group + 1] - own.starts[group]
        if own.role[group] < TARGET and largest < size < limit + (group > last):
            found, largest = group, size
    return found


cdef Gauge try_anchor(ConditionRegression own, Py_ssize_t anchor) noexcept nogil:
    """From the anchor's conditions, and then from all that agree with them."""
    cdef Py_ssize_t group, n_steps = 1 if anchor == USUAL_ONES else 2
    cdef Gauge step, gauge = Gauge(0, 1, 0)
    for group in range(0 if anchor == USUAL_ONES else own.n_groups):
        own.local[group] = Local(REWEIGHTED, 0, 1, own.scale, own.usual_variance(), 1, 0)
        if group == anchor or anchor == CONTROLS and own.role[group] == STEADY:
            own.local[group].kind = USUAL
    for _ in range(n_steps):
        step = line_of_usual(own)
        for group in range(own.n_groups):
            restate(&own.sums[group], step)
        gauge = Gauge(
            step.shift + step.stretch * gauge.shift, step.stretch * gauge.stretch, own.choose_all()
        )
    return gauge


cdef Gauge line_of_usual(ConditionRegression own) noexcept nogil:
    """The weighted regression of the outcome on the fit, in the conditions whose gain is 1."""
    cdef double weight, total = 1e-300, fit = 0, residual = 0, fit_fit = 0, fit_residual = 0
    cdef const Moments* sums
    cdef const Local* local
    cdef Py_ssize_t group
    for group in range(own.n_groups):
        sums, local = &own.sums[group], &own.local[group]
        if local.kind >= REWEIGHTED:
            continue
        weight = 1 / (local.spread**2 / sums.size + local.variance * local.doubt)
        total += weight
        fit, residual = fit + weight * sums.fit, residual + weight * sums.residual
        fit_fit += sums.fit_fit / local.spread**2 + weight * sums.fit**2
        fit_residual += sums.fit_residual / local.spread**2 + weight * sums.fit * sums.residual
    # The stretch has a variance of 1 a priori, so an equation without parents keeps its fit.
    cdef double tilt = (fit_residual - fit * residual / total) / (
        max(fit_fit - fit * fit / total, 0) + 1
    )
    return Gauge((residual - tilt * fit) / total, 1 + tilt, 0)


cdef inline void restate(Moments* sums, Gauge gauge) noexcept nogil:
    cdef double tilt = gauge.stretch - 1, added = gauge.shift + tilt * sums.fit
    sums.fit, sums.residual = sums.fit + added, sums.residual - added
    sums.residual_residual -= tilt * (2 * sums.fit_residual - tilt * sums.fit_fit)
    sums.fit_residual = gauge.stretch * (sums.fit_residual - tilt * sums.fit_fit)
    sums.fit_fit *= gauge.stretch**2
