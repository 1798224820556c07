/* The standard normal on intervals, exact however far out they lie. Ends must be finite. */
#ifndef SKCAUSAL_NORMAL_INTERVALS_H
#define SKCAUSAL_NORMAL_INTERVALS_H

#include "simd.h"

#define SQRT_2PI 2.50662827463100050242

/* log(Phi(-y) exp(y^2 / 2) / t) for y >= 0 and t = 4 / (4 + y): a Chebyshev fit, within 3e-13. */
INLINE double log_mills(double t) {
    double x = 2 * t - 1, x2 = x * x;
    double even = -1.6669543059675922 + x2 * (0.18867367285112094 + x2 * (-0.023031823168590645
        + x2 * (0.0020656107714321185 + x2 * (0.00019204349454419211 + x2 * (-0.00019300279243167378
        + x2 * (7.5749070203214467e-05 + x2 * (-2.2165877778940651e-05
        + x2 * (4.7293501220717235e-06 + x2 * -5.4517348780498766e-07))))))));
    double odd = 0.8048571559157317 + x2 * (0.0082031194082914476 + x2 * (-0.0092194413172530278
        + x2 * (0.0027518589100390374 + x2 * (-0.00066958331194373253 + x2 * (0.00014206456040388938
        + x2 * (-2.5530321705445372e-05 + x2 * (3.4691337929369732e-06
        + x2 * (-2.5174663496330562e-07 + x2 * -4.3484370354000047e-09))))))));
    return even + x * odd;
}

/* Phi(-y) exp(-log_unit) */
INLINE double scaled_tail(double y, double log_unit) {
    double t = 4 / (4 + y);
    return t * simd_exp(log_mills(t) - 0.5 * y * y - log_unit);
}

/* An interval mirrored to lie mostly below 0, with probabilities in units of exp(log_unit). */
typedef struct { double sign, low, high, log_unit, below, mass; } Interval;

INLINE Interval interval(double lower, double upper) {
    Interval s;
    s.sign = lower + upper > 0 ? -1 : 1;
    s.low = smaller(s.sign * lower, s.sign * upper), s.high = larger(s.sign * lower, s.sign * upper);
    double nearest = 0.5 * (s.high - fabs(s.high));
    s.log_unit = -0.5 * nearest * nearest;
    s.below = scaled_tail(-s.low, s.log_unit);
    double tail = scaled_tail(fabs(s.high), s.log_unit);
    s.mass = larger((s.high < 0 ? tail : 1 - tail) - s.below, 1e-200);
    return s;
}

/* One Newton step toward log Phi(-y) = target. */
INLINE double toward_quantile(double y, double target) {
    double t = 4 / (4 + y), mills = t * simd_exp(log_mills(t));
    return y + (simd_log(mills) - 0.5 * y * y - target) * SQRT_2PI * mills;
}

/* The quantiles `uniform`, in (0, 1), of the truncated laws, and the intervals' log masses. */
DISPATCHED void truncated_quantiles(ptrdiff_t n, const double *lower, const double *upper,
                                    const double *uniform, double *out, double *log_mass) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        Interval s = interval(lower[i], upper[i]);
        double level = s.below + (0.5 + s.sign * (uniform[i] - 0.5)) * s.mass;
        double side = ((s.high >= 0) & (level > 0.5)) ? 1 : -1;
        double target = simd_log(larger(side > 0 ? 1 - level : level, 1e-300)) + s.log_unit;
        /* A start within 0.003: Abramowitz and Stegun, 26.2.22. */
        double w = sqrt(-2 * target);
        double y = w - (2.30753 + 0.27061 * w) / (1 + w * (0.99229 + 0.04481 * w));
        y = toward_quantile(toward_quantile(y, target), target);
        out[i] = s.sign * smaller(larger(side * y, s.low), s.high);
        log_mass[i] = s.log_unit + simd_log(s.mass);
    }
}

/* The sum of the log masses, and the density over the mass at each end. */
DISPATCHED double interval_hazards(ptrdiff_t n, const double *lower, const double *upper,
                                   double *at_lower, double *at_upper) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < n; i++) {
        Interval s = interval(lower[i], upper[i]);
        double log_mass = s.log_unit + simd_log(s.mass);
        at_lower[i] = simd_exp(larger(-0.5 * lower[i] * lower[i] - LOG_SQRT_2PI - log_mass, -200));
        at_upper[i] = simd_exp(larger(-0.5 * upper[i] * upper[i] - LOG_SQRT_2PI - log_mass, -200));
        total += log_mass;
    }
    return total;
}

#endif
