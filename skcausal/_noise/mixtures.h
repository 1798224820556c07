/* Finite mixtures of Gaussians, a tile of samples at a time. */
#include "single.h"

#define MAX_COMPONENTS 8

/* A mixture is three rows of MAX_COMPONENTS: log(weight / (sd sqrt(2 pi))), mean, precision.
   Fills in the running sums of the components' densities, relative to the largest. */
INLINE void cumulate(ptrdiff_t n, const double *z, const double *mixture, int n_components,
                     double sums[][TILE], double *log_largest) {
    const double *mean = mixture + MAX_COMPONENTS, *precision = mean + MAX_COMPONENTS;
    for (ptrdiff_t i = 0; i < n; i++) log_largest[i] = -1e308, sums[0][i] = 0;
    for (int c = 0; c < n_components; c++) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            double gap = z[i] - mean[c];
            sums[c + 1][i] = mixture[c] - 0.5 * precision[c] * gap * gap;
            log_largest[i] = larger(log_largest[i], sums[c + 1][i]);
        }
    }
    for (int c = 0; c < n_components; c++) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            sums[c + 1][i] = sums[c][i] + simd_exp(sums[c + 1][i] - log_largest[i]);
    }
}

/* For n <= TILE. */
DISPATCHED void mixture_log_density(ptrdiff_t n, const double *z, const double *mixture,
                                    int n_components, double *out) {
    double sums[MAX_COMPONENTS + 1][TILE], log_largest[TILE];
    cumulate(n, z, mixture, n_components, sums, log_largest);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = log_largest[i] + simd_log(sums[n_components][i]);
}

/* The mean and precision of a component drawn for each of n <= TILE samples. */
DISPATCHED void mixture_components(ptrdiff_t n, const double *z, const double *mixture,
                                   int n_components, const double *uniform, double *centre,
                                   double *precision) {
    float sums[MAX_COMPONENTS + 1][TILE], log_largest[TILE], values[TILE], level[TILE];
    const double *means = mixture + MAX_COMPONENTS, *precisions = means + MAX_COMPONENTS;
    int chosen[TILE];
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        values[i] = (float) smaller(larger(z[i], -1e12), 1e12), level[i] = (float) uniform[i];
        log_largest[i] = -3e38f, sums[0][i] = 0, chosen[i] = 0;
    }
    for (int c = 0; c < n_components; c++) {
        float log_peak = (float) mixture[c], mean = (float) means[c];
        float bend = (float) (0.5 * precisions[c]);
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            float own = log_peak - bend * (values[i] - mean) * (values[i] - mean);
            sums[c + 1][i] = own, log_largest[i] = own > log_largest[i] ? own : log_largest[i];
        }
    }
    for (int c = 0; c < n_components; c++) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            float own = sums[c + 1][i] - log_largest[i];
            sums[c + 1][i] = sums[c][i] + single_exp(own > -80 ? own : -80);
        }
    }
    for (int c = 1; c < n_components; c++) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) chosen[i] += level[i] * sums[n_components][i] > sums[c][i];
    }
    for (ptrdiff_t i = 0; i < n; i++)
        centre[i] = means[chosen[i]], precision[i] = precisions[chosen[i]];
}

/* Tables cover the whole line by nodes evenly spaced in z / (|z| + GRID_KNEE). */
#define GRID_KNEE 3.0
#define GRID_HALF 80
#define GRID_SIZE (2 * GRID_HALF + 1)

/* The node to the left of each of n <= TILE samples, and the way to the next. */
DISPATCHED void grid_cells(ptrdiff_t n, const double *z, int *cell, double *fraction) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double place = GRID_HALF + GRID_HALF * z[i] / (fabs(z[i]) + GRID_KNEE);
        unsigned node = (unsigned) (int) place; /* in range even if z is not finite */
        cell[i] = node < GRID_SIZE - 2 ? node : GRID_SIZE - 2;
        fraction[i] = place - cell[i];
    }
}

/* Each sample is shared between the two nodes around it. One integer addition counts it, in the
   high bits, and sums its way to the next node, in the low ones, which hold a batch's worth. */
#define WAY_BITS 32
#define BATCH_BITS 15
DISPATCHED void count_in_grid(ptrdiff_t n, const double *z, double *counts) {
    const uint64_t one = (uint64_t) 1 << (WAY_BITS + BATCH_BITS);
    const uint64_t way = ((uint64_t) 1 << WAY_BITS) - 1;
    const double unit = 1.0 / (way + 1), batch = 1 << BATCH_BITS;
    memset(counts, 0, GRID_SIZE * sizeof(double));
    for (ptrdiff_t left = smaller(n, batch); n > 0; left = smaller(n, batch)) {
        uint64_t sums[256] = {0}, fixed[TILE]; /* any byte is a place, even if z is not finite */
        for (ptrdiff_t size; (size = tile_length(left)) > 0; left -= size, n -= size, z += size) {
#pragma omp simd
            for (ptrdiff_t i = 0; i < size; i++) {
                double place = GRID_HALF + GRID_HALF * z[i] / (fabs(z[i]) + GRID_KNEE);
                fixed[i] = bits_of(place * (way + 1) + ROUNDER);
            }
#pragma GCC unroll 4
            for (ptrdiff_t i = 0; i < size; i++)
                sums[(uint8_t) (fixed[i] >> WAY_BITS)] += one | (fixed[i] & way);
        }
        double carried = 0;
        for (int node = 0; node < GRID_SIZE; node++) {
            double passed = (int64_t) (sums[node] & (one - 1)) * unit;
            counts[node] += (int64_t) (sums[node] / one) - passed + carried, carried = passed;
        }
    }
}

#define MAX_SHAPES 112

/* out = counts @ table, for a table of GRID_SIZE by MAX_SHAPES. Single precision keeps the
   table in cache, and errs far less than its interpolation does. */
DISPATCHED void sum_table_rows(const double *counts, const float *table, double *out) {
    int filled[GRID_SIZE + 3] = {0}, n_filled = 0;
    float weight[GRID_SIZE + 3] = {0}, total[MAX_SHAPES] = {0};
    for (int node = 0; node < GRID_SIZE; node++) {
        filled[n_filled] = node * MAX_SHAPES, weight[n_filled] = (float) counts[node];
        n_filled += counts[node] > 0;
    }
    for (int i = 0; i < n_filled; i += 4) {
        const float *a = table + filled[i], *b = table + filled[i + 1], *c = table + filled[i + 2],
                    *d = table + filled[i + 3];
        float wa = weight[i], wb = weight[i + 1], wc = weight[i + 2], wd = weight[i + 3];
#pragma omp simd
        for (int j = 0; j < MAX_SHAPES; j++)
            total[j] += (wa * a[j] + wb * b[j]) + (wc * c[j] + wd * d[j]);
    }
#pragma omp simd
    for (int j = 0; j < MAX_SHAPES; j++) out[j] = total[j];
}
