"""The problem as the engine sees it:  min cᵀx + ½ Σ q_j x_j²  subject to  A x = b, x in K.

The vector x has the packed cone first. Behind it stand the quadratic terms' entries, the only ones with q_j > 0.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.packed import PackedCone
from sdpmesh.solver.core.operators import ray_in_x, ray_in_y
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.quadratics import find_quadratics
from sdpmesh.solver.engines.admm.normal import NormalEquations
from sdpmesh.solver.linalg.arrays import Floats, starts_of


class Program:
    def __init__(self, problem: Problem) -> None:
        self.quadratics = terms = find_quadratics(problem)
        is_term = np.zeros(len(problem.sizes), bool)
        is_term[terms.blocks] = True
        self.cone = cone = PackedCone(problem.cones, np.where(is_term, 0, problem.sizes))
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
        self._m, self._rows = problem.m, np.delete(np.arange(problem.m), terms.constraints)
        self.c, self.A, self.b = table[:1].toarray().ravel(), table[self._rows + 1], problem.b[self._rows]
        self.At, self.normal = self.A.T, NormalEquations(self.A)

    def point(self, x: Floats, y: Floats, s: Floats) -> Point:
        """The problem's point. On the quadratic terms' entries, s is c − Aᵀy."""
        terms, size = self.quadratics, self.cone.size
        X, S, whole = self.cone.unpack(x[:size]), self.cone.unpack(s[:size]), np.zeros(self._m)
        whole[self._rows] = y
        if len(terms.blocks):
            starts = size + self._tail_starts
            x_heads = terms.primal_heads(np.add.reduceat(x**2, starts[:-1]))
            *s_heads, whole[terms.constraints] = terms.dual_heads(np.add.reduceat(s**2, starts[:-1]))
            for k, block in enumerate(terms.blocks.tolist()):
                tail = slice(starts[k], starts[k + 1])
                X[block] = np.append([x_heads[0][k], x_heads[1][k]], x[tail])
                S[block] = np.append([s_heads[0][k], s_heads[1][k]], s[tail])
        return Point(X, whole, S)

    def ray_in_y(self, problem: Problem, y: Floats) -> Point:
        whole = np.zeros(self._m)
        whole[self._rows] = y
        return ray_in_y(problem, whole)

    def ray_in_x(self, problem: Problem, x: Floats) -> Point:
        """No ray moves a quadratic term."""
        X = self.cone.unpack(x[: self.cone.size])
        for block in self.quadratics.blocks.tolist():
            X[block] = np.zeros(problem.sizes[block])
        return ray_in_x(problem, X)
