"""An SDLCP's equations on flat block matrices: the Newton direction, and the checks of a solution and of a ray."""

from __future__ import annotations

import math

import numpy as np
from numpy.linalg import LinAlgError, norm
from scipy.linalg import lapack, lstsq

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.rays import CANCELLATION, RAY_TOLERANCE
from sdpmesh.solver.core.sdlcp import Sdlcp, row_lengths, svec_entries
from sdpmesh.solver.core.verification import Accuracy
from sdpmesh.solver.core.violation import cone_violation
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.engines.primal_dual.path_following.neighbourhood import Frame
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.from_blocks.data import Data

NO_Y = np.zeros(0)


class System:
    """An `Iterate` holds Y as its S. `shape` is a problem with the same blocks and no data."""

    def __init__(self, problem: Sdlcp) -> None:
        self.problem, orders = problem, np.array(problem.blocks)
        cones = np.where(orders > 0, Cone.SEMIDEFINITE, Cone.DIAGONAL)
        self.shape = Problem.from_entries(cones, np.abs(orders), [], [], [], [], [], [])
        self.data = Data(self.shape)
        self.space = space = self.data.space
        block, row, col = svec_entries(problem.blocks)
        self._upper, self._lower = space.flat_indices(block, row, col), space.flat_indices(block, col, row)
        self._factor = np.where(row == col, 1.0, math.sqrt(2))
        self._lengths = row_lengths(problem.A, problem.B)
        self._q_scale = float(np.abs(problem.q / self._lengths).max()) or 1.0

    def svec(self, matrix: Floats) -> Floats:
        return matrix[self._upper] * self._factor

    def smat(self, vector: Floats) -> Floats:
        matrix = np.empty(self.space.size)
        matrix[self._upper] = matrix[self._lower] = vector / self._factor
        return matrix

    def starting_sizes(self) -> tuple[float, float]:
        """Sizes of X and of Y at which each alone would outweigh q."""
        sides = self.problem.A, self.problem.B
        X, Y = (self._q_scale / (float((norm(side, axis=1) / self._lengths).max()) or 1) for side in sides)
        return X * self.space.degree, Y * self.space.degree

    def residual(self, point: Iterate) -> Floats:
        return self.problem.A @ self.svec(point.X) + self.problem.B @ self.svec(point.S) - self.problem.q

    def direction(self, point: Iterate, target: float, r: Floats) -> Direction:
        """(23) and (24), with target = στ. Where Y is the identity, (23) reads U = στI − X − (XV + VX)/2."""
        space, frame = self.space, Frame(point)
        X = frame.primal(point.X)
        wanted = target * space.identity() - X

        def with_x(V: Floats) -> Floats:
            return space.symmetric(space.product(X, V))

        matrix, right = np.empty_like(self.problem.A), -r
        for i, (A_i, B_i) in enumerate(zip(self.problem.A, self.problem.B, strict=True)):
            A_scaled = frame.dual(self.smat(A_i))
            matrix[i] = self.svec(frame.primal(self.smat(B_i)) - with_x(A_scaled))
            right[i] -= A_scaled @ wanted
        sizes = np.abs(matrix).max(axis=1)
        *_, solution, info = lapack.dgesv(matrix / sizes[:, None], right / sizes)
        if info or not np.isfinite(solution).all():
            raise LinAlgError("the Newton system is singular")
        V = self.smat(solution)
        return Direction(frame.dual(wanted - with_x(V), transpose=True), NO_Y, frame.primal(V, transpose=True))

    def dimacs_errors(self, point: Iterate) -> Accuracy:
        """The residual is both error 1 and error 3, and X•Y both 5 and 6. Rescaling an equation hides neither."""
        r, gap = self.residual(point), float(point.X @ point.S)
        residual = max(norm(r) / (1 + np.abs(self.problem.q).max()), norm(r / self._lengths) / self._q_scale)
        X, Y = (self._violation(matrix) / self._q_scale for matrix in (point.X, point.S))
        # X•Y goes with the square of q, so a small q must not make the test easy.
        relative = gap / self._q_scale / min(1, self._q_scale)
        errors = residual, X, residual, Y, relative, relative
        return Accuracy(tuple(map(float, errors)), gap, 0.0)

    def ray(self, point: Iterate, tolerance: float) -> tuple[Point, float] | None:
        """A u with Aᵀu ⪯ 0, Bᵀu ⪯ 0 and qᵀu = 1, which proves the equations infeasible, and its error.

        Iterates that diverge tend to a null vector with X•Y = 0. By monotonicity, (Y, X) is then in the row space.
        """
        A, B, q = self.problem.A, self.problem.B, self.problem.q
        rows, swapped = np.hstack([A, B]) / self._lengths[:, None], np.append(self.svec(point.S), self.svec(point.X))
        u = lstsq(rows.T, -swapped, lapack_driver="gelsy")[0] / self._lengths
        if not q @ u > CANCELLATION * (np.abs(q) @ np.abs(u)):
            return None
        u /= q @ u
        X, S = self.smat(-u @ A), self.smat(-u @ B)
        # Each side's violation is measured in its own units, since a large solution must not pass for none.
        error = float(np.dot([self._violation(X), self._violation(S)], self.starting_sizes()))
        proven = error <= min(tolerance, RAY_TOLERANCE)
        return (Point(self.space.unpack(X), u, self.space.unpack(S)), error) if proven else None

    def _violation(self, matrix: Floats) -> float:
        return cone_violation(self.shape.cones, self.space.unpack(matrix), dual=False)
