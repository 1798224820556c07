#include "simd.h"

/* |corr(tanh x, r)| + |corr(x, tanh r)| for r = a * y + b * x. Both x and r have mean 0 and
   variance 1, and tanh_x holds tanh x standardised. */
DISPATCHED double tanh_dependence(ptrdiff_t n, const double *x, const double *tanh_x,
                                  const double *y, double a, double b) {
    double first = 0, second = 0, sum = 0, squares = 0;
#pragma omp simd reduction(+ : first, second, sum, squares)
    for (ptrdiff_t i = 0; i < n; i++) {
        double r = a * y[i] + b * x[i], squashed = simd_tanh(r);
        first += tanh_x[i] * r;
        second += x[i] * squashed;
        sum += squashed;
        squares += squashed * squashed;
    }
    return fabs(first) / n + fabs(second) / sqrt(larger(n * squares - sum * sum, 1e-200));
}
