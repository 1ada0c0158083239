# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -fopenmp-simd
# distutils: include_dirs = sdpmesh/solver/linalg/dense
"""Entries of M = A(W ⊗ W)Aᵀ and products with it, from W = S⁻¹ or from solves with S.

Constraint i has the entries starts[i] to starts[i + 1], at (a, b) with a ≥ b. A weight w counts both mirror images.
"""

import numpy as np

from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport ddot

ctypedef Py_ssize_t index
ctypedef const Py_ssize_t[::1] indices

cdef enum:
    DOUBLES_PER_LINE = 8  # of the cache

cdef extern from "vector_loops.h" nogil:
    enum: STRIP
    void mix_strip(index count, const int* rows, const double* weights, const double* strip, double* out, index stride)
    double squared_row(index count, const double* row, const double* v, double scale, double* out)


def add_terms(const double[:, ::1] solved, indices p, indices q, const double[::1] alpha, indices slot,
              indices low, indices high, indices starts, indices a, indices b, const double[::1] w,
              double[:, :] out):
    """out[slot, i − low] += A_i • alpha · (Wp)(Wq)ᵀ for each term, and each i from its low to its high.

    Each row of `out` is contiguous.
    """
    cdef index t, i, e
    cdef const double *left
    cdef const double *right
    cdef double *target
    cdef double total
    cdef double[::1] row = np.empty(solved.shape[1])
    with nogil:
        for t in range(p.shape[0]):
            left, right, target = &solved[p[t], 0], &solved[q[t], 0], &out[slot[t], 0] - low[t]
            if p[t] == q[t] and high[t] - low[t] > len(row) // DOUBLES_PER_LINE:
                # The gathers below would miss the cache at each line of the row, which a copy streams in far sooner.
                memcpy(&row[0], left, len(row) * sizeof(double))
                for i in range(low[t], high[t]):
                    total = 0
                    for e in range(starts[i], starts[i + 1]):
                        total += w[e] * row[a[e]] * row[b[e]]
                    target[i] += alpha[t] * total
                continue
            for i in range(low[t], high[t]):
                total = 0
                for e in range(starts[i], starts[i + 1]):
                    total += w[e] * (left[a[e]] * right[b[e]] + left[b[e]] * right[a[e]])
                target[i] += 0.5 * alpha[t] * total


def squared_norms(indices starts, indices offsets, indices strides, indices a, indices b, const double[::1] w,
                  const double[::1] values):
    """E • W E W for groups E of entries, each within one square piece of W at its offset in `values`."""
    norms = np.zeros(len(offsets))
    cdef double[::1] norm = norms
    cdef index g, e, f
    cdef const double *first
    cdef const double *second
    with nogil:
        for g in range(offsets.shape[0]):
            for e in range(starts[g], starts[g + 1]):
                first, second = &values[offsets[g] + a[e] * strides[g]], &values[offsets[g] + b[e] * strides[g]]
                for f in range(starts[g], starts[g + 1]):
                    norm[g] += 0.5 * w[e] * w[f] * (first[a[f]] * second[b[f]] + first[b[f]] * second[a[f]])
    return norms


def squared_product(const double[:, ::1] W, const double[::1] v, index start, index stop):
    """What these rows of the lower triangle add to (W ∘ W) v, which is the diagonal of W diag(v) W."""
    product = np.zeros(len(v))
    cdef double[::1] out = product
    cdef index i
    cdef double total
    with nogil:
        for i in range(start, stop):
            total = squared_row(i, &W[i, 0], &v[0], v[i], &out[0])
            out[i] += total + W[i, i] * W[i, i] * v[i]
    return product


def sampled_sandwich(const double[:, ::1] W, const int[::1] v_starts, const int[::1] v_columns,
                     const double[::1] v_values, indices starts, indices rows, double[::1] out, index thread,
                     index n_threads):
    """W V W for a sparse symmetric V, at the entries rows[starts[j]:starts[j + 1]] of each column j.

    A strip of columns of V W is made in cache and used at once. The strips go to the threads in turn.
    """
    cdef index n = W.shape[0], number, first, count, k, t, e
    cdef double[:, ::1] strip = np.zeros((n, STRIP)), mixed = np.empty((STRIP, n))
    cdef int length = n, one = 1
    with nogil:
        for number in range((n + STRIP - 1) // STRIP):
            first = number * STRIP
            count = min(<index>STRIP, n - first)
            if number % n_threads != thread or starts[first] == starts[first + count]:
                continue
            for k in range(n):
                for t in range(count):
                    strip[k, t] = W[first + t, k]
            for k in range(n):
                mix_strip(v_starts[k + 1] - v_starts[k], &v_columns[v_starts[k]], &v_values[v_starts[k]],
                          &strip[0, 0], &mixed[0, k], n)
            for t in range(count):
                for e in range(starts[first + t], starts[first + t + 1]):
                    out[e] = ddot(&length, <double*>&W[rows[e], 0], &one, &mixed[t, 0], &one)
