# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""Solves with a supernodal Cholesky factor of S, and the dense inverse W from it by Takahashi's recurrence.

N stands for a supernode's own rows and A for those below. With S = L Lᵀ, D = L_NN L_NNᵀ and B = L_AN L_NN⁻¹.
"""

import numpy as np

from libc.string cimport memcpy, memset

from sdpmesh.solver.linalg.dense.column_major cimport divide_right, gemm, invert_from_factor, mirror

# Supernodes up to this width are solved with by plain loops, which beat a call to BLAS.
cdef int NARROW = 2
# Columns of the dense inverse that are worked on together, so that the rows in use stay in cache.
cdef index CHUNK = 128


cdef class FactorKernels:
    def __init__(self, tree):
        self.parent, self.first, self.width, self.size = tree.parent, tree.first, tree.width, tree.size
        self.row_starts, self.panel_starts, self.clique_starts = tree.row_starts, tree.panel_starts, tree.clique_starts
        self.rows, self.relative, self.node = tree.rows, tree.relative, tree.node
        self.count, self.largest = len(tree.parent), tree.size.max()

    def load(self, indices starts, const int[::1] rows, const double[::1] values, indices position, double[::1] panels):
        """Copies a CSC factor, whose row i is our row position[i]. What lies outside our pattern is zero."""
        cdef index n = len(position), j, p, s, latest = -1, i
        cdef index[::1] local_row = np.zeros(n, np.intp), owner = np.full(n, -1, np.intp)
        cdef double* column
        with nogil:
            panels[:] = 0
            for j in range(n):
                s = self.node[position[j]]
                if s != latest:
                    for p in range(self.size[s]):
                        i = self.rows[self.row_starts[s] + p]
                        local_row[i], owner[i] = p, s
                    latest = s
                column = &panels[self.panel_starts[s] + (position[j] - self.first[s]) * self.size[s]]
                for p in range(starts[j], starts[j + 1]):
                    i = position[rows[p]]
                    if owner[i] == s:
                        column[local_row[i]] = values[p]

    def forward(self, const double[::1] factor, double[:, ::1] x, unsigned char[::1] reached):
        """x ← L⁻¹ x. It skips the supernodes that sparse right-hand sides never reach, and marks the others."""
        cdef index w = x.shape[1], s, i, j, nn, c
        cdef double[::1] gathered = np.empty(self.largest * w)
        cdef double* own
        cdef const double* panel
        cdef const index* rows
        with nogil:
            for s in range(self.count):
                nn, c, own = self.width[s], self.size[s], &x[self.first[s], 0]
                reached[s] = any_nonzero(own, nn * w)
                if not reached[s]:
                    continue
                panel, rows = &factor[self.panel_starts[s]], &self.rows[self.row_starts[s]]
                if nn <= NARROW:
                    for j in range(nn):
                        scale(own + j * w, 1 / panel[j + j * c], w)
                        for i in range(j + 1, c):
                            subtract(&x[rows[i], 0], panel[i + j * c], own + j * w, w)
                else:
                    divide_right(b'T', w, nn, panel, c, own, w)
                    gemm(b'N', b'T', w, c - nn, nn, 1, own, w, panel + nn, c, 0, &gathered[0], w)
                    for i in range(nn, c):
                        subtract(&x[rows[i], 0], 1, &gathered[(i - nn) * w], w)

    def backward(self, const double[::1] factor, double[:, ::1] x, unsigned char[::1] reached):
        """x ← L⁻ᵀ x, in the trees where `reached` marks the root."""
        cdef index w = x.shape[1], s, i, j, nn, c
        cdef double[::1] gathered = np.empty(self.largest * w)
        cdef double* own
        cdef const double* panel
        cdef const index* rows
        with nogil:
            for s in range(self.count - 1, -1, -1):
                if self.parent[s] != -1 and reached[self.parent[s]]:
                    reached[s] = True
                if not reached[s]:
                    continue
                nn, c, own = self.width[s], self.size[s], &x[self.first[s], 0]
                panel, rows = &factor[self.panel_starts[s]], &self.rows[self.row_starts[s]]
                if nn <= NARROW:
                    for j in range(nn - 1, -1, -1):
                        for i in range(j + 1, c):
                            subtract(own + j * w, panel[i + j * c], &x[rows[i], 0], w)
                        scale(own + j * w, 1 / panel[j + j * c], w)
                else:
                    for i in range(nn, c):
                        memcpy(&gathered[(i - nn) * w], &x[rows[i], 0], w * sizeof(double))
                    gemm(b'N', b'N', w, nn, c - nn, -1, &gathered[0], w, panel + nn, c, 1, own, w)
                    divide_right(b'N', w, nn, panel, c, own, w)

    def start_band(self, index low, index high, double[::1] factor, double[:, ::1] W):
        """Readies supernodes low to high for the dense inverse W: B replaces L_AN, and W_NN starts as D⁻¹."""
        cdef index s, j, nn, c, n = W.shape[0]
        cdef double *panel
        cdef double *corner
        with nogil:
            for s in range(low, high):
                nn, c = self.width[s], self.size[s]
                panel, corner = &factor[self.panel_starts[s]], &W[self.first[s], self.first[s]]
                divide_right(b'N', c - nn, nn, panel, c, panel + nn, c)
                for j in range(nn):
                    memcpy(corner + j * n, panel + j * c, nn * sizeof(double))
                invert_from_factor(nn, corner, n)
                mirror(nn, nn, corner, n)

    def extend_band(self, index low, index high, const double[::1] steps, double[:, ::1] W, index start, index stop):
        """W_N• = −Bᵀ W_A• for the band's rows, in columns past the band, and its mirror image."""
        cdef index s, i, j, chunk, count
        cdef double[::1] gathered = np.empty(self.largest * CHUNK)
        with nogil:
            for chunk in range((stop - start + CHUNK - 1) // CHUNK):
                count = min(CHUNK, stop - start)
                for s in range(high - 1, low - 1, -1):
                    self.combine_rows(s, &steps[0], &W[0, 0], W.shape[0], start, count, 0, &gathered[0])
                for j in range(start, start + count):
                    for i in range(self.first[low], self.first[high]):
                        W[j, i] = W[i, j]
                start += count

    def close_band(self, index low, index high, const double[::1] steps, double[:, ::1] W):
        """The same recurrence within the band."""
        cdef index s, i, j, end = self.first[high]
        cdef double[::1] gathered = np.empty(self.largest * (end - self.first[low]))
        with nogil:
            for s in range(high - 1, low - 1, -1):
                self.combine_rows(s, &steps[0], &W[0, 0], W.shape[0], self.first[s + 1], end - self.first[s + 1], 0,
                                  &gathered[0])
                for j in range(self.first[s + 1], end):
                    for i in range(self.first[s], self.first[s + 1]):
                        W[j, i] = W[i, j]
                self.combine_rows(s, &steps[0], &W[0, 0], W.shape[0], self.first[s], self.width[s], 1, &gathered[0])
                mirror(self.width[s], self.width[s], &W[self.first[s], self.first[s]], W.shape[0])

    cdef void combine_rows(self, index s, const double* steps, double* W, index n, index start, index count,
                           double keep, double* gathered) noexcept nogil:
        cdef index i, nn = self.width[s], c = self.size[s]
        cdef double* target = W + self.first[s] * n + start
        if c == nn and not keep:
            for i in range(nn):
                memset(target + i * n, 0, count * sizeof(double))
        for i in range(nn, c):
            memcpy(gathered + (i - nn) * count, W + self.rows[self.row_starts[s] + i] * n + start,
                   count * sizeof(double))
        gemm(b'N', b'N', count, nn, c - nn, -1, gathered, count, steps + self.panel_starts[s] + nn, c, keep, target, n)


cdef inline bint any_nonzero(const double* x, index length) noexcept nogil:
    cdef index t
    for t in range(length):
        if x[t] != 0:
            return True
    return False


cdef inline void scale(double* x, double factor, index length) noexcept nogil:
    cdef index t
    for t in range(length):
        x[t] *= factor


cdef inline void subtract(double* x, double factor, const double* y, index length) noexcept nogil:
    cdef index t
    for t in range(length):
        x[t] -= factor * y[t]
