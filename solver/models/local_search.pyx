# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""Improves a cut by moving one vertex at a time."""

import numpy as np

from libc.stdint cimport int8_t, int64_t, uint64_t

# Metropolis's rule accepts a loss below the temperature times an exponential variate. Drawing that from a table of
# 2¹² quantiles saves an exponential function for each vertex, and the table stays in the first cache.
cdef int TABLE_BITS = 12
_QUANTILES = -np.log((np.arange(1 << TABLE_BITS) + 0.5) / (1 << TABLE_BITS))
# Descent ends after a few sweeps; this bounds it where rounding errors would keep it going.
cdef int DESCENT_SWEEPS = 200


def improve(
    const int64_t[::1] starts,
    const int64_t[::1] neighbours,
    const double[::1] weights,
    int8_t[::1] side,
    const double[::1] temperatures,
    uint64_t state,
):
    """Anneals `side` (±1) in place with one sweep at each temperature, and then descends to a local optimum.

    The graph is a symmetric CSR matrix without a diagonal. Returns the weight of the cut.
    """
    cdef Py_ssize_t n = side.shape[0], v, k, sweep, moves
    cdef double[::1] field = np.zeros(n)  # Σ w_vu side_u; moving v gains side_v · field_v
    cdef const double[::1] quantiles = _QUANTILES
    cdef double temperature, change, cut = 0
    with nogil:
        for v in range(n):
            for k in range(starts[v], starts[v + 1]):
                field[v] += weights[k] * side[neighbours[k]]
        for sweep in range(temperatures.shape[0] + DESCENT_SWEEPS):
            temperature = temperatures[sweep] if sweep < temperatures.shape[0] else 0
            moves = 0
            for v in range(n):
                state = state * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's MMIX generator
                if side[v] * field[v] <= -temperature * quantiles[state >> (64 - TABLE_BITS)]:
                    continue
                side[v] = -side[v]
                change = 2 * side[v]
                moves += 1
                for k in range(starts[v], starts[v + 1]):
                    field[neighbours[k]] += change * weights[k]
            if moves == 0 and temperature == 0:
                break
        for v in range(n):
            for k in range(starts[v], starts[v + 1]):
                cut += weights[k] * (side[v] > side[neighbours[k]])
    return cut
