/* Elementary functions in single precision, for random choices that need no more. */
#ifndef SKCAUSAL_SINGLE_H
#define SKCAUSAL_SINGLE_H

#include "simd.h"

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

/* Of the standard normal between these ends. */
INLINE float single_mass(float low, float high) {
    float a = single_tail(low), b = single_tail(high);
    return low * high > 0 ? fabsf(a - b) : 1 - a - b;
}

#endif
