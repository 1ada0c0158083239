"""Solves A H Aᵀ y = r for a positive diagonal H, without forming the product.

A column of A with one entry adds only to the diagonal D. With the other columns B, the system is
[[I, H^½ Bᵀ], [B H^½, −D]], whose ordering decides whether a row or a column is eliminated first. So a dense row or a
dense column of A costs one dense row of the factor, and a bound on an entry costs a few operations.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Sparse
from sdpmesh.solver.linalg.chordal import symbolic
from sdpmesh.solver.linalg.sparse.quasidefinite import QuasiDefinite

# D gets this fraction of each row's squared norm, which admits dependent rows. The solves are for corrections to y,
# so the error that this makes vanishes with them.
REGULARISATION = 1e-10


class NormalEquations:
    def __init__(self, A: Sparse) -> None:
        columns = sp.csc_array(A)
        is_shared = np.diff(columns.indptr) > 1
        self._shared, self.squares, self._is_single = np.flatnonzero(is_shared), A.power(2), ~is_shared
        B, self._count = columns[:, self._shared], int(is_shared.sum())
        self._lower = sp.block_array([[sp.eye_array(self._count), None], [B, sp.eye_array(A.shape[0])]], format="csc")
        self._lower.sort_indices()
        self._factor = QuasiDefinite(self._lower)
        position, pattern = np.argsort(self._factor.permutation), self._lower.tocoo()
        row, col = position[pattern.row], position[pattern.col]
        ordered = sp.csr_array((pattern.data, (np.maximum(row, col), np.minimum(row, col))), pattern.shape)
        counts = symbolic.elimination_tree(ordered.indptr.astype(np.intp), ordered.indices.astype(np.intp))[1] + 1.0
        self.entries, self.flops = float(counts.sum()), float(counts @ counts)

    def factorise(self, H: Floats, shift: float = REGULARISATION) -> None:
        """`shift` is the fraction by which the diagonal of A H Aᵀ is raised."""
        lower, count = self._lower, self._count
        self._scale = np.where((norms := self.squares @ H) > 0, norms, 1.0) ** -0.5
        values = lower.data * np.append(np.ones(count), self._scale)[lower.indices]
        values[: lower.indptr[count]] *= np.repeat(np.sqrt(H[self._shared]), np.diff(lower.indptr[: count + 1]))
        diagonal = (self.squares @ (H * self._is_single)) * self._scale**2 + shift
        values[lower.indptr[:-1]] = np.append(np.ones(count), -diagonal)
        self._factor.factorise(values)

    def multiply_weights(self, factor: float) -> None:
        """Multiplies all of H, which needs no new factor."""
        self._scale = self._scale / factor**0.5

    def solve(self, right: Floats) -> Floats:
        whole = np.zeros(self._count + len(right))
        np.multiply(right, self._scale, out=whole[self._count :])
        return self._factor.solve(whole)[self._count :] * -self._scale
