# The names of _table/groups.py.

cdef enum:
    USUAL, SHIFTED, RESCALED, REWEIGHTED, CUT, N_CHANGES


cdef enum:
    STEADY, OPEN, TARGET, SET, REPLACED


cdef enum:
    ALIKE, POOLED, FREE
