# Lets Ctrl-C into a kernel whose work cannot be cut into blocks from Python.


cdef enum:
    PACE_WORK = 50_000_000


cdef inline double pace(double work, object checkpoint) except -1 nogil:
    """Call `checkpoint`, which may raise, once `work` takes some tens of milliseconds.

    `work` counts multiplications since the last call, and the new count is returned.
    """
    if work < PACE_WORK:
        return work
    with gil:
        if checkpoint is not None:
            checkpoint()
    return 0
