# A shape of its own for the noise of an equation that a condition changed.
#
# Those who set a variable choose its values as they like. If these had to follow a fixed law, a
# hidden cause could gain more by mending that misfit than the experiment says of the graph.
#
# `own_shapes` is 0 where the equation's usual law holds, and else one more than the shape. A known
# target always has its own. Any other equation with a new spread is as likely to have one as not.

from libc.math cimport exp

from ..._kernels.changes cimport OPEN, RESCALED

cdef double OWN_SHAPE_RATE = 0.25  # as for the usual shape


cdef void update_own_shapes(
    Conditions local, Py_ssize_t node, const double* noise, Py_ssize_t usual
) noexcept nogil:
    """With the mixing variables integrated out."""
    cdef Py_ssize_t group, size, old, new
    cdef const double* z
    cdef double evidence, error
    for group in range(local.n_groups):
        if local.changes[node, group] < RESCALED or local.stream.uniform() > OWN_SHAPE_RATE:
            continue
        z, size = noise + local.starts[group], local.starts[group + 1] - local.starts[group]
        evidence = local.own_law.rough_evidence(size, z)
        old = <Py_ssize_t> local.own_shapes[node, group]
        new = 1 + local.own_law.propose_shape(local.stream)
        if local.roles[node, group] == OPEN:
            new *= local.stream.uniform() * (1 + exp(local.own_law.rough[usual] - evidence)) < 1
        if new == old:
            continue
        error = local.own_law.rough_error(size, z, new - 1 if new else usual)
        error -= local.own_law.rough_error(size, z, old - 1 if old else usual)
        if local.stream.accept(error):
            local.own_shapes[node, group] = new
