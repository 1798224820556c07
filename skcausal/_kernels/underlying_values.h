/* Underlying values between thresholds, for samplers. Single precision doubles the speed, and puts
   a draw within 1e-5 of its exact place; the rare cell that needs more gets normal_intervals.h. */
#ifndef SKCAUSAL_UNDERLYING_VALUES_H
#define SKCAUSAL_UNDERLYING_VALUES_H

#include "normal_intervals.h"

INLINE uint32_t bits_of_single(float x) { uint32_t b; memcpy(&b, &x, sizeof b); return b; }
INLINE float single_of(uint32_t b) { float x; memcpy(&x, &b, sizeof x); return x; }

/* For arguments from -80 to 0. */
INLINE float single_exp(float x) {
    float shifted = x * 1.44269504f + 12582912.f, power = shifted - 12582912.f;
    float r = (x - power * 0.693359375f) + power * 2.12194440e-4f, r2 = r * r;
    float even = 1 + r2 * (1.f / 2 + r2 * (1.f / 24 + r2 * (1.f / 720)));
    float odd = 1 + r2 * (1.f / 6 + r2 * (1.f / 120));
    return (even + r * odd) * single_of((bits_of_single(shifted) + 127) << 23);
}

INLINE float single_log(float x) {
    uint32_t biased = (bits_of_single(x) + (0x3f800000 - 0x3f3504f3)) >> 23;
    float m = single_of(bits_of_single(x) - ((biased - 127) << 23));
    float s = (m - 1) / (m + 1), s2 = s * s;
    return (float) ((int32_t) biased - 127) * 0.693147181f
        + s * (2 + s2 * (2.f / 3 + s2 * (2.f / 5 + s2 * (2.f / 7))));
}

/* Phi(-|z|), from a Chebyshev fit of Mills' ratio. It saturates at 9. */
INLINE float single_tail(float z) {
    float y = fabsf(z) < 9 ? fabsf(z) : 9, t = 4 / (4 + y), x = t - 0.65f, x2 = x * x;
    float even = 0.244509247f + x2 * (0.589171538f + x2 * (0.261788585f + x2 * -0.0885222742f));
    float odd = 0.448654734f + x2 * (0.52695349f + x2 * (-0.011234051f + x2 * -0.01841205f));
    return t * (even + x * odd) * single_exp(-0.5f * y * y);
}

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

/* The quantiles `uniform` of N(mean, spread^2), each between the `bounds` of its level. */
DISPATCHED void underlying_quantiles(ptrdiff_t n, const int *levels, const double *bounds,
                                     const double *mean, double spread, const double *uniform,
                                     double *out) {
    double inverse = 1 / spread, lower[TILE], upper[TILE], log_mass;
    float at_low[TILE], at_high[TILE], z[TILE];
    for (; n > 0; n -= TILE, levels += TILE, mean += TILE, uniform += TILE, out += TILE) {
        ptrdiff_t size = tile_length(n);
        int n_hard = 0;
        for (ptrdiff_t i = 0; i < size; i++)
            lower[i] = bounds[levels[i]], upper[i] = bounds[levels[i] + 1];
#pragma omp simd
        for (ptrdiff_t i = 0; i < size; i++) {
            at_low[i] = (float) ((lower[i] - mean[i]) * inverse);
            at_high[i] = (float) ((upper[i] - mean[i]) * inverse);
        }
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

/* Add to each level's row of 8 the sums of 1, v, v^2, r and r v, where r = v - mean. */
DISPATCHED void add_level_sums(ptrdiff_t n, const int *levels, const double *values,
                               const double *mean, double *sums) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double v = values[i], r = v - mean[i], *own = sums + 8 * levels[i];
        own[0] += 1, own[1] += v, own[2] += v * v, own[3] += r, own[4] += r * v;
    }
}

#endif
