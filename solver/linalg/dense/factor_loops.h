/* Inner loops of the products with a tall matrix V that is stored by rows. */
#include "vector_loops.h"

/* out[k] = V[row[k]] . V[col[k]] */
CLONED static void row_dots(ptrdiff_t count, const int *row, const int *col, const double *V, ptrdiff_t width,
                            double *out) {
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *a = V + row[k] * width, *b = V + col[k] * width;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t t = 0; t < width; t++) sum += a[t] * b[t];
        out[k] = sum;
    }
}

/* The columns of one row of a product are summed this many at a time, in registers. */
#define PANEL 8

/* out = the sum over k of values[k] * V[columns[k]] */
CLONED static void combine_rows(ptrdiff_t count, const int *columns, const double *values, const double *V,
                                ptrdiff_t width, double *out) {
    typedef double half __attribute__((vector_size(4 * PANEL), aligned(8), may_alias));
    ptrdiff_t t = 0;
    for (; t + PANEL <= width; t += PANEL) {
        half low = {0}, high = {0};
        for (ptrdiff_t k = 0; k < count; k++) {
            const half *part = (const half *)(V + columns[k] * width + t);
            low += values[k] * part[0];
            high += values[k] * part[1];
        }
        ((half *)(out + t))[0] = low;
        ((half *)(out + t))[1] = high;
    }
    for (; t < width; t++) {
        out[t] = 0;
        for (ptrdiff_t k = 0; k < count; k++) out[t] += values[k] * V[columns[k] * width + t];
    }
}
