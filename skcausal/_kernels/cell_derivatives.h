/* The Gaussian log-likelihood of cells that are intervals or points, and its derivatives. */
#ifndef SKCAUSAL_CELL_DERIVATIVES_H
#define SKCAUSAL_CELL_DERIVATIVES_H

#include "normal_intervals.h"

/* An end this far out stands for infinity. */
#define OPEN_END 1e30

/* Row i lies between l = h lower[i] - mean[i] and u = h upper[i] - mean[i]. Returns the sum of the
   log masses. `out` has five rows of n: the derivatives by l and by u, and minus the second
   derivatives by (l, l), (l, u) and (u, u). Where the ends are equal, the density at u counts. */
DISPATCHED double cell_derivatives(ptrdiff_t n, const double *lower, const double *upper, double h,
                                   const double *mean, double *out) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < n; i++) {
        double l = h * lower[i] - mean[i], u = h * upper[i] - mean[i];
        Interval s = interval(l, u);
        double inverse = 1 / (SQRT_2PI * s.mass);
        double at_l = simd_exp(larger(-0.5 * l * l - s.log_unit, -200)) * inverse;
        double at_u = simd_exp(larger(-0.5 * u * u - s.log_unit, -200)) * inverse;
        double log_mass = s.log_unit + simd_log(s.mass);
        double wide = lower[i] < upper[i] ? 1 : 0;
        at_l = lower[i] > -OPEN_END ? wide * at_l : 0;
        at_u = upper[i] < OPEN_END ? wide * at_u : 0;
        total += lower[i] < upper[i] ? log_mass : -0.5 * u * u - LOG_SQRT_2PI;
        out[i] = -at_l;
        out[n + i] = at_u - (1 - wide) * u;
        out[2 * n + i] = at_l * (at_l - l);
        out[3 * n + i] = -at_l * at_u;
        out[4 * n + i] = at_u * (at_u + u) + (1 - wide);
    }
    return total;
}

/* The same for rows that lie above 0 where side[i] is 1, and below where it is -1, at half the
   cost. `slope` and `weight` get the first and minus the second derivative by the mean. */
DISPATCHED double binary_derivatives(ptrdiff_t n, const double *side, const double *mean,
                                     double *slope, double *weight) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < n; i++) {
        double z = side[i] * mean[i], t = 4 / (4 + fabs(z));
        double mills = t * simd_exp(log_mills(t)), bell = simd_exp(larger(-0.5 * z * z, -200));
        double mass = z < 0 ? mills : 1 - mills * bell; /* in units of `bell` where z < 0 */
        double hazard = (z < 0 ? 1 : bell) / (SQRT_2PI * mass);
        total += simd_log(mass) + (z < 0 ? -0.5 * z * z : 0);
        slope[i] = side[i] * hazard;
        weight[i] = hazard * (hazard + z);
    }
    return total;
}

#endif
