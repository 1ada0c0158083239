# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -fopenmp-simd
# distutils: include_dirs = sdpmesh/solver/linalg/dense
"""Products with a tall matrix V that is stored by rows. Indices are not checked."""

import numpy as np

cdef extern from "factor_loops.h" nogil:
    void row_dots(Py_ssize_t count, const int* row, const int* col, const double* V, Py_ssize_t width, double* out)
    void combine_rows(
        Py_ssize_t count, const int* columns, const double* values, const double* V, Py_ssize_t width, double* out
    )


def gram_entries(const double[:, ::1] V, const int[::1] row, const int[::1] col):
    """The entries of V Vᵀ at these coordinates."""
    entries = np.empty(row.shape[0])
    cdef double[::1] out = entries
    with nogil:
        row_dots(row.shape[0], &row[0], &col[0], &V[0, 0], V.shape[1], &out[0])
    return entries


def sparse_product(const int[::1] starts, const int[::1] columns, const double[::1] values, const double[:, ::1] V):
    """A CSR matrix times V."""
    product = np.empty((starts.shape[0] - 1, V.shape[1]))
    cdef double[:, ::1] out = product
    cdef Py_ssize_t i, first
    with nogil:
        for i in range(out.shape[0]):
            first = starts[i]
            combine_rows(starts[i + 1] - first, &columns[first], &values[first], &V[0, 0], V.shape[1], &out[i, 0])
    return product


def product_norms(const int[::1] starts, const int[::1] columns, const double[::1] values, const double[:, ::1] V):
    """For each row v of V and the same row g of a CSR matrix times V: vᵀv, vᵀg, and the squared norm of the part of g
    that is orthogonal to v. The product itself is not stored.
    """
    norms = np.empty((3, V.shape[0]))
    cdef double[:, ::1] out = norms
    cdef double[::1] g = np.empty(V.shape[1])
    cdef Py_ssize_t i, t, first, width = V.shape[1]
    cdef double square, along, across, ratio
    with nogil:
        for i in range(V.shape[0]):
            first, square, along, across = starts[i], 0, 0, 0
            combine_rows(starts[i + 1] - first, &columns[first], &values[first], &V[0, 0], width, &g[0])
            for t in range(width):
                square += V[i, t] * V[i, t]
                along += V[i, t] * g[t]
            ratio = along / square if square > 0 else 0
            for t in range(width):
                across += (g[t] - ratio * V[i, t]) * (g[t] - ratio * V[i, t])
            out[0, i], out[1, i], out[2, i] = square, along, across
    return norms
