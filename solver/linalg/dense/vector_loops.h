/* Inner loops of the dense-inverse products. Where the toolchain can, each is also compiled for AVX2 and chosen at
   load time, so that one binary runs everywhere. */
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONED __attribute__((target_clones("fma", "default")))
#else
#define CLONED
#endif

#define STRIP 16

/* out[t * stride] = sum over k of weights[k] * strip[rows[k]][t] */
CLONED static void mix_strip(ptrdiff_t count, const int *rows, const double *weights, const double *strip, double *out,
                             ptrdiff_t stride) {
    double sum[STRIP] = {0};
    for (ptrdiff_t k = 0; k < count; k++)
#pragma omp simd
        for (int t = 0; t < STRIP; t++) sum[t] += weights[k] * strip[(ptrdiff_t)rows[k] * STRIP + t];
    for (int t = 0; t < STRIP; t++) out[t * stride] = sum[t];
}

/* Adds scale * row^2 to out, and returns the product of row^2 with v. */
CLONED static double squared_row(ptrdiff_t count, const double *row, const double *v, double scale, double *out) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t j = 0; j < count; j++) {
        double square = row[j] * row[j];
        sum += square * v[j];
        out[j] += square * scale;
    }
    return sum;
}
