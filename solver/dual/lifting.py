"""A problem's blocks as one sparse symmetric matrix, so that one factorisation serves any number of them.

A diagonal block keeps its rows. A free variable's equation s = 0 becomes s ≥ 0 and −s ≥ 0. A second-order cone
becomes the arrow matrix [[s₀, s̄ᵀ], [s̄, s₀I]], whose factor has no fill. One last row holds the shift r of a start
outside the cone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.arrays import Floats, Ints, Sparse, ranges, starts_of
from solver.linalg.cg import conjugate_gradients
from solver.problem import Cone, Problem

# An equation's two inequalities stand this far apart, relative to C, so that rounding leaves room between them.
EQUATION_WIDTH = 1e-10
_HALF = math.sqrt(0.5)


@dataclass(frozen=True, eq=False)
class Lifted:
    """S = cost − constraintsᵀ y, on the entries (row ≥ col) of a lower triangle in column order."""

    starts: Ints  # each block's first row; the last row comes after them all
    row: Ints
    col: Ints
    cost: Floats
    constraints: Sparse  # m × entries, CSR
    b: Floats
    shifted: bool = False

    @property
    def n(self) -> int:
        return int(self.starts[-1]) + 1

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def crowded(self) -> bool:
        """Far more constraints than rows leave M with clusters of eigenvalues that no few pivots remove."""
        return self.m > 2 * self.n

    @cached_property
    def on_diagonal(self) -> Ints:
        return np.flatnonzero(self.row == self.col)

    @cached_property
    def weight(self) -> Floats:
        return np.where(self.row == self.col, 1.0, 2.0)

    @cached_property
    def squares(self) -> Floats:
        """‖A_i‖², with any zero replaced."""
        squares = self.constraints.power(2) @ self.weight
        return np.where(squares > 0, squares, squares.max() or 1.0)

    @cached_property
    def _transposed(self) -> Sparse:
        return self.constraints.T

    def adjoint(self, y: Floats) -> Floats:
        return self._transposed @ y

    def slack(self, y: Floats) -> Floats:
        return self.cost - self.adjoint(y)

    def solve_gram(self, right: Floats) -> Floats:
        """(A Aᵀ)⁻¹ right, by at most a few dozen steps of CG."""
        return conjugate_gradients(
            lambda u: self.constraints @ (self.weight * self.adjoint(u)),
            lambda r: r / self.squares,
            right,
            limit=50,
            energy=1e-6,
        ).x

    def lower(self, values: Floats) -> Sparse:
        return sp.csc_array((values, self.row, np.append(self.on_diagonal, len(values))), (self.n, self.n))

    def with_shift(self, penalty: float) -> Lifted:
        """max bᵀy − penalty · r with C − Aᵀy + rI ⪰ 0 and r ≥ 0, where r is one more entry of y."""
        identity = sp.csr_array((np.full(self.n, -1.0), self.on_diagonal, [0, self.n]), (1, len(self.cost)))
        constraints = sp.vstack([self.constraints, identity], format="csr")
        cost, b = np.append(self.cost[:-1], 0.0), np.append(self.b, -penalty)
        return replace(self, cost=cost, constraints=constraints, b=b, shifted=True)


def lift(problem: Problem) -> Lifted:
    starts = starts_of(np.where(problem.cones == Cone.FREE, 2, 1) * problem.sizes)
    n, cone = int(starts[-1]) + 1, problem.cones[problem.block]
    # Each column of `table` is one entry: its matrix, block, row, column and value.
    table = [problem.matrix, problem.block, problem.col, problem.row, problem.value]
    if (cone > Cone.DIAGONAL).any():
        table = _lift_vectors(table, cone, problem.sizes)
    matrix, block, row, col, value = table
    keys = np.append((starts[block] + col) * n + starts[block] + row, np.arange(n) * (n + 1))
    keys, place = np.unique(keys, return_inverse=True)
    data = sp.csr_array((value, (matrix, place[: len(value)])), (problem.m + 1, len(keys)))
    cost = data[:1].toarray()[0]
    free = np.flatnonzero(np.repeat(problem.cones == Cone.FREE, np.diff(starts)))
    cost[np.searchsorted(keys, free * (n + 1))] += EQUATION_WIDTH * np.abs(cost).max()
    cost[-1] = 1.0
    return Lifted(starts, keys % n, keys // n, cost, data[1:], problem.b)


def _lift_vectors(table: list, cone: Ints, sizes: Ints) -> list:
    matrix, block, index, _, value = table
    arrow, head = cone >= Cone.SECOND_ORDER, (cone == Cone.ROTATED) & (index < 2)
    # (s₀ + s₁)/√2 and (s₀ − s₁)/√2 turn a rotated cone into a plain one.
    value = np.where(head, _HALF * value, value)
    tail, free = arrow & ((index > 0) | head), cone == Cone.FREE
    tail_row, tail_value = np.maximum(index, 1), np.where(head & (index == 1), -value, value)
    axis = np.flatnonzero(arrow & ((index == 0) | head))
    counts = sizes[block[axis]]
    axis, along = np.repeat(axis, counts), ranges(np.zeros_like(counts), counts)
    twin = (index + sizes[block])[free]
    parts = [
        [column[~arrow] for column in table],
        [matrix[free], block[free], twin, twin, -value[free]],
        [matrix[tail], block[tail], tail_row[tail], 0 * index[tail], tail_value[tail]],
        [matrix[axis], block[axis], along, along, value[axis]],
    ]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def lower_vector(cone: int, diagonal: Floats, first_column: Floats) -> Floats:
    """A vector block of X, from the diagonal and the first column of its lifted block."""
    if cone == Cone.DIAGONAL:
        return diagonal
    if cone == Cone.FREE:
        return diagonal[: len(diagonal) // 2] - diagonal[len(diagonal) // 2 :]
    x = np.append(diagonal.sum(), 2 * first_column[1:])
    if cone == Cone.ROTATED:
        x[:2] = _HALF * (x[0] + x[1]), _HALF * (x[0] - x[1])
    return x
