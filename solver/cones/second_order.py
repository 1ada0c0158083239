"""The second-order cone x₀ ≥ ‖x₁…‖.

Its Jordan algebra is scaled so that a cone acts like a 2×2 semidefinite block: x has the eigenvalues (x₀ ± ‖x₁…‖)/√2,
the identity is (√2, 0, …), and xᵀs is the trace of x∘s. J is diag(1, −1, …, −1). Arrays may have leading axes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdpmesh.solver.cones.interface import Algebra, Cone, ConvexCone, EntryMap, NesterovTodd, Restatement
from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of

ROOT_TWO = math.sqrt(2)


class _Arrow(Restatement):
    """s is in the cone exactly when the arrow matrix [[s₀, s̄ᵀ], [s̄, s₀I]] is semidefinite. Its factor has no fill."""

    cone = Cone.SEMIDEFINITE

    def entries(self, row: Ints, col: Ints, size: Ints) -> EntryMap:
        copies = np.where(row == 0, size, 1)
        source, new_col = np.repeat(np.arange(len(row)), copies), ranges(row, copies)
        return EntryMap(source, np.where(row[source] == 0, new_col, 0), new_col, np.ones(len(source)))

    def restore_primal(self, X: Any) -> Floats:
        return np.append(X.diagonal().sum(), 2 * _first_column(X)[1:])

    def restore_dual(self, S: Any) -> Floats:
        return _first_column(S)


def _first_column(matrix: Any) -> Floats:
    """The first column of a dense or a sparse matrix."""
    return matrix @ np.eye(1, matrix.shape[0])[0]


class SecondOrderCone(ConvexCone):
    name = "second-order"
    as_matrix_inequality = _Arrow()

    def violation(self, blocks: list[Floats], *, dual: bool) -> float:
        cones = SecondOrderCones(np.array([len(block) for block in blocks]))
        return -ROOT_TWO * float(cones.eigenvalues(np.concatenate(blocks)).min(initial=0))

    def project(self, block: Floats) -> Floats:
        cones = SecondOrderCones(np.array([len(block)]))
        return cones.with_eigenvalues(block, np.maximum(cones.eigenvalues(block), 0))


class SecondOrderCones:
    """The formulas for cones of these sizes that fill a vector, one after another."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes, self.heads = sizes, starts_of(sizes)[:-1]
        self.signs = np.full(sizes.sum(), -1.0)  # J
        self.signs[self.heads] = 1
        self.tail = (1 - self.signs) / 2
        self.identity = ROOT_TWO * (1 - self.tail)

    def spread(self, per_cone: Floats) -> Floats:
        return np.repeat(per_cone, self.sizes, axis=-1)

    def dot(self, a: Floats, b: Floats) -> Floats:
        return np.add.reduceat(a * b, self.heads, axis=-1)

    def eigenvalues(self, x: Floats) -> Floats:
        """A row for each cone, with the smaller one first."""
        radius = np.sqrt(self.dot(self.tail * x, x))
        return np.stack([x[self.heads] - radius, x[self.heads] + radius], axis=1) / ROOT_TWO

    def with_eigenvalues(self, x: Floats, values: Floats) -> Floats:
        """The element with x's eigenvectors and these eigenvalues."""
        radius = np.maximum(np.sqrt(self.dot(self.tail * x, x)), np.finfo(float).tiny)
        result = self.tail * x / self.spread(radius) * self.spread(values[:, 1] - values[:, 0])
        result[self.heads] = values.sum(axis=1)
        return result / ROOT_TWO

    def determinant(self, x: Floats) -> Floats:
        return self.eigenvalues(x).prod(axis=1)

    def inverse(self, x: Floats) -> Floats:
        return self.signs * x / self.spread(self.determinant(x))

    def root(self, x: Floats) -> Floats:
        return self.with_eigenvalues(x, np.sqrt(self.eigenvalues(x)))

    def product(self, a: Floats, b: Floats) -> Floats:
        """a∘b, the counterpart of (AB + BA)/2."""
        result = self.spread(a[self.heads]) * b + self.spread(b[self.heads]) * a
        result[self.heads] = self.dot(a, b)
        return result / ROOT_TWO

    def quotient(self, r: Floats, v: Floats) -> Floats:
        """The d with v∘d = r."""
        head = self.dot(self.signs * v, r) / (ROOT_TWO * self.determinant(v))
        result = (ROOT_TWO * r - self.spread(head) * v) / self.spread(v[self.heads])
        result[self.heads] = head
        return result

    def triple(self, left: Floats, d: Floats, right: Floats) -> Floats:
        """The counterpart of (LDR + RDL)/2."""
        outer = left * self.spread(self.dot(right, d)) + right * self.spread(self.dot(left, d))
        return (outer - self.spread(self.dot(self.signs * left, right)) * self.signs * d) / 2

    def scaling_point(self, x: Floats, s: Floats) -> Floats:
        """Nesterov and Todd's w, with triple(w, s, w) = x."""
        x_size, s_size = np.sqrt(self.determinant(x)), np.sqrt(self.determinant(s))
        x, s = x / self.spread(x_size), s / self.spread(s_size)
        return (x + self.signs * s) * self.spread(np.sqrt(x_size / s_size / (2 + self.dot(x, s))))

    def least_ratios(self, x: Floats, d: Floats) -> Floats:
        """The smaller eigenvalue of x^(−1/2) d x^(−1/2) in each cone."""
        scale = self.with_eigenvalues(x, self.eigenvalues(x) ** -0.5)
        return self.eigenvalues(self.triple(scale, d, scale))[:, 0]


class SecondOrderAlgebra(Algebra):
    """A vector is its own factor, and the product is the symmetric one."""

    def __init__(self, cones: SecondOrderCones, span: slice) -> None:
        self.cones, self.span, self.degree = cones, span, 2 * len(cones.sizes)

    def write_identity(self, out: Floats) -> None:
        out[self.span] = self.cones.identity

    def factorise(self, X: Floats) -> bool:
        return bool(self.eigenvalues(X).min() > 0)

    def write_inverse(self, factor: Floats, out: Floats) -> None:
        out[self.span] = self.cones.inverse(factor[self.span])

    def write_product(self, A: Floats, B: Floats, out: Floats) -> None:
        out[self.span] = self.cones.product(A[self.span], B[self.span])

    def eigenvalues(self, A: Floats) -> Floats:
        return self.cones.eigenvalues(A[self.span]).ravel()

    def longest_step(self, X: Floats, factor: Floats, D: Floats, limit: float, accuracy: float) -> float:
        least = float(self.cones.least_ratios(X[self.span], D[self.span]).min())
        return min(limit, -1 / least) if least < 0 else limit

    def scaling(self, X: Floats, S: Floats, X_factor: Floats, S_factor: Floats) -> NesterovTodd:
        return SecondOrderScaling(self.cones, self.span, X[self.span], S[self.span])


class SecondOrderScaling(NesterovTodd):
    """G is the square root g of the scaling point w. Unlike a matrix's V, v is not diagonal."""

    def __init__(self, cones: SecondOrderCones, span: slice, x: Floats, s: Floats) -> None:
        self._cones, self._span, self._w = cones, span, cones.scaling_point(x, s)
        self._g = cones.root(self._w)
        self._v = cones.triple(self._g, s, self._g)
        self.eigenvalues = cones.eigenvalues(self._v).ravel() ** 2

    def congruence(self, D: Floats, transpose: bool) -> None:
        D[..., self._span] = self._cones.triple(self._g, D[..., self._span], self._g)

    def inverse_congruence(self, D: Floats) -> None:
        inverse = self._cones.inverse(self._g)
        D[self._span] = self._cones.triple(inverse, D[self._span], inverse)

    def write_diagonal(self, values: Floats, out: Floats) -> None:
        out[self._span] = self._cones.with_eigenvalues(self._v, values.reshape(-1, 2))

    def write_point(self, out: Floats) -> None:
        out[self._span] = self._w

    def divide(self, D: Floats) -> None:
        D[self._span] = self._cones.quotient(D[self._span], self._v)
