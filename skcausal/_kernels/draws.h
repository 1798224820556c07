/* Uniforms turned into other variates, a buffer at a time. */
#include "simd.h"

/* Box and Muller: two buffers of uniforms on [0, 1) become two of normals. */
DISPATCHED void normals_from_uniforms(ptrdiff_t n, double *first, double *second) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double radius = sqrt(-2 * simd_log(1 - first[i])), sine, cosine;
        simd_turn(second[i], &sine, &cosine);
        first[i] = radius * sine;
        second[i] = radius * cosine;
    }
}

/* Marsaglia and Tsang, for shape >= 1. Rejected proposals are marked by -1. */
DISPATCHED void gamma_proposals(ptrdiff_t n, double shape, const double *normal,
                                const double *uniform, double *out) {
    double offset = shape - 1. / 3, spread = 1 / sqrt(9 * offset);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double root = 1 + spread * normal[i], cube = larger(root * root * root, 1e-200);
        double log_ratio = 0.5 * normal[i] * normal[i] + offset * (1 - cube + simd_log(cube));
        out[i] = (root > 0) & (simd_log(1 - uniform[i]) < log_ratio) ? offset * cube : -1;
    }
}

/* Gamma(shape + 1) draws become Gamma(shape) draws. */
DISPATCHED void lower_gamma_shape(ptrdiff_t n, double shape, const double *uniform, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] *= simd_exp(simd_log(1 - uniform[i]) / shape);
}

/* Michael, Schucany and Haas, written in 1 / mean. That form subtracts nothing, so it stays
   exact as the mean grows without bound. */
DISPATCHED void inverse_gaussians(ptrdiff_t n, const double *inverse_mean, double shape,
                                  const double *normal, const double *uniform, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double a = fabs(inverse_mean[i]), h = normal[i] * normal[i] * (0.5 / shape) + 1e-100;
        double inverse_root = a + h + sqrt(h * (h + 2 * a));
        int small_root = uniform[i] * (inverse_root + a) <= inverse_root;
        out[i] = (small_root ? 1 : inverse_root) / (small_root ? inverse_root : a * a);
    }
}
