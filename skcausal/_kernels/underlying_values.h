/* Underlying values between thresholds, for samplers. Single precision doubles the speed, and puts
   a draw within 1e-5 of its exact place; the rare cell that needs more gets normal_intervals.h. */
#ifndef SKCAUSAL_UNDERLYING_VALUES_H
#define SKCAUSAL_UNDERLYING_VALUES_H

#include "normal_intervals.h"
#include "single.h"

/* The normal quantile with these masses below and above it, or NaN beyond 5. A Chebyshev fit, in
   a variable like that of Giles (2012). */
INLINE float single_quantile(float below, float above) {
    float x = sqrtf(2.25f - single_log(4 * below * above)) - 2.75f, x2 = x * x;
    float even = 3.03474873f + x2 * (-0.00859606203f + x2 * (0.0636597367f + x2 * (-0.0120234008f
        + x2 * (-3.19407918e-05f + x2 * 0.000305314789f))));
    float odd = 1.62724305f + x2 * (-0.066695226f + x2 * (-0.0217544256f + x2 * (0.0136178036f
        + x2 * (-0.00364881513f + x2 * 0.000434620894f))));
    return x < 1.25f ? (below - above) * (even + x * odd) : NAN;
}

/* Of each row's cell, as they are and standardised. */
INLINE void find_ends(ptrdiff_t size, const int *levels, const double *bounds, const double *mean,
                      double inverse, double *lower, double *upper, float *at_low, float *at_high) {
    for (ptrdiff_t i = 0; i < size; i++)
        lower[i] = bounds[levels[i]], upper[i] = bounds[levels[i] + 1];
#pragma omp simd
    for (ptrdiff_t i = 0; i < size; i++) {
        at_low[i] = (float) ((lower[i] - mean[i]) * inverse);
        at_high[i] = (float) ((upper[i] - mean[i]) * inverse);
    }
}

/* The quantiles `uniform` of N(mean, spread^2), each between the `bounds` of its level. */
DISPATCHED void underlying_quantiles(ptrdiff_t n, const int *levels, const double *bounds,
                                     const double *mean, double spread, const double *uniform,
                                     double *out) {
    double inverse = 1 / spread, lower[TILE], upper[TILE], log_mass;
    float at_low[TILE], at_high[TILE], z[TILE];
    for (; n > 0; n -= TILE, levels += TILE, mean += TILE, uniform += TILE, out += TILE) {
        ptrdiff_t size = tile_length(n);
        int n_hard = 0;
        find_ends(size, levels, bounds, mean, inverse, lower, upper, at_low, at_high);
#pragma omp simd
        for (ptrdiff_t i = 0; i < size; i++) {  /* each tail, with the sign of its side */
            z[i] = at_high[i] - at_low[i];
            at_low[i] = copysignf(single_tail(at_low[i]), at_low[i]);
            at_high[i] = copysignf(single_tail(at_high[i]), at_high[i]);
        }
#pragma omp simd reduction(+ : n_hard)
        for (ptrdiff_t i = 0; i < size; i++) {
            float u = (float) uniform[i], rest = (float) (1 - uniform[i]);
            float a = at_low[i], b = at_high[i];
            float below = rest * ((a > 0 ? 1.f : 0.f) - a) + u * ((b > 0 ? 1.f : 0.f) - b);
            float above = rest * ((a > 0 ? 0.f : 1.f) + a) + u * ((b > 0 ? 0.f : 1.f) + b);
            z[i] = z[i] > 0.01f ? single_quantile(below, above) : NAN;
            n_hard += z[i] != z[i];
        }
#pragma omp simd
        for (ptrdiff_t i = 0; i < size; i++)
            out[i] = smaller(larger(mean[i] + spread * z[i], lower[i]), upper[i]);
        for (ptrdiff_t i = 0; n_hard && i < size; i++) {
            if (z[i] == z[i]) continue;
            double low = (lower[i] - mean[i]) * inverse, high = (upper[i] - mean[i]) * inverse;
            truncated_quantiles(1, &low, &high, uniform + i, out + i, &log_mass);
            out[i] = mean[i] + spread * out[i], n_hard--;
        }
    }
}

/* The sum of the log masses of N(mean, spread^2), each between the `bounds` of its level. A term
   errs by under 1e-4, and most by under 1e-6. */
DISPATCHED double cells_log_mass(ptrdiff_t n, const int *levels, const double *bounds,
                                 const double *mean, double spread) {
    double inverse = 1 / spread, lower[TILE], upper[TILE], total = 0, unused[2];
    float at_low[TILE], at_high[TILE], logs[TILE];
    for (; n > 0; n -= TILE, levels += TILE, mean += TILE) {
        ptrdiff_t size = tile_length(n);
        int n_hard = 0;
        find_ends(size, levels, bounds, mean, inverse, lower, upper, at_low, at_high);
#pragma omp simd reduction(+ : n_hard)
        for (ptrdiff_t i = 0; i < size; i++) {
            float low = at_low[i], high = at_high[i], mass = single_mass(low, high);
            int is_hard = !((mass > 1e-9f) & (high - low > 0.05f));
            logs[i] = is_hard ? 1 : single_log(is_hard ? 1 : mass), n_hard += is_hard;
        }
        for (ptrdiff_t i = 0; n_hard && i < size; i++) {
            if (logs[i] != 1) continue;
            double low = (lower[i] - mean[i]) * inverse, high = (upper[i] - mean[i]) * inverse;
            total += interval_hazards(1, &low, &high, unused, unused + 1), logs[i] = 0, n_hard--;
        }
#pragma omp simd reduction(+ : total)
        for (ptrdiff_t i = 0; i < size; i++) total += logs[i];
    }
    return total;
}

/* Add to each level's row of 8 the sums of 1, v, v^2, r and r v, where r = v - mean. */
DISPATCHED void add_level_sums(ptrdiff_t n, const int *levels, const double *values,
                               const double *mean, double *sums) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double v = values[i], r = v - mean[i], *own = sums + 8 * levels[i];
        double terms[4] = {v, v * v, r, r * v};
        own[0] += 1;
#pragma omp simd
        for (int k = 0; k < 4; k++) own[k + 1] += terms[k];
    }
}

#endif
