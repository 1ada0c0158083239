/* The update of V's rows, for one floating-point type. sweep_loops.h includes this file once for each type, with REAL,
   ROOT and NAME defined. A row of V is a whole number of 32-byte vectors. */

typedef REAL NAME(vector) __attribute__((vector_size(32), aligned(sizeof(REAL)), may_alias));

INLINED REAL NAME(dot)(int vectors, const NAME(vector) *a, const NAME(vector) *b) {
    NAME(vector) sum = a[0] * b[0];
    for (int t = 1; t < vectors; t++) sum += a[t] * b[t];
    if (sizeof(REAL) == 8) return (sum[0] + sum[2]) + (sum[1] + sum[3]);
    const REAL *part = (const REAL *)&sum;
    return ((part[0] + part[4]) + (part[2] + part[6])) + ((part[1] + part[5]) + (part[3] + part[7]));
}

INLINED void NAME(update_rows)(const Sweep *sweep, int vectors, NAME(vector) *g, ptrdiff_t first, ptrdiff_t last) {
    NAME(vector) *V = sweep->V;
    const REAL *weights = sweep->weights, *curvature = sweep->curvature, beta = sweep->beta;
    const int *starts = sweep->starts, *columns = sweep->columns;
    for (ptrdiff_t i = first; i < last; i++) {
        NAME(vector) *v = V + i * vectors;
        for (int t = 0; t < vectors; t++) g[t] = (NAME(vector)){0};
        for (int k = starts[i], end = starts[i + 1]; k < end; k++) {
            const NAME(vector) *neighbour = V + (ptrdiff_t)columns[k] * vectors;
            for (int t = 0; t < vectors; t++) g[t] -= weights[k] * neighbour[t];
        }
        /* The best row is g / divisor. It lies inside the unit ball only where the curvature exceeds the norm of g. */
        REAL norm = ROOT(NAME(dot)(vectors, g, g));
        int inside = curvature[i] > norm;
        REAL divisor = inside ? curvature[i] : norm;
        if (divisor > NEGLIGIBLE_PULL)
            for (int t = 0; t < vectors; t++) g[t] = (1 + beta) * g[t] - (beta * divisor) * v[t];
        else /* Every place is as good as any other, so the row keeps its direction. */
            for (int t = 0; t < vectors; t++) g[t] = v[t];
        norm = ROOT(NAME(dot)(vectors, g, g));
        divisor = inside && divisor > norm ? divisor : norm;
        REAL scale = divisor > 0 ? 1 / divisor : 0;
        for (int t = 0; t < vectors; t++) v[t] = scale * g[t];
    }
}

/* With the width known at compile time, g stays in registers. */
#define FIXED_WIDTH(count)                               \
    case count: {                                        \
        NAME(vector) g[count];                           \
        NAME(update_rows)(sweep, count, g, first, last); \
        break;                                           \
    }

CLONED static void NAME(update)(const Sweep *sweep, ptrdiff_t first, ptrdiff_t last) {
    int vectors = sweep->width * sizeof(REAL) / 32;
    switch (vectors) {
        FIXED_WIDTH(1) FIXED_WIDTH(2) FIXED_WIDTH(3) FIXED_WIDTH(4) FIXED_WIDTH(5)
        FIXED_WIDTH(6) FIXED_WIDTH(8) FIXED_WIDTH(10) FIXED_WIDTH(12)
        default: {
            NAME(vector) g[vectors];
            NAME(update_rows)(sweep, vectors, g, first, last);
        }
    }
}

/* Moves these rows on by `momentum` times their last step. */
CLONED static void NAME(extrapolate)(const Sweep *sweep, REAL momentum, ptrdiff_t first, ptrdiff_t last) {
    REAL *restrict V = sweep->V, *restrict previous = sweep->previous;
    for (ptrdiff_t k = first * sweep->width; k < last * sweep->width; k++) {
        REAL step = V[k] - previous[k];
        previous[k] = V[k];
        V[k] += momentum * step;
    }
}

#undef FIXED_WIDTH
#undef REAL
#undef ROOT
#undef NAME
