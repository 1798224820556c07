/* Loops over samples. BLAS is avoided here: on vectors this short its calls cost as much as the
   work, and on long ones its sums depend on the number of threads. */
#ifndef SKCAUSAL_VECTORS_H
#define SKCAUSAL_VECTORS_H

#include "simd.h"

#define REDUCTION(name, parameters, term) \
    DISPATCHED double name parameters { \
        double total = 0; \
        _Pragma("omp simd reduction(+ : total)") \
        for (ptrdiff_t i = 0; i < n; i++) total += (term); \
        return total; \
    }

#define ELEMENTWISE(name, parameters, value) \
    DISPATCHED void name parameters { \
        _Pragma("omp simd") \
        for (ptrdiff_t i = 0; i < n; i++) out[i] = (value); \
    }

REDUCTION(vector_sum, (ptrdiff_t n, const double *x), x[i])
REDUCTION(vector_sum_abs, (ptrdiff_t n, const double *x), fabs(x[i]))
REDUCTION(vector_dot, (ptrdiff_t n, const double *x, const double *y), x[i] * y[i])
REDUCTION(vector_weighted_dot, (ptrdiff_t n, const double *w, const double *x, const double *y),
          w[i] * x[i] * y[i])

ELEMENTWISE(vector_fill, (ptrdiff_t n, double a, double *out), a)
ELEMENTWISE(vector_affine, (ptrdiff_t n, double a, const double *x, double b, double *out),
            a * x[i] + b)
ELEMENTWISE(vector_add_scaled, (ptrdiff_t n, double a, const double *x, double *out),
            out[i] + a * x[i])
ELEMENTWISE(vector_combine,
            (ptrdiff_t n, double a, const double *x, double b, const double *y, double *out),
            a * x[i] + b * y[i])
ELEMENTWISE(vector_multiply, (ptrdiff_t n, const double *x, const double *y, double *out),
            x[i] * y[i])
ELEMENTWISE(vector_add_product,
            (ptrdiff_t n, double a, const double *x, const double *y, double *out),
            out[i] + a * x[i] * y[i])
ELEMENTWISE(vector_exp, (ptrdiff_t n, const double *x, double b, double *out), simd_exp(x[i] + b))
ELEMENTWISE(vector_inverse_root, (ptrdiff_t n, const double *x, double *out),
            1 / sqrt(larger(x[i], 1e-200)))
ELEMENTWISE(vector_log, (ptrdiff_t n, const double *x, double *out), simd_log(x[i]))

/* out[j] = matrix[rows[j]] @ x, four rows at a time so that x is read once for the four. */
DISPATCHED void vector_dot_rows(ptrdiff_t n, const double *x, const double *matrix,
                                const int *rows, ptrdiff_t n_rows, double *out) {
    for (ptrdiff_t j = 0; j < n_rows; j += 4) {
        ptrdiff_t last = n_rows - 1;
        ptrdiff_t jb = j + 1 < last ? j + 1 : last, jc = j + 2 < last ? j + 2 : last,
                  jd = j + 3 < last ? j + 3 : last;
        const double *a = matrix + n * rows[j], *b = matrix + n * rows[jb],
                     *c = matrix + n * rows[jc], *d = matrix + n * rows[jd];
        double sa = 0, sb = 0, sc = 0, sd = 0;
#pragma omp simd reduction(+ : sa, sb, sc, sd)
        for (ptrdiff_t i = 0; i < n; i++) {
            sa += a[i] * x[i];
            sb += b[i] * x[i];
            sc += c[i] * x[i];
            sd += d[i] * x[i];
        }
        out[jd] = sd, out[jc] = sc, out[jb] = sb, out[j] = sa;
    }
}

/* out = factor * (y - intercept - weights @ matrix), in one pass for each two weights but 0. */
DISPATCHED void vector_residual(ptrdiff_t n, const double *y, double intercept, ptrdiff_t n_rows,
                                const double *weights, const double *matrix, double factor,
                                double *out) {
    double own = factor, level = factor * intercept;
    ptrdiff_t row = 0;
    do {
        const double *x[2] = {y, y};
        double slopes[2] = {0, 0};
        for (int count = 0; row < n_rows && (count < 2 || weights[row] == 0); row++)
            if (weights[row] != 0)
                x[count] = matrix + n * row, slopes[count++] = factor * weights[row];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] = own * y[i] - level - slopes[0] * x[0][i] - slopes[1] * x[1][i];
        y = out, own = 1, level = 0;
    } while (row < n_rows);
}

#endif
