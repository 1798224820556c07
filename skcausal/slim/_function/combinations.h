/* Sums of the rows of a basis. */
#ifndef SKCAUSAL_COMBINATIONS_H
#define SKCAUSAL_COMBINATIONS_H

#include "simd.h"

/* out += a * coefficients @ rows, for a multiple of eight rows, so that out is seldom read. */
DISPATCHED void add_combination(ptrdiff_t n, double a, const double *coefficients,
                                const double *rows, ptrdiff_t n_rows, double *out) {
    for (ptrdiff_t k = 0; k < n_rows; k += 8) {
        const double *x = rows + k * n;
        double c[8];
        for (int j = 0; j < 8; j++) c[j] = a * coefficients[k + j];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += (c[0] * x[i] + c[1] * x[n + i] + c[2] * x[2 * n + i] + c[3] * x[3 * n + i])
                      + (c[4] * x[4 * n + i] + c[5] * x[5 * n + i] + c[6] * x[6 * n + i]
                         + c[7] * x[7 * n + i]);
    }
}

#endif
