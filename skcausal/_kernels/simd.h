/* Run-time vector dispatch, and elementary functions that vectorise (libm's do not). */
#ifndef SKCAUSAL_SIMD_H
#define SKCAUSAL_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if !SKCAUSAL_PLAIN && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) \
    && __GNUC__ >= 12
#define DISPATCHED \
    static __attribute__((unused, target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
static inline const char *vector_path_name(void) {
    if (__builtin_cpu_supports("x86-64-v4")) return "avx512";
    return __builtin_cpu_supports("x86-64-v3") ? "avx2" : "plain";
}
#else
#define DISPATCHED static inline
static inline const char *vector_path_name(void) { return "plain"; }
#endif

/* A loop vectorises only if all that it calls is inlined, which compilers may decline. */
#if defined(__GNUC__) || defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define INLINE static __forceinline
#else
#define INLINE static inline
#endif

/* Samples handled at once by loops that keep their work on the stack. */
#define TILE 128
#define LOG_SQRT_2PI 0.91893853320467274178
#define LN2_HIGH 0.693147180369123816490
#define LN2_LOW 1.90821492927058770002e-10
/* Adding this rounds a small double to an integer, and leaves it in the low bits. */
#define ROUNDER 6755399441055744.0

INLINE uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, sizeof b); return b; }
INLINE double double_of(uint64_t b) { double x; memcpy(&x, &b, sizeof x); return x; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE ptrdiff_t tile_length(ptrdiff_t left) { return left < TILE ? left : TILE; }

/* Relative error under 1e-14. The argument saturates at +-600, so that products of results
   stay clear of subnormal numbers, which are slow. */
INLINE double simd_exp(double x) {
    x = smaller(larger(x, -600.0), 600.0);
    double shifted = x * 1.4426950408889634 + ROUNDER, power = shifted - ROUNDER;
    double r = (x - power * LN2_HIGH) - power * LN2_LOW, r2 = r * r;
    double even = 1 + r2 * (1. / 2 + r2 * (1. / 24 + r2 * (1. / 720 + r2 * (1. / 40320
                  + r2 * (1. / 3628800)))));
    double odd = 1 + r2 * (1. / 6 + r2 * (1. / 120 + r2 * (1. / 5040 + r2 * (1. / 362880
                 + r2 * (1. / 39916800)))));
    return (even + r * odd) * double_of((bits_of(shifted) + 1023) << 52);
}

/* For positive normal numbers: x = 2^power m with m near 1, and log m = 2 atanh(s). */
INLINE double simd_log(double x) {
    uint64_t biased = (bits_of(x) + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
    double m = double_of(bits_of(x) - ((biased - 1023) << 52));
    double power = double_of(bits_of(ROUNDER) + biased) - (ROUNDER + 1023);
    double s = (m - 1) / (m + 1), s2 = s * s;
    double series = 2 + s2 * (2. / 3 + s2 * (2. / 5 + s2 * (2. / 7 + s2 * (2. / 9 + s2 * (2. / 11
                    + s2 * (2. / 13 + s2 * (2. / 15 + s2 * (2. / 17))))))));
    return power * LN2_HIGH + (s * series + power * LN2_LOW);
}

INLINE double simd_tanh(double x) { return 1 - 2 / (simd_exp(2 * x) + 1); }

/* Sine and cosine of 2 pi (u - 1/2) for u in [0, 1], by doubling a quarter of the angle. */
INLINE void simd_turn(double u, double *sine, double *cosine) {
    double a = (u - 0.5) * 1.57079632679489661923, a2 = a * a;
    double s = a * (1 - a2 * (1. / 6 - a2 * (1. / 120 - a2 * (1. / 5040 - a2 * (1. / 362880
               - a2 * (1. / 39916800 - a2 * (1. / 6227020800.)))))));
    double c = 1 - a2 * (1. / 2 - a2 * (1. / 24 - a2 * (1. / 720 - a2 * (1. / 40320
               - a2 * (1. / 3628800 - a2 * (1. / 479001600 - a2 * (1. / 87178291200.)))))));
    double half_sine = 2 * s * c, half_cosine = (c - s) * (c + s);
    *sine = 2 * half_sine * half_cosine;
    *cosine = (half_cosine - half_sine) * (half_cosine + half_sine);
}

#endif
