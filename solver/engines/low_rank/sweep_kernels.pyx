# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -fopenmp-simd -fno-math-errno
# distutils: include_dirs = sdpmesh/solver/linalg/dense sdpmesh/solver/engines/low_rank
# distutils: depends = sdpmesh/solver/engines/low_rank/row_updates.h
"""Sweeps over the rows of V, and the order of the rows that lets threads share a sweep. Matrices are in CSR form."""

import numpy as np

from cython cimport floating
from libc.stdint cimport int64_t

cdef extern from "sweep_loops.h" nogil:
    ctypedef struct Sweep:
        const int* starts
        const int* columns
        const void* weights
        const void* curvature
        void* V
        void* previous
        int width
        int is_double
        double beta

    ctypedef struct Task:
        pass

    void run_tasks(
        const Sweep* sweep, int64_t sweeps, const double* momenta, int64_t count, const Task* tasks, int64_t* counters
    )


def sweep(
    const int[::1] starts,
    const int[::1] columns,
    const floating[::1] weights,
    const floating[::1] curvature,
    floating[:, ::1] V,
    floating[:, ::1] previous,
    double beta,
    const double[::1] momenta,
    const int64_t[:, ::1] tasks,
    int64_t[::1] counters,
):
    """Moves each row v in turn past the minimiser of curvature · ‖v‖² + 2 vᵀ Σ weight · neighbour on the unit ball.

    V has a multiple of eight columns. There is one sweep for each of the `momenta`, and it runs all the `tasks`, whose
    rows have the fields of `Task`. Only a task that extrapolates uses the momentum and `previous`. Threads that are
    given the same `counters`, two zeros, share the work.
    """
    cdef Sweep data = Sweep(
        &starts[0], &columns[0], &weights[0], &curvature[0], &V[0, 0], &previous[0, 0], V.shape[1],
        floating is double, beta
    )
    with nogil:
        run_tasks(&data, momenta.shape[0], &momenta[0], tasks.shape[0], <const Task*>&tasks[0, 0], &counters[0])


def colour_rows(const int[::1] starts, const int[::1] columns):
    """The rows in breadth-first order, and a greedy colour for each row such that no two neighbours share one."""
    cdef int n = starts.shape[0] - 1, root, head = 0, tail = 0, i, j, k, free
    orders, colours = np.empty(n, np.int32), np.full(n, -1, np.int32)
    cdef int[::1] order = orders, colour = colours, taken_by = np.full(n + 1, -1, np.int32)
    cdef unsigned char[::1] seen = np.zeros(n, np.uint8)
    with nogil:
        for root in range(n):
            if not seen[root]:
                seen[root], order[tail] = True, root
                tail += 1
            while head < tail:
                i = order[head]
                head += 1
                for k in range(starts[i], starts[i + 1]):
                    j = columns[k]
                    if colour[j] >= 0:
                        taken_by[colour[j]] = i
                    elif not seen[j]:
                        seen[j], order[tail] = True, j
                        tail += 1
                free = 0
                while taken_by[free] == i:
                    free += 1
                colour[i] = free
    return orders, colours
