# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""Kernels that walk the cliques of a Cholesky factor of S.

The selected inverse and its derivative follow Andersen, Dahl and Vandenberghe, "Logarithmic barriers for sparse
matrix cones". N stands for a supernode's own rows and A for those below. With S = L Lᵀ, D = L_NN L_NNᵀ and
B = L_AN L_NN⁻¹. Y is S⁻¹ on a clique.
"""

import numpy as np

from libc.string cimport memcpy

from sdpmesh.solver.linalg.dense.column_major cimport cholesky, divide_right, gemm, invert_triangle, mirror
from sdpmesh.solver.linalg.chordal.supernodal cimport FactorKernels, index, indices


cdef class CliqueKernels(FactorKernels):
    def invert(self, indices nodes, const double[::1] factor, double[::1] steps, double[::1] cliques):
        """Takahashi's recurrence, root to leaves. `steps` receives the panels [D⁻¹; B], and `cliques` each Y."""
        cdef index k, s, nn, na, c, j
        cdef double *step
        cdef double *y
        with nogil:
            for k in range(nodes.shape[0] - 1, -1, -1):
                s = nodes[k]
                nn, c = self.width[s], self.size[s]
                na, step, y = c - nn, &steps[self.panel_starts[s]], &cliques[self.clique_starts[s]]
                memcpy(y, &factor[self.panel_starts[s]], c * nn * sizeof(double))
                memcpy(step, y, c * nn * sizeof(double))
                divide_right(b'N', na, nn, y, c, step + nn, c)
                invert_triangle(nn, y, c)
                gemm(b'T', b'N', nn, nn, nn, 1, y, c, y, c, 0, step, c)
                memcpy(y, step, c * nn * sizeof(double))
                if na:
                    self.inherit(s, &cliques[self.clique_starts[self.parent[s]]], y)
                    gemm(b'N', b'N', na, nn, na, -1, y + nn + nn * c, c, step + nn, c, 0, y + nn, c)
                    gemm(b'T', b'N', nn, nn, na, -1, step + nn, c, y + nn, c, 1, y, c)
                mirror(c, nn, y, c)

    cdef inline void inherit(self, index s, const double* above, double* clique) noexcept nogil:
        """Fills the AA part of a clique from its parent's."""
        cdef index nn = self.width[s], c = self.size[s], stride = self.size[self.parent[s]], i, j
        cdef const int* relative = &self.relative[self.row_starts[s]]
        cdef const double* source
        for j in range(nn, c):
            source = above + relative[j] * stride
            for i in range(nn, c):
                clique[i + j * c] = source[relative[i]]

    def ascend(self, indices nodes, const unsigned char[::1] deferred, const double[::1] steps,
               const double[::1] cliques, double[::1] panels, double[::1] updates, indices offsets,
               double[::1] scratch):
        """The first half of V ← S⁻¹ V S⁻¹ on the pattern: the derivative of the factorisation, leaves to root.

        `updates` is zero before and after a whole pass. A `deferred` supernode keeps its update until `add_to_parents`.
        """
        cdef index k, s, nn, na, c, i, j
        cdef const double* step
        cdef double *front
        cdef double *work = &scratch[0]
        cdef double *update
        cdef double *outer
        cdef double value
        with nogil:
            for k in range(nodes.shape[0]):
                s = nodes[k]
                nn, c = self.width[s], self.size[s]
                na, step, front = c - nn, &steps[self.panel_starts[s]], &panels[self.panel_starts[s]]
                if c == 1:
                    front[0] *= step[0] * step[0]
                    continue
                mirror(nn, nn, front, c)
                if na:
                    # K_AN = F_AN − B F_NN. The update loses B Gᵀ + G Bᵀ, with G = F_AN − B F_NN / 2.
                    gemm(b'N', b'N', na, nn, nn, 0.5, step + nn, c, front, c, 0, work, na)
                    for j in range(nn):
                        for i in range(na):
                            value = work[i + j * na]
                            work[i + j * na] = front[nn + i + j * c] - value
                            front[nn + i + j * c] -= 2 * value
                    outer, update = work + na * nn, &updates[offsets[s]]
                    gemm(b'N', b'T', na, na, nn, 1, step + nn, c, work, na, 0, outer, na)
                    for j in range(na):
                        for i in range(j, na):
                            update[i + j * na] -= outer[i + j * na] + outer[j + i * na]
                    if not deferred[s]:
                        self.extend_add(s, &panels[0], &updates[0], &offsets[0])
                # The panel becomes [D⁻¹ K_NN D⁻¹; Y_AA K_AN D⁻¹].
                gemm(b'N', b'N', c, nn, nn, 1, front, c, step, c, 0, work, c)
                gemm(b'N', b'N', nn, nn, nn, 1, step, c, work, c, 0, front, c)
                gemm(b'N', b'N', na, nn, na, 1, &cliques[self.clique_starts[s]] + nn + nn * c, c, work + nn, c,
                     0, front + nn, c)

    def add_to_parents(self, indices nodes, double[::1] panels, double[::1] updates, indices offsets):
        cdef index k
        with nogil:
            for k in range(nodes.shape[0]):
                self.extend_add(nodes[k], &panels[0], &updates[0], &offsets[0])

    cdef inline void extend_add(self, index s, double* panels, double* updates, const index* offsets) noexcept nogil:
        cdef index up = self.parent[s], na = self.size[s] - self.width[s], nn = self.width[up], c = self.size[up], i, j
        cdef const int* relative = &self.relative[self.row_starts[s] + self.width[s]]
        cdef double* source
        cdef double* target
        for j in range(na):
            source = updates + offsets[s] + j * na
            if relative[j] < nn:
                target = panels + self.panel_starts[up] + relative[j] * c
            else:
                target = updates + offsets[up] + (relative[j] - nn) * (c - nn) - nn
            for i in range(j, na):
                target[relative[i]] += source[i]
                source[i] = 0

    def descend(self, indices nodes, const double[::1] steps, double[::1] panels, double[::1] stack, indices offsets):
        """The second half: the derivative of Takahashi's recurrence, root to leaves."""
        cdef index k, s, nn, na, c, i, j
        cdef const double* below
        cdef double *panel
        cdef double *clique
        with nogil:
            for k in range(nodes.shape[0] - 1, -1, -1):
                s = nodes[k]
                nn, c = self.width[s], self.size[s]
                na, panel, clique = c - nn, &panels[self.panel_starts[s]], &stack[offsets[s]]
                memcpy(clique, panel, c * nn * sizeof(double))
                if na:
                    # T_AN = M_AN − T_AA B, and T_NN is the symmetric part of M_NN − Bᵀ (M_AN + T_AN).
                    below = &steps[self.panel_starts[s]] + nn
                    self.inherit(s, &stack[offsets[self.parent[s]]], clique)
                    gemm(b'N', b'N', na, nn, na, -1, clique + nn + nn * c, c, below, c, 1, clique + nn, c)
                    for j in range(nn):
                        for i in range(nn, c):
                            panel[i + j * c] += clique[i + j * c]
                    gemm(b'T', b'N', nn, nn, na, -1, below, c, panel + nn, c, 1, clique, c)
                for j in range(nn):
                    for i in range(j + 1, nn):
                        clique[i + j * c] = 0.5 * (clique[i + j * c] + clique[j + i * c])
                memcpy(panel, clique, c * nn * sizeof(double))
                if s > 0 and self.parent[s - 1] == s:  # only children read the clique
                    mirror(c, nn, clique, c)

    def indefinite_cliques(self, const double[::1] panels, double[::1] stack, indices offsets):
        """Yields a copy of each clique of a matrix on the pattern that has no Cholesky factor."""
        cdef index s, nn, c
        cdef double* clique
        cdef double[::1] trial = np.empty(self.largest * self.largest)
        for s in range(self.count - 1, -1, -1):
            nn, c, clique = self.width[s], self.size[s], &stack[offsets[s]]
            memcpy(clique, &panels[self.panel_starts[s]], c * nn * sizeof(double))
            if c > nn:
                self.inherit(s, &stack[offsets[self.parent[s]]], clique)
            mirror(c, nn, clique, c)
            memcpy(&trial[0], clique, c * c * sizeof(double))
            if not cholesky(c, &trial[0], c):
                yield np.array(stack[offsets[s] : offsets[s] + c * c]).reshape(c, c)
