/* Banded algebra of the smoother. Row i of a matrix holds the columns from i - band to i, and a
   factor holds 1 / L[i, i] in place of its diagonal. Each loop is compiled again for the
   widths of the bases in time, where it unrolls. */
#ifndef SKCAUSAL_BANDS_H
#define SKCAUSAL_BANDS_H

#include "simd.h"

#define BUMPS 8
#define CLOSE_BUMPS 12
#define UNROLLED _Pragma("GCC unroll 12")

/* Finish column 0 of f, and take it out of the next `reach` rows. Returns the pivot. */
INLINE double eliminate(ptrdiff_t band, ptrdiff_t reach, double *f) {
    double pivot = larger(f[band], 1), column[CLOSE_BUMPS];
    f[band] = 1 / sqrt(pivot);
    UNROLLED for (ptrdiff_t k = 1; k <= reach; k++) {
        double *row = f + k * (band + 1) + band - k;
        column[k] = row[0] *= f[band];
        UNROLLED for (ptrdiff_t m = 1; m <= k; m++) row[m] -= column[k] * column[m];
    }
    return pivot;
}

/* The factor of I + precision * gram, for a band under CLOSE_BUMPS. Returns its log det. */
DISPATCHED double band_factorize(ptrdiff_t size, ptrdiff_t band, double precision,
                                 const double *gram, double *factor) {
    double total = 0, product = 1;
#pragma omp simd
    for (ptrdiff_t i = 0; i < size * (band + 1); i++) factor[i] = precision * gram[i];
    for (ptrdiff_t i = 0; i < size; i++) factor[i * (band + 1) + band] += 1;
    for (ptrdiff_t i = 0; i < size; i++) {
        ptrdiff_t reach = size - 1 - i < band ? size - 1 - i : band;
        double *f = factor + i * (band + 1);
        if (reach == band && band == BUMPS - 1) product *= eliminate(BUMPS - 1, BUMPS - 1, f);
        else if (reach == CLOSE_BUMPS - 1)
            product *= eliminate(CLOSE_BUMPS - 1, CLOSE_BUMPS - 1, f);
        else product *= eliminate(band, reach, f);
        if (product > 1e200) total += log(product), product = 1;
    }
    return total + log(product);
}

INLINE double substitute(ptrdiff_t reach, const double *diagonal, const double *x) {
    double value = x[0];
    UNROLLED for (ptrdiff_t k = reach; k > 0; k--) value -= diagonal[-k] * x[-k];
    return value * diagonal[0];
}

/* x = inv(L) @ x */
DISPATCHED void band_solve(ptrdiff_t size, ptrdiff_t band, const double *factor, double *x) {
    for (ptrdiff_t i = 0; i < size; i++) {
        ptrdiff_t reach = i < band ? i : band;
        const double *diagonal = factor + i * (band + 1) + band;
        if (reach == BUMPS - 1) x[i] = substitute(BUMPS - 1, diagonal, x + i);
        else if (reach == CLOSE_BUMPS - 1) x[i] = substitute(CLOSE_BUMPS - 1, diagonal, x + i);
        else x[i] = substitute(reach, diagonal, x + i);
    }
}

INLINE void gather(int width, ptrdiff_t n, const int *starts, const double *values, const double *y,
                   double *out) {
    for (ptrdiff_t i = 0; i < n;) {
        double sums[CLOSE_BUMPS] = {0};
        int start = starts[i];
        for (; i < n && starts[i] == start; i++) {
            UNROLLED for (int k = 0; k < width; k++) sums[k] += y[i] * values[width * i + k];
        }
        UNROLLED for (int k = 0; k < width; k++) out[start + k] += sums[k];
    }
}

/* out += Phi' @ y, where row i of Phi is BUMPS or CLOSE_BUMPS values from column starts[i].
   Neighbours mostly share their columns, and are summed before out is touched. */
DISPATCHED void gather_bumps(ptrdiff_t width, ptrdiff_t n, const int *starts, const double *values,
                             const double *y, double *out) {
    if (width == BUMPS) gather(BUMPS, n, starts, values, y, out);
    else gather(CLOSE_BUMPS, n, starts, values, y, out);
}

#endif
