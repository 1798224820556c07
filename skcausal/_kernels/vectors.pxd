from .small_matrices cimport short_dot


cdef extern from "vectors.h" nogil:
    enum: TILE
    const double LOG_SQRT_2PI
    const char* vector_path_name()
    double vector_sum(Py_ssize_t n, const double* x)
    double vector_sum_abs(Py_ssize_t n, const double* x)
    double vector_dot(Py_ssize_t n, const double* x, const double* y)
    double vector_weighted_dot(Py_ssize_t n, const double* w, const double* x, const double* y)
    # out = a
    void vector_fill(Py_ssize_t n, double a, double* out)
    # out = a * x + b
    void vector_affine(Py_ssize_t n, double a, const double* x, double b, double* out)
    # out += a * x
    void vector_add_scaled(Py_ssize_t n, double a, const double* x, double* out)
    # out = x * y
    void vector_combine(
        Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
    )
    void vector_residual(
        Py_ssize_t n, const double* y, double intercept, Py_ssize_t n_rows, const double* weights,
        const double* matrix, double factor, double* out,
    )
    void vector_multiply(Py_ssize_t n, const double* x, const double* y, double* out)
    # out += a * x * y
    void vector_add_product(Py_ssize_t n, double a, const double* x, const double* y, double* out)
    # out = exp(x + b)
    void vector_exp(Py_ssize_t n, const double* x, double b, double* out)
    void vector_inverse_root(Py_ssize_t n, const double* x, double* out)
    void vector_log(Py_ssize_t n, const double* x, double* out)
    # out = matrix[rows] @ x
    void vector_dot_rows(
        Py_ssize_t n, const double* x, const double* matrix, const int* rows, Py_ssize_t n_rows,
        double* out,
    )


# For lengths that may be tiny, where entering a vector loop costs more than the work.

cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return vector_dot(n, x, y) if n > 12 else short_dot(n, x, y)


cdef inline void add_scaled(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil:
    cdef Py_ssize_t i
    if n > 12:
        vector_add_scaled(n, a, x, out)
        return
    for i in range(n):
        out[i] += a * x[i]
