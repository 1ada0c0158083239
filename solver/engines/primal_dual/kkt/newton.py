"""The Newton system at one iterate, reduced to M Δy = g and refined on the true operator."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError, norm

from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Scaling
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.krylov.cg import Solution, conjugate_gradients
from sdpmesh.solver.schur.factor import Factor

# A factor of M leaves a few stray eigenvalues at most; where this many steps do not mend them, rounding has won.
REFINEMENT_STEPS = 15
REFINEMENT_ROUNDS = 2
# Unless told otherwise, refine until A(ΔX) is right to this reduction of 1 + ‖b‖.
DEFAULT_DEFECT = 1e-12
# A direction has failed when its defect is this many allowances.
FAILED = 20
# A dual residual below this reduction of ‖C‖ is rounding error.
ROUNDING = 2e-15


class Newton:
    """Solves  A(ΔX) = reduction·r_p,   AᵀΔy + ΔS = reduction·R_d,   ΔX + H(ΔS) = target − second_half(half).

    The last two hold by construction, and the first to within `defect_tolerance`, where the arithmetic can.
    """

    def __init__(
        self,
        point: Iterate,
        scaling: Scaling,
        inverse: Factor,
        defect_tolerance: float | None = None,
        poll: Callable[[], None] | None = None,
    ) -> None:
        self.point, self.scaling, self.inverse, self.poll = point, scaling, inverse, poll or (lambda: None)
        self.data, self.free = point.data, point.data.space.free
        self.defect_tolerance = (
            DEFAULT_DEFECT * (1 + float(norm(self.data.b))) if defect_tolerance is None else defect_tolerance
        )
        self.cg_iterations = 0
        self.defect = 0.0  # of the latest refined direction

    @property
    def failed(self) -> bool:
        return not self.defect <= FAILED * self.defect_tolerance

    def towards(
        self, mu: float, predictor: Direction | None = None, reduction: float = 1.0, refine: bool = True
    ) -> Direction:
        """The direction to XS = μI that removes `reduction` of both residuals, with a predictor's second-order term."""
        self.poll()
        target = mu * self.point.S_inverse - self.point.X if mu else -self.point.X
        return self.solve(target, self.scaling.second_order(predictor) if predictor else None, reduction, refine)

    def solve(
        self, target: Floats, half: Floats | None = None, reduction: float = 1.0, refine: bool = True
    ) -> Direction:
        """Overwrites `target`."""
        data, scaling = self.data, self.scaling
        wanted, known = reduction * self.point.primal_residual, half
        target[self.free] = 0
        if half is not None:
            half[self.free] = 0
        if reduction and self._half_of_residual is not None:
            dS, known = reduction * self.point.dual_residual, reduction * self._half_of_residual
            if half is not None:
                known += half
        else:
            dS = np.zeros(len(target))
        self.poll()
        right = wanted - data.apply(target) + (0 if known is None else scaling.measure(known))
        dy = self._solution(right, dS, target, refine)
        data.subtract_adjoint(dS, dy)
        change = scaling.first_half(dS)
        if half is not None:
            change += half
        self.poll()
        target -= scaling.second_half(change)
        self.poll()
        direction = self._refined(Direction(target, dy, dS), wanted) if refine else Direction(target, dy, dS)
        direction.S[self.free] = 0
        if not np.isfinite(direction.X @ direction.S):
            raise LinAlgError("the direction is not finite")
        return direction

    @cached_property
    def _half_of_residual(self) -> Floats | None:
        """None where the dual residual is only the rounding error of C, so that no step could remove it."""
        point = self.point
        return (
            self.scaling.first_half(point.dual_residual)
            if point.residual_norms[1] > ROUNDING * norm(self.data.C)
            else None
        )

    def _solution(self, right: Floats, dS: Floats, target: Floats, accurate: bool) -> Floats:
        dy = self.inverse.solve(right)
        return self._fit_free(dy, dS, target) if len(self.data.free_indices) else dy

    def _refined(self, direction: Direction, wanted: Floats) -> Direction:
        """Corrects ΔX itself. Computing it anew from the better Δy would bring the same rounding errors back."""
        defect = wanted - self.data.apply(direction.X)
        for _ in range(REFINEMENT_ROUNDS):
            if norm(defect) <= self.defect_tolerance:
                break
            better = direction + self._correction(defect)
            left = wanted - self.data.apply(better.X)
            gain = norm(defect) / max(float(norm(left)), 1e-300)
            if gain > 1:
                direction, defect = better, left
            if not gain > 10:
                break
        self.defect = float(norm(defect))
        return direction

    def _correction(self, defect: Floats) -> Direction:
        dy = self._iterate(defect, self.defect_tolerance, REFINEMENT_STEPS).x
        change = self.data.adjoint(dy)
        return Direction(self.scaling.apply(change), dy, -change)

    def _iterate(self, right: Floats, residual: float, limit: int) -> Solution:
        multiply, precondition = self.scaling.schur_product, self.inverse.solve
        found = conjugate_gradients(multiply, precondition, right, limit=limit, residual=residual, poll=self.poll)
        self.cg_iterations += found.iterations
        return found

    def _fit_free(self, dy: Floats, residual: Floats, target: Floats) -> Floats:
        """Makes FᵀΔy = r for the free columns F, by the multiplier u in M Δy = g − Fu, which goes to `target`."""
        F, places, solve = self.data.free_columns, self.data.free_indices, self.inverse.solve
        weights = self.scaling.free_weights[places - self.free.start]
        excess = F.T @ dy - residual[places]
        enough = 1e-6 * float(norm(excess)) + 1e-14 * float(norm(dy))
        multiplier = conjugate_gradients(
            lambda u: F.T @ solve(F @ u), lambda r: weights * r, excess, limit=REFINEMENT_STEPS, residual=enough
        ).x
        target[places] = multiplier
        return dy - solve(F @ multiplier)
