cimport cython
from libc.stdint cimport uint64_t

from .family_score cimport FamilyScore


cdef enum:
    NONE = -1
    RULED_OUT = 0  # the family of score minus infinity


cdef struct Change:
    int joins, leaves, result
    float gain


cdef struct Family:
    uint64_t key, newcomers
    double score
    int* parents
    Change* changes
    int node, n_parents, n_changes


@cython.final
cdef class FamilyCache:
    cdef FamilyScore score
    cdef const unsigned char[:, ::1] allowed, required
    cdef const uint64_t[:, ::1] keys
    cdef int[::1] slots, parent_store
    cdef object family_memory, change_memory
    cdef Family* families
    cdef Change* change_store
    cdef Py_ssize_t n_families, n_stored_parents, n_stored_changes, max_families, max_changes
    cdef readonly Py_ssize_t n_evaluations

    cdef void clear(self) noexcept nogil
    cdef bint is_crowded(self) noexcept nogil
    cdef int find(self, int node, const int* parents, int n_parents) noexcept nogil
    cdef int changed(self, int family, int joins, int leaves) noexcept nogil
    cdef bint has_parent(self, int family, int node) noexcept nogil
    cdef void shortlist(self, Family* family) noexcept nogil
    cdef int refit(self, int family, Change* change) noexcept nogil
    cdef int improve(self, int family, const int* rank) noexcept nogil
    cdef int offer(self, int family, int newcomer, const int* rank) noexcept nogil
