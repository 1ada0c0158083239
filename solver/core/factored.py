"""A block of X that is held as V Vᵀ, with few columns in V."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.forms import Form, Triplets
from sdpmesh.solver.core.partial import PartialMatrix
from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.linalg.sparse.sparse_cholesky import analyse
from sdpmesh.solver.linalg.sparse.symmetric import symmetric

# The peak bytes for each entry of one triangle, while a symmetric CSR array is built from its coordinates.
BYTES_PER_ENTRY = 100


class Factored(Form):
    """X = factor · factorᵀ, which is semidefinite by construction."""

    def __init__(self, factor: Floats) -> None:
        self.factor = np.ascontiguousarray(factor, float)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.factor), len(self.factor)

    def at(self, row: Ints, col: Ints) -> Floats:
        from sdpmesh.solver.linalg.dense.factor_products import gram_entries  # Other engines' solves need not load it.

        index = np.arange(len(self.factor), dtype=np.int32)  # Indexing this checks the bounds that the kernel trusts.
        rows, cols = np.broadcast_arrays(index[row], index[col])
        return gram_entries(self.factor, rows.ravel(), cols.ravel()).reshape(rows.shape)

    def upper_entries(self) -> Triplets:
        row, col = np.triu_indices(len(self.factor))
        return row, col, self.at(row, col)

    def multiply(self, vectors: Floats) -> Floats:
        return self.factor @ (self.factor.T @ vectors)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.factor @ rng.standard_normal((self.factor.shape[1], count))

    def scaled(self, d: Floats) -> Factored:
        return Factored(d[:, None] * self.factor)

    def norm(self) -> float:
        return float(np.linalg.norm(self.factor.T @ self.factor))

    def violation(self) -> float:
        return 0.0 if np.isfinite(self.factor).all() else math.inf

    def dense(self) -> Floats:
        return self.factor @ self.factor.T


class FactoredMatrix(Factored, PartialMatrix):
    """A large factored block as a result holds it. The attributes of a `PartialMatrix` are built when first read.

    `row` and `col` list the entries that the problem's data touch, which the chordal pattern has to contain.
    """

    def __init__(self, factor: Floats, row: Ints, col: Ints) -> None:
        vars(self).update(factor=np.ascontiguousarray(factor, float), row=row, col=col)  # A PartialMatrix is frozen.

    row: Ints
    col: Ints

    def __repr__(self) -> str:
        return f"FactoredMatrix(order={self.factor.shape[0]}, columns={self.factor.shape[1]})"

    def upper_entries(self) -> Triplets:
        return PartialMatrix.upper_entries(self)

    def scaled(self, d: Floats) -> FactoredMatrix:
        return FactoredMatrix(d[:, None] * self.factor, self.row, self.col)

    @cached_property
    def elimination(self) -> Ints:
        n, index = len(self.factor), np.arange(len(self.factor))
        coordinates = np.append(self.col, index), np.append(self.row, index)
        return analyse(sp.csc_array((np.ones(len(self.row) + n), coordinates), (n, n))).permutation

    @cached_property
    def entries(self) -> Sparse:
        from sdpmesh.solver.linalg.chordal.supernodes import EXACT, EliminationTree, Supernodes  # These load slowly.

        elimination, n = EliminationTree(self.row, self.col, self.elimination), len(self.factor)
        limits.check_memory(BYTES_PER_ENTRY * (n + int(elimination.columns[1].sum())), "X on a chordal pattern")
        tree = Supernodes(elimination, EXACT)
        row, col = (tree.order.astype(np.int32)[index] for index in tree.triangle()[:2])
        return symmetric(n, row, col, self.at(row, col))

    @cached_property
    def slack(self) -> Sparse:
        return sp.eye_array(len(self.factor), format="csr")

    @cached_property
    def middle(self) -> Sparse:
        """The whole of X, since `slack` is the identity."""
        limits.check_memory(BYTES_PER_ENTRY * len(self.factor) ** 2 / 2, "the whole of X")
        return sp.csr_array(self.dense())
