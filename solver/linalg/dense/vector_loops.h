/* Inner loops of the dense-inverse products. Where the toolchain can, each is also compiled for AVX2 and chosen at
   load time, so that one binary runs everywhere. */
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONED __attribute__((target_clones("fma", "default")))
#else
#define CLONED
#endif

#define STRIP 16

/* Four doubles at any address. A strip is four of these. Left to itself, GCC vectorises across the rows instead, with
   gathers, which takes three times as long. */
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

/* out[t * stride] = sum over k of weights[k] * strip[rows[k]][t] */
CLONED static void mix_strip(ptrdiff_t count, const int *rows, const double *weights, const double *strip, double *out,
                             ptrdiff_t stride) {
    quad a = {0}, b = {0}, c = {0}, d = {0};
    for (ptrdiff_t k = 0; k < count; k++) {
        const quad *row = (const quad *)(strip + (ptrdiff_t)rows[k] * STRIP);
        a += weights[k] * row[0];
        b += weights[k] * row[1];
        c += weights[k] * row[2];
        d += weights[k] * row[3];
    }
    for (int t = 0; t < 4; t++) {
        out[t * stride] = a[t];
        out[(t + 4) * stride] = b[t];
        out[(t + 8) * stride] = c[t];
        out[(t + 12) * stride] = d[t];
    }
}

/* Adds scale * one to first and scale * other to second. */
CLONED static void add_two_rows(ptrdiff_t count, double scale, const double *one, double *first, const double *other,
                                double *second) {
    ptrdiff_t j = 0;
    for (; j + 4 <= count; j += 4) {
        *(quad *)(first + j) += scale * *(const quad *)(one + j);
        *(quad *)(second + j) += scale * *(const quad *)(other + j);
    }
    for (; j < count; j++) {
        first[j] += scale * one[j];
        second[j] += scale * other[j];
    }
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
