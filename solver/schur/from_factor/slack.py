"""The factor of S: analysed once, factorised at each y, and copied to supernodal panels for the kernels."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.linalg.chordal.supernodal import FactorKernels
from sdpmesh.solver.linalg.chordal.supernodes import EliminationTree, Supernodes
from sdpmesh.solver.linalg.sparse import sparse_cholesky
from sdpmesh.solver.schur.from_factor.aggregate import AggregateSlack


class Analysis:
    """S's pattern, its ordering and its elimination tree."""

    def __init__(self, aggregate: AggregateSlack) -> None:
        self.cholesky = sparse_cholesky.analyse(aggregate.lower(aggregate.cost))
        self.elimination = EliminationTree(aggregate.row, aggregate.col, self.cholesky.permutation)


class Slack:
    """Vectors and matrices here are numbered by the supernodes' `position`."""

    def __init__(self, aggregate: AggregateSlack, analysis: Analysis, tree: Supernodes) -> None:
        self.aggregate, self.analysis, self.tree, self.kernels = aggregate, analysis, tree, FactorKernels(tree)
        row, col = tree.position[aggregate.row], tree.position[aggregate.col]
        self.row, self.col = np.maximum(row, col), np.minimum(row, col)
        off = np.flatnonzero(row != col)
        source = np.append(np.arange(len(row)), off)
        self._whole = sp.csr_array((source, (np.append(row, col[off]), np.append(col, row[off]))), (tree.n, tree.n))
        self.panels = np.empty(tree.panel_starts[-1])
        self._probes = np.zeros((tree.n, 0))

    def attempt(self, values: Floats) -> float | None:
        """Factorises the matrix with these entries. Returns ln det, or None where it is not positive definite."""
        cholesky = self.analysis.cholesky
        return cholesky.log_determinant() if cholesky.factorise(values) else None

    def adopt(self) -> None:
        """Makes the latest successful attempt the factor that solves use."""
        cholesky = self.analysis.cholesky
        L, position = cholesky.lower(), self.tree.position[cholesky.permutation]
        self.kernels.load(L.indptr.astype(np.intp), np.asarray(L.indices, np.int32), L.data, position, self.panels)

    def matrix(self, values: Floats) -> Sparse:
        """The symmetric CSR matrix with these entries."""
        whole = self._whole
        return sp.csr_array((values[whole.data], whole.indices, whole.indptr), whole.shape)

    def solve(self, x: Floats) -> Floats:
        """S⁻¹ x, in place."""
        reached = self._marks(0)
        self.kernels.forward(self.panels, x, reached)
        self.kernels.backward(self.panels, x, reached)
        return x

    def congruence(self, matrix: Sparse, x: Floats) -> Floats:
        """L⁻¹ · matrix · L⁻ᵀ · x."""
        x = x.copy()
        self.kernels.backward(self.panels, x, self._marks(1))
        x = matrix @ x
        self.kernels.forward(self.panels, x, self._marks(0))
        return x

    def probes(self, count: int) -> Floats:
        """Random signs, the same at each call."""
        if self._probes.shape[1] != count:
            self._probes = np.random.default_rng(0).choice([-1.0, 1.0], (self.tree.n, count))
        return self._probes

    def _marks(self, value: int) -> Ints:
        return np.full(len(self.tree.parent), value, np.uint8)
