/* Sums over a grid of values of a hidden cause, a tile of rows at a time, from tabled densities. */
#include "single.h"

#define N_POINTS 24
/* A table covers the whole line by cells of equal width in z / (|z| + TABLE_KNEE). */
#define TABLE_KNEE 3.0f
#define TABLE_SIZE 4096

INLINE int table_cell(float z) {
    float place = TABLE_SIZE / 2 + TABLE_SIZE / 2 * z / (fabsf(z) + TABLE_KNEE);
    unsigned cell = (unsigned) (int) place; /* in range even if z is not finite */
    return cell < TABLE_SIZE - 1 ? cell : TABLE_SIZE - 1;
}

/* Quantiles of Student's law on two degrees of freedom, at the levels (point + shift) / N_POINTS. */
DISPATCHED void lay_points(ptrdiff_t n, const double *shifts, float scale, float *points) {
    for (int point = 0; point < N_POINTS; point++) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            float below = point + shifts[i], above = N_POINTS - point - shifts[i];
            points[point * TILE + i] = scale * (below - above) / sqrtf(2 * below * above + 1e-30f);
        }
    }
}

/* logs[point, i] += tables[first[i] + the cell of z[i] + slopes[i] * points[point, i]] */
DISPATCHED void add_tabled(ptrdiff_t n, const float *z, const float *slopes, const float *points,
                           const float *tables, const int *first, float *logs) {
    for (int point = 0; point < N_POINTS; point++, points += TILE, logs += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            logs[i] += tables[first[i] + table_cell(z[i] + slopes[i] * points[i])];
    }
}

/* Turns the logs into relative masses, with their `totals`. Returns the sum of the rows' log sums. */
DISPATCHED double sum_points(ptrdiff_t n, float *logs, float *totals) {
    float largest[TILE];
    double sum = 0;
    for (ptrdiff_t i = 0; i < n; i++) largest[i] = -3e38f, totals[i] = 0;
    for (float *own = logs; own < logs + N_POINTS * TILE; own += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) largest[i] = own[i] > largest[i] ? own[i] : largest[i];
    }
    for (float *own = logs; own < logs + N_POINTS * TILE; own += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            float gap = own[i] - largest[i];
            totals[i] += own[i] = single_exp(gap > -60 ? gap : -60);
        }
    }
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) sum += (double) largest[i] + single_log(totals[i]);
    return sum;
}

/* Each row's mean. Returns the sum of their variances. */
DISPATCHED double average_points(ptrdiff_t n, const float *points, const float *masses,
                                 const float *totals, double *means) {
    float first[TILE] = {0}, second[TILE] = {0};
    double sum = 0;
    for (int at = 0; at < N_POINTS * TILE; at += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) first[i] += masses[at + i] * points[at + i];
    }
    for (ptrdiff_t i = 0; i < n; i++) means[i] = first[i] /= totals[i];
    for (int at = 0; at < N_POINTS * TILE; at += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            second[i] += masses[at + i] * (points[at + i] - first[i]) * (points[at + i] - first[i]);
    }
    for (ptrdiff_t i = 0; i < n; i++) sum += second[i] / totals[i];
    return sum;
}

/* Replaces each uniform number by a point, drawn by its mass. */
DISPATCHED void draw_points(ptrdiff_t n, const float *points, const float *masses,
                            const float *totals, double *values) {
    float left[TILE];
    int chosen[TILE];
    for (ptrdiff_t i = 0; i < n; i++) left[i] = (float) values[i] * totals[i], chosen[i] = 0;
    for (int at = 0; at < (N_POINTS - 1) * TILE; at += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) left[i] -= masses[at + i], chosen[i] += left[i] > 0;
    }
    for (ptrdiff_t i = 0; i < n; i++) values[i] = points[chosen[i] * TILE + i];
}

/* logs[point, i] += the log mass of the standard normal on an interval less the cause's effect.
   Masses under 1e-19 count as that. */
DISPATCHED void add_intervals(ptrdiff_t n, const double *lower, const double *upper,
                              const float *slopes, const float *points, float *logs) {
    float lows[TILE], highs[TILE];
    for (ptrdiff_t i = 0; i < n; i++) lows[i] = (float) lower[i], highs[i] = (float) upper[i];
    for (int point = 0; point < N_POINTS; point++, points += TILE, logs += TILE) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            float shift = slopes[i] * points[i];
            float mass = single_mass(lows[i] + shift, highs[i] + shift);
            logs[i] += single_log(mass > 1e-19f ? mass : 1e-19f);
        }
    }
}
