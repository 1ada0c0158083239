"""The problem as the engine sees it:  min cᵀx + ½ Σ q_j x_j²  subject to  A x = b, x in K.

The vector x has the packed cone first. Behind it stand the quadratic terms' entries, the only ones with q_j > 0.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.packed import PackedCone
from sdpmesh.solver.core.operators import ray_in_x, ray_in_y
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.quadratics import find_quadratics
from sdpmesh.solver.engines.admm.normal import NormalEquations
from sdpmesh.solver.linalg.arrays import Bools, Floats, Ints, Sparse, starts_of


class Program:
    def __init__(self, problem: Problem) -> None:
        self.quadratics = terms = find_quadratics(problem)
        is_term = np.zeros(len(problem.sizes), bool)
        is_term[terms.blocks] = True
        cones = np.where(_is_rotated(problem) & ~is_term, Cone.ROTATED, problem.cones)
        self.cone = cone = PackedCone(cones, np.where(is_term, 0, problem.sizes))
        self._tail_starts = starts_of(problem.sizes[terms.blocks] - 2)
        self.size = cone.size + int(self._tail_starts[-1])
        self.curvature = np.repeat(terms.curvature, np.diff(self._tail_starts))
        self.constant = terms.constant

        shift = np.zeros(len(is_term), np.int64)
        shift[terms.blocks] = cone.size + self._tail_starts[:-1] - 2 - cone.start[terms.blocks]
        kept = ~(is_term[problem.block] & (problem.row < 2))
        column = (cone.indices(problem.block, problem.row, problem.col) + shift[problem.block])[kept]
        starts = starts_of(np.bincount(problem.matrix[kept], minlength=problem.m + 1))
        table = sp.csr_array(
            ((problem.value * np.sqrt(problem.weight))[kept], column, starts), (problem.m + 1, self.size)
        )
        table = table @ _reflection(cone.rotated, self.size) if len(cone.rotated) else table
        self._m, self._rows = problem.m, np.delete(np.arange(problem.m), terms.constraints)
        self.c, self.A, self.b = table[:1].toarray().ravel(), table[self._rows + 1], problem.b[self._rows]
        self.At, self.normal = self.A.T, NormalEquations(self.A)
        # Least squares has b = 0 on one side and c = 0 on the other, and there the curvature relates the two sizes.
        x_size, s_size = float(np.linalg.norm(self.b)), float(np.linalg.norm(self.c))
        q = float(np.median(terms.curvature)) if len(terms.blocks) else 1.0
        self.x_size, self.s_size = x_size or s_size / q or 1.0, s_size or x_size * q or 1.0

    def point(self, x: Floats, y: Floats, s: Floats) -> Point:
        """The problem's point. On the quadratic terms' entries, s is c − Aᵀy."""
        terms, size = self.quadratics, self.cone.size
        X, S, whole = self._blocks(x), self._blocks(s), np.zeros(self._m)
        whole[self._rows] = y
        if len(terms.blocks):
            starts = size + self._tail_starts
            u, v = terms.u, np.add.reduceat(x**2, starts[:-1]) / terms.u
            half, whole[terms.constraints] = terms.dual_values(np.add.reduceat(s**2, starts[:-1]))
            x_heads = np.array([u + v, terms.sign * (u - v)]) / 2
            s_heads = np.array([half + terms.v_cost, terms.sign * (half - terms.v_cost)])
            for k, block in enumerate(terms.blocks.tolist()):
                tail = slice(starts[k], starts[k + 1])
                X[block] = np.append(x_heads[:, k], x[tail])
                S[block] = np.append(s_heads[:, k], s[tail])
        return Point(X, whole, S)

    def ray_in_y(self, problem: Problem, y: Floats) -> Point:
        whole = np.zeros(self._m)
        whole[self._rows] = y
        return ray_in_y(problem, whole)

    def ray_in_x(self, problem: Problem, x: Floats) -> Point:
        """No ray moves a quadratic term."""
        X = self._blocks(x)
        for block in self.quadratics.blocks.tolist():
            X[block] = np.zeros(problem.sizes[block])
        return ray_in_x(problem, X)

    def _blocks(self, x: Floats) -> list[Floats]:
        return self.cone.unpack(self.cone.reflect(x[: self.cone.size].copy()))


def _is_rotated(problem: Problem) -> Bools:
    """The second-order cones that were rotated ones. Each A_i touches only x₀ + x₁ or only x₀ − x₁ of those."""
    is_cone = (problem.cones == Cone.SECOND_ORDER) & (problem.sizes > 2)
    heads = np.flatnonzero(is_cone[problem.block] & (problem.row < 2) & (problem.matrix > 0))
    block, matrix, size = problem.block[heads], problem.matrix[heads], np.abs(problem.value[heads])
    is_pair = (block[1:] == block[:-1]) & (matrix[1:] == matrix[:-1]) & (size[1:] == size[:-1])
    pairs, entries = (np.bincount(blocks, minlength=len(is_cone)) for blocks in (block[1:][is_pair], block))
    return (pairs > 0) & (2 * pairs == entries)


def _reflection(first: Ints, size: int) -> Sparse:
    """The matrix of `PackedCone.reflect`."""
    diagonal, half_root = np.ones(size), 0.5**0.5
    diagonal[first], diagonal[first + 1] = half_root, -half_root
    across = sp.csr_array((np.full(len(first), half_root), (first, first + 1)), (size, size))
    return sp.csr_array(sp.diags_array(diagonal) + across + across.T)
