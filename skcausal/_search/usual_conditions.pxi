# Which conditions are the usual ones, where targets are learned.
#
# The first regression pools all conditions, so a changed one pulls it aside. With many rows, every
# condition then differs from it, and once each has a gain and an offset of its own, nothing pulls
# it back. So the usual fit is stretched and shifted onto a set of conditions that agree.

from libc.string cimport memcpy

cdef Py_ssize_t MOST_ANCHORS = 4, FEWEST_IN_ANCHOR = 10
cdef double MOST_CHANGED = 0.25  # of the rows. Beyond that, single conditions are tried as anchors
cdef double LEAST_GAIN = 1  # in log evidence


# The usual fit becomes shift + stretch * fit.
cdef struct Gauge:
    double shift, stretch, merit


cdef Gauge best_gauge(ConditionRegression own, double merit) noexcept nogil:
    """Leaves the sums and the kinds of change under it. `merit` is that of the present ones."""
    cdef Py_ssize_t group, anchor = -1, chosen = -2, count = own.n_groups
    cdef double changed = 0, total = 0
    cdef Gauge trial, best = Gauge(0, 1, merit + LEAST_GAIN)
    for group in range(count):
        if own.role[group] < TARGET:
            total += own.sums[group].size
            changed += own.sums[group].size * (own.local[group].kind != USUAL)
    if not changed:
        return best
    memcpy(own.sums + count, own.sums, count * sizeof(Moments))
    memcpy(own.local + count, own.local, count * sizeof(Local))
    cdef double of_offsets = own.offset_variance, of_spreads = own.spread_variance
    cdef double scale = own.scale
    cdef Py_ssize_t n_trials = 1 + MOST_ANCHORS if changed > MOST_CHANGED * total else 1
    for _ in range(n_trials):
        trial = try_anchor(own, anchor)
        if trial.merit > best.merit:
            best, chosen = trial, anchor
        memcpy(own.sums, own.sums + count, count * sizeof(Moments))
        memcpy(own.local, own.local + count, count * sizeof(Local))
        own.scale, own.offset_variance, own.spread_variance = scale, of_offsets, of_spreads
        if (anchor := next_anchor(own, anchor)) < 0:
            break
    return try_anchor(own, chosen) if chosen > -2 else best


cdef Py_ssize_t next_anchor(ConditionRegression own, Py_ssize_t last) noexcept nogil:
    """By falling size, and then by place. -1 stands for none."""
    cdef Py_ssize_t group, size, found = -1, largest = FEWEST_IN_ANCHOR - 1
    cdef Py_ssize_t limit = own.starts[last + 1] - own.starts[last] if last >= 0 else own.n_samples
    for group in range(own.n_groups):
        size = own.starts[group + 1] - own.starts[group]
        if own.role[group] < TARGET and largest < size < limit + (group > last):
            found, largest = group, size
    return found


cdef Gauge try_anchor(ConditionRegression own, Py_ssize_t anchor) noexcept nogil:
    """From one condition, or for -1 from those that are usual now, and then from all that agree."""
    cdef Py_ssize_t group, n_steps = 2 if anchor >= 0 else 1
    cdef Gauge step, gauge = Gauge(0, 1, 0)
    if anchor >= 0:
        for group in range(own.n_groups):
            own.local[group].kind = REWEIGHTED
        own.local[anchor] = Local(USUAL, 0, 1, own.scale, own.usual_variance(), 1, 0)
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
