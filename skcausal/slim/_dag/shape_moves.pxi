# Changes of a noise's shape that move its intercept and scale along.

from libc.math cimport exp, log, sqrt

from ..._kernels.changes cimport RESCALED, TARGET
from ..._kernels.vectors cimport vector_affine


cdef double* aligned_noise(DagChain chain, Py_ssize_t node, Law law) noexcept nogil:
    """`n_held` values, less their shape's median and over its quartile range."""
    cdef Py_ssize_t shape = <Py_ssize_t> chain.shape[node]
    cdef const double* z = chain.held_rows(node, &chain.standardized[node, 0])
    cdef double width = law.widths[shape]
    vector_affine(chain.n_held, 1 / width, z, -law.medians[shape] / width, &chain.target[0])
    return &chain.target[0]


cdef void update_aligned_shape(DagChain chain, Py_ssize_t node, Law law) noexcept nogil:
    """Keep the noise's median and quartile range. With its mean kept, a peak cannot skew."""
    cdef Py_ssize_t old = <Py_ssize_t> chain.shape[node]
    cdef const double* aligned = aligned_noise(chain, node, law)
    cdef Py_ssize_t new = law.aligned.update_shape(chain.stream, chain.n_held, aligned, old)
    if new != old:
        try_shape(chain, node, law, new, 0, 1, 0)


cdef void update_placed_shape(DagChain chain, Py_ssize_t node, Law law) noexcept nogil:
    """Move the noise's median and quartile range at random, with the shapes summed out.

    No shape fits real noise, so each fits best at a place of its own. With many rows those
    places are several standard errors apart.
    """
    cdef const double* aligned = aligned_noise(chain, node, law)
    cdef double* moved = &chain.sample_weight[0]
    cdef Py_ssize_t new, n = chain.n_held
    cdef double current = law.aligned.rough_evidence(n, aligned), step, width, median, gain
    for _ in range(chain.n_tries if n else 0):
        step = exp(2 * chain.stream.uniform()) / sqrt(n + 25)
        width = exp(step * chain.stream.normal())
        median = step * chain.stream.normal() * sqrt(width)  # so that the step back is as likely
        vector_affine(n, 1 / width, aligned, -median / width, moved)
        gain = law.aligned.rough_evidence(n, moved) - n * log(width) - current
        if not chain.stream.accept(gain):
            continue
        new = law.aligned.propose_shape(chain.stream)
        gain = law.aligned.rough_error(n, moved, new)
        law.aligned.rough_evidence(n, aligned)
        gain -= law.aligned.rough_error(n, aligned, <Py_ssize_t> chain.shape[node])
        if try_shape(chain, node, law, new, median, width, gain):
            current = law.aligned.rough_evidence(n, aligned_noise(chain, node, law))


cdef bint try_shape(
    DagChain chain, Py_ssize_t node, Law law, Py_ssize_t new, double median, double width,
    double log_ratio,
) noexcept nogil:
    """With this median and width in the present aligned noise. Adds the priors to the ratio."""
    cdef Py_ssize_t old = <Py_ssize_t> chain.shape[node]
    cdef double scale = chain.scale[node], ratio = width * law.widths[old] / law.widths[new]
    cdef double shift = law.medians[old] + law.widths[old] * median - ratio * law.medians[new]
    log_ratio += chain.log_noise_prior(node, chain.intercept[node] + scale * shift, scale * ratio)
    log_ratio -= chain.log_noise_prior(node, chain.intercept[node], scale)
    if chain.conditions is not None:
        log_ratio += realign(chain.conditions, node, ratio, shift, scale, False)
    if not chain.stream.accept(log_ratio):
        return False
    if chain.conditions is not None:
        realign(chain.conditions, node, ratio, shift, scale, True)
    chain.shape[node], chain.scale[node] = new, scale * ratio
    chain.intercept[node] += scale * shift
    chain.compute_residual(node)
    return True


cdef double realign(
    Conditions local, Py_ssize_t node, double ratio, double shift, double scale, bint adopts
) noexcept nogil:
    """Make way for a new shape, whose noise is (z - shift) / ratio, as the usual `scale` and
    the intercept do. Returns the log ratio of the priors."""
    cdef Py_ssize_t group, kind
    cdef double offset, spread, mean = local.log_spread_prior[0], total = 0
    for group in range(local.n_groups):
        kind, spread = <Py_ssize_t> local.changes[node, group], local.spreads[node, group]
        offset = local.offsets[node, group] - local.gains[node, group] * scale * shift
        if local.role(node, group) < TARGET:
            offset, spread = offset + spread * shift, spread * ratio
        if kind >= RESCALED:
            total += log_normal(log(spread), mean, local.log_spread_prior[1])
            total -= log_normal(log(local.spreads[node, group]), mean, local.log_spread_prior[1])
        total += (
            0.5 * (local.offsets[node, group] ** 2 - offset**2) / local.prior_sd(node, kind) ** 2
        )
        if adopts:
            local.offsets[node, group], local.spreads[node, group] = offset, spread
    return total
