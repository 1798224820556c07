# Factorisations of a few rows, where a LAPACK call costs more than the work. Matrices are
# row-major with `stride` doubles a row, and only their lower triangles are read or written.

from libc.math cimport sqrt


cdef inline double short_dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline void solve_lower(
    Py_ssize_t n, const double* factor, Py_ssize_t stride, double* x
) noexcept nogil:
    """x = inv(L) @ x"""
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = (x[i] - short_dot(i, factor + i * stride, x)) / factor[i * stride + i]


cdef inline void solve_upper(
    Py_ssize_t n, const double* factor, Py_ssize_t stride, double* x
) noexcept nogil:
    """x = inv(L.T) @ x"""
    cdef Py_ssize_t i, j
    for i in range(n - 1, -1, -1):
        x[i] /= factor[i * stride + i]
        for j in range(i):
            x[j] -= factor[i * stride + j] * x[i]


cdef inline bint cholesky(Py_ssize_t n, double* matrix, Py_ssize_t stride) noexcept nogil:
    """Factor in place. A pivot lost to rounding is raised to a floor, and False is returned."""
    cdef Py_ssize_t i
    cdef double* row
    cdef double pivot, floor
    cdef bint definite = True
    for i in range(n):
        row = matrix + i * stride
        solve_lower(i, matrix, stride, row)
        pivot = row[i] - short_dot(i, row, row)
        floor = 1e-13 * abs(row[i]) + 1e-300
        if not pivot > floor:
            pivot, definite = floor, False
        row[i] = sqrt(pivot)
    return definite


cdef inline void solve_cholesky(
    Py_ssize_t n, const double* factor, Py_ssize_t stride, double* x
) noexcept nogil:
    """x = inv(L @ L.T) @ x"""
    solve_lower(n, factor, stride, x)
    solve_upper(n, factor, stride, x)


cdef inline double inverse_diagonal(
    Py_ssize_t n, const double* factor, Py_ssize_t stride, Py_ssize_t i, double* work
) noexcept nogil:
    """inv(L @ L.T)[i, i]"""
    cdef Py_ssize_t j
    for j in range(n - i):
        work[j] = j == 0
    solve_lower(n - i, factor + i * stride + i, stride, work)
    return short_dot(n - i, work, work)


cdef inline bint invert(
    Py_ssize_t n, const double* matrix, Py_ssize_t stride, double* out, double* work
) noexcept nogil:
    """Write the whole inverse to `out`, and leave the factor in `work`, all of one stride."""
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(n):
            work[i * stride + j], out[i * stride + j] = matrix[i * stride + j], i == j
    cdef bint definite = cholesky(n, work, stride)
    for i in range(n):
        solve_cholesky(n, work, stride, out + i * stride)
    return definite
