/* Loops over samples for stable laws and least-l_p regression. */
#include "simd.h"

/* log sum_i exp(log_weight[i]) g_i exp(-g_i), where log g_i = shift + level[i]. */
DISPATCHED double log_zolotarev_sum(ptrdiff_t n, const double *level, const double *log_weight,
                                    double shift, double *work) {
    double largest = -1e308, total = 0;
#pragma omp simd reduction(max : largest)
    for (ptrdiff_t i = 0; i < n; i++) {
        work[i] = log_weight[i] + (shift + level[i]) - simd_exp(shift + level[i]);
        largest = larger(largest, work[i]);
    }
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < n; i++) total += simd_exp(work[i] - largest);
    return largest + log(total);
}

/* Nodes of the likelihood's tables are evenly spaced in asinh(z / knee). */
#define STABLE_HALF 240
#define STABLE_SIZE (2 * STABLE_HALF + 1)
#define STABLE_STEP 0.05

/* The cell of each z, and the way through it. Past the ends that leaves [0, 1], and so
   continues a power law. `slope` is the derivative of asinh(z / knee). */
DISPATCHED void stable_cells(ptrdiff_t n, const double *z, double knee, int *cell,
                             double *fraction, double *slope) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double root = sqrt(z[i] * z[i] + knee * knee);
        double u = copysign(simd_log((fabs(z[i]) + root) * (1 / knee)), z[i]);
        double place = STABLE_HALF + u * (1 / STABLE_STEP);
        int node = (int) place;
        node = node > 0 ? node : 0;
        cell[i] = node < STABLE_SIZE - 2 ? node : STABLE_SIZE - 2;
        fraction[i] = place - cell[i];
        slope[i] = 1 / root;
    }
}

/* weights = max(|r|, least)^(power - 2). Returns the sum of |r|^power, with |r| < least
   rounded off by a parabola: the objective that these weights lower. */
DISPATCHED double power_weights(ptrdiff_t n, const double *r, double power, double least,
                                double *weights) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < n; i++) {
        double size = larger(fabs(r[i]), least);
        weights[i] = simd_exp((power - 2) * simd_log(size));
        total += weights[i] * ((1 - 0.5 * power) * size * size + 0.5 * power * r[i] * r[i]);
    }
    return total;
}

/* out = z / (1 + z^2)^exponent: bounded for 1/2, and like a square root for 1/4. */
DISPATCHED void squash(ptrdiff_t n, const double *z, double exponent, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = z[i] * simd_exp(-exponent * simd_log(1 + z[i] * z[i]));
}
