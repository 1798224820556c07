/* Finite mixtures of Gaussians, a tile of samples at a time. */
#include "simd.h"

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
    double sums[MAX_COMPONENTS + 1][TILE], log_largest[TILE];
    cumulate(n, z, mixture, n_components, sums, log_largest);
    for (int c = 0; c < n_components; c++) {
        double own_mean = mixture[MAX_COMPONENTS + c];
        double own_precision = mixture[2 * MAX_COMPONENTS + c];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            int reached = uniform[i] * sums[n_components][i] >= sums[c][i];
            centre[i] = reached ? own_mean : centre[i];
            precision[i] = reached ? own_precision : precision[i];
        }
    }
}

/* Tables cover the whole line by nodes evenly spaced in z / (|z| + GRID_KNEE). */
#define GRID_KNEE 3.0
#define GRID_HALF 80
#define GRID_SIZE (2 * GRID_HALF + 1)

/* The node to the left of each of n <= TILE samples, and the way to the next. */
DISPATCHED void grid_cells(ptrdiff_t n, const double *z, int *cell, double *fraction) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double place = GRID_HALF + (GRID_HALF + 0.5) * z[i] / (fabs(z[i]) + GRID_KNEE);
        place = smaller(larger(place, 0), GRID_SIZE - 1.000001);
        cell[i] = (int) place;
        fraction[i] = place - cell[i];
    }
}

/* out += counts @ table, for a table of GRID_SIZE rows. */
DISPATCHED void add_table_rows(ptrdiff_t width, const double *counts, const double *table,
                               double *out) {
    for (int node = 0; node < GRID_SIZE; node++) {
        if (counts[node] == 0) continue;
#pragma omp simd
        for (ptrdiff_t j = 0; j < width; j++) out[j] += counts[node] * table[node * width + j];
    }
}
