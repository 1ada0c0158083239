# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""Builds and applies Z⁻¹ ≈ GᵀG, a factorised sparse approximate inverse of Z = M − L Lᵀ.

The constraints that lie within one clique are ranked by their first row. A group of them, the targets, is
conditioned on later ones of the same clique: G's rows are the last rows of the inverse Cholesky factor of Z there.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemv

from sdpmesh.solver.linalg.dense.column_major cimport cholesky, divide_right, gemm, syrk

ctypedef Py_ssize_t index
ctypedef const Py_ssize_t[::1] indices

# How many later constraints a group looks at to find its neighbours.
cdef index CANDIDATES = 1024


cdef class Groups:
    cdef indices rows, row_starts, by_row, constraint, starts, a, b, node, first, capacity, member_starts, g_starts
    cdef indices offsets, strides
    cdef const double[::1] w
    cdef index[::1] members, counts, targets
    cdef double[::1] g
    cdef index n
    cdef bint whole

    def __init__(self, tree, by_row, constraint, starts, a, b, w, node, first, capacity, bint whole):
        """`whole` says that W will be the dense inverse, and not the selected inverse's cliques."""
        self.rows, self.row_starts, self.n, self.whole = tree.rows, tree.row_starts, tree.n, whole
        self.offsets = np.zeros_like(tree.size) if whole else tree.clique_starts
        self.strides = np.full_like(tree.size, tree.n) if whole else tree.size
        self.by_row, self.constraint, self.starts, self.a, self.b, self.w = by_row, constraint, starts, a, b, w
        self.node, self.first, self.capacity = node, first, capacity
        size = np.diff(first)
        self.member_starts = np.append(0, np.cumsum(size + capacity))
        self.g_starts = np.append(0, np.cumsum(size * (size + capacity)))
        self.members = np.zeros(self.member_starts[len(size)], np.intp)
        self.g = np.zeros(self.g_starts[len(size)])
        self.counts, self.targets = np.zeros(len(size), np.intp), np.zeros(len(size), np.intp)

    cdef inline double entry(self, index i, index j, const double* W, index stride, const index* at) noexcept nogil:
        cdef index e, f
        cdef double total = 0
        cdef const double *first
        cdef const double *second
        for e in range(self.starts[i], self.starts[i + 1]):
            first, second = W + at[self.a[e]] * stride, W + at[self.b[e]] * stride
            for f in range(self.starts[j], self.starts[j + 1]):
                total += self.w[e] * self.w[f] * (
                    first[at[self.a[f]]] * second[at[self.b[f]]] + first[at[self.b[f]]] * second[at[self.a[f]]])
        return 0.5 * total

    def build(self, indices groups, const double[::1] values, const double[:, :] L, const double[::1] residual):
        """`residual` is Z's diagonal, and infinite at the pivots, which take no part."""
        cdef index widest = np.diff(self.first).max(), most = np.diff(self.member_starts).max(), k = L.shape[1]
        cdef index[::1] at = np.arange(self.n, dtype=np.intp), inside = np.full(self.n, -1, np.intp)
        cdef index[::1] own = np.empty(widest, np.intp), later = np.empty(CANDIDATES + widest, np.intp)
        cdef double[::1] score = np.empty(CANDIDATES), Z = np.empty(max(most * most, widest * CANDIDATES))
        cdef double[::1] gathered = np.empty((CANDIDATES + widest) * k + 1)
        cdef index number, group, s, p, i, j, e, row, nt, nc, c, stride
        cdef const double* W
        cdef double* g
        cdef double value
        cdef bint fits
        with nogil:
            for number in range(groups.shape[0]):
                group = groups[number]
                s, nt, nc = self.node[group], 0, 0
                W, stride = &values[self.offsets[s]], self.strides[s]
                for p in range(self.row_starts[s], self.row_starts[s + 1]):
                    inside[self.rows[p]] = s
                    if not self.whole:
                        at[self.rows[p]] = p - self.row_starts[s]
                for i in range(self.first[group], self.first[group + 1]):
                    if residual[self.constraint[i]] < INFINITY:
                        own[nt] = i
                        nt += 1
                for p in range(self.row_starts[s], self.row_starts[s + 1]):
                    row = self.rows[p]
                    for i in range(max(self.by_row[row], self.first[group + 1]), self.by_row[row + 1]):
                        if nc == CANDIDATES:
                            break
                        fits = residual[self.constraint[i]] < INFINITY
                        for e in range(self.starts[i], self.starts[i + 1]):
                            fits = fits and inside[self.a[e]] == s and inside[self.b[e]] == s
                        if fits:
                            later[nc] = i
                            nc += 1
                if nc > self.capacity[group]:
                    # Keep the candidates that correlate most with the targets.
                    memcpy(&later[nc], &own[0], nt * sizeof(index))
                    self.gather(&later[0], nc + nt, L, &gathered[0])
                    for j in range(nc):
                        for i in range(nt):
                            Z[i + j * nt] = self.entry(own[i], later[j], W, stride, &at[0])
                    gemm(b'T', b'N', nt, nc, k, -1, &gathered[nc * k], k, &gathered[0], k, 1, &Z[0], nt)
                    for j in range(nc):
                        score[j] = 0
                        for i in range(nt):
                            score[j] = max(score[j], Z[i + j * nt] * Z[i + j * nt] / residual[self.constraint[own[i]]])
                        score[j] /= residual[self.constraint[later[j]]]
                    for i in range(self.capacity[group]):
                        p = i
                        for j in range(i + 1, nc):
                            if score[j] > score[p]:
                                p = j
                        score[i], score[p], later[i], later[p] = score[p], score[i], later[p], later[i]
                    nc = self.capacity[group]
                memcpy(&later[nc], &own[0], nt * sizeof(index))
                c, g = nc + nt, &self.g[self.g_starts[group]]
                self.counts[group], self.targets[group] = c, nt
                self.gather(&later[0], c, L, &gathered[0])
                for j in range(c):
                    self.members[self.member_starts[group] + j] = self.constraint[later[j]]
                    for i in range(j, c):
                        Z[i + j * c] = self.entry(later[j], later[i], W, stride, &at[0])
                syrk(b'T', c, k, -1, &gathered[0], k, 1, &Z[0], c)
                for j in range(c):
                    Z[j + j * c] = residual[self.constraint[later[j]]]
                memset(g, 0, nt * c * sizeof(double))
                fits = nt > 0 and cholesky(c, &Z[0], c)
                for i in range(nt):
                    g[i + (nc + i) * nt] = 1 if fits else 1 / sqrt(residual[self.constraint[own[i]]])
                if fits:
                    divide_right(b'N', nt, c, &Z[0], c, g, nt)

    cdef inline void gather(self, const index* chosen, index count, const double[:, :] L, double* out) noexcept nogil:
        cdef index j, k = L.shape[1]
        if k:
            for j in range(count):
                memcpy(out + j * k, &L[self.constraint[chosen[j]], 0], k * sizeof(double))

    def apply(self, const double[::1] r, double[::1] z):
        """z += GᵀG r."""
        cdef index group, j, most = np.diff(self.member_starts).max()
        cdef double[::1] x = np.empty(most), t = np.empty(most)
        cdef const index* members
        cdef int nt, c, one = 1
        cdef double unit = 1, zero = 0
        cdef char plain = b'N', transposed = b'T'
        with nogil:
            for group in range(self.counts.shape[0]):
                nt, c, members = self.targets[group], self.counts[group], &self.members[self.member_starts[group]]
                if nt == 0:
                    continue
                for j in range(c):
                    x[j] = r[members[j]]
                dgemv(&plain, &nt, &c, &unit, &self.g[self.g_starts[group]], &nt, &x[0], &one, &zero, &t[0], &one)
                dgemv(&transposed, &nt, &c, &unit, &self.g[self.g_starts[group]], &nt, &t[0], &one, &zero, &x[0], &one)
                for j in range(c):
                    z[members[j]] += x[j]
