"""The Newton system at one iterate, reduced to M Δy = g and refined on the true operator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.linalg import LinAlgError, norm

from solver.arrays import Floats
from solver.linalg.cg import conjugate_gradients
from solver.primal_dual.iterate import Direction, Iterate
from solver.primal_dual.scaling import Scaling

# A factor of M leaves a few stray eigenvalues at most; where this many steps do not mend them, rounding has won.
REFINEMENT_STEPS = 15
# Unless told otherwise, refine until A(ΔX) is right to this share of 1 + ‖b‖.
DEFAULT_ALLOWANCE = 1e-12


class Inverse(Protocol):
    def solve(self, right: Floats) -> Floats:
        """About M⁻¹·right."""


class Newton:
    """Solves  A(ΔX) = share·r_p,   AᵀΔy + ΔS = share·R_d,   ΔX + H(ΔS) = target − lower(lifted).

    The last two hold by construction, and the first to within `allowance`, where the arithmetic can.
    """

    def __init__(
        self,
        point: Iterate,
        scaling: Scaling,
        inverse: Inverse,
        allowance: float | None = None,
        poll: Callable[[], None] | None = None,
    ) -> None:
        self.point, self.scaling, self.inverse, self.poll = point, scaling, inverse, poll
        self.data, self.free = point.data, point.data.space.free
        self.allowance = DEFAULT_ALLOWANCE * (1 + float(norm(self.data.b))) if allowance is None else allowance
        self.cg_iterations = 0
        self._lifted_residual: Floats | None = None

    def towards(
        self, mu: float, predictor: Direction | None = None, share: float = 1.0, refine: bool = True
    ) -> Direction:
        """The direction to XS = μI that removes `share` of both residuals, with a predictor's second-order term."""
        target = mu * self.point.S_inverse - self.point.X if mu else -self.point.X
        return self.solve(target, self.scaling.second_order(predictor) if predictor else None, share, refine)

    def solve(self, target: Floats, lifted: Floats | None = None, share: float = 1.0, refine: bool = True) -> Direction:
        """Takes over `target` and `lifted` as its work space."""
        data, scaling = self.data, self.scaling
        wanted, dS = share * self.point.primal_residual, share * self.point.dual_residual
        target[self.free] = 0
        if self._lifted_residual is None:
            self._lifted_residual = scaling.lift(self.point.dual_residual)
        known = share * self._lifted_residual
        if lifted is not None:
            lifted[self.free] = 0
            known += lifted
        dy = self.inverse.solve(wanted - data.apply(target) + scaling.measure(known))
        if len(data.free_places):
            dy = self._fit_free(dy, dS, target)
        dS -= data.adjoint(dy)
        target -= scaling.lower(scaling.lift(dS) if lifted is None else lifted + scaling.lift(dS))
        direction = self._refined(Direction(target, dy, dS), wanted) if refine else Direction(target, dy, dS)
        direction.S[self.free] = 0
        if not np.isfinite(direction.X @ direction.S):
            raise LinAlgError("the direction is not finite")
        return direction

    def _refined(self, direction: Direction, wanted: Floats) -> Direction:
        """Corrects ΔX itself. Computing it anew from the better Δy would bring the same rounding errors back."""
        defect = wanted - self.data.apply(direction.X)
        if norm(defect) <= self.allowance:
            return direction
        multiply, limit = self.scaling.schur_product, REFINEMENT_STEPS
        found = conjugate_gradients(
            multiply, self.inverse.solve, defect, limit=limit, residual=self.allowance, poll=self.poll
        )
        self.cg_iterations += found.iterations
        change = self.data.adjoint(found.x)
        dX = direction.X + self.scaling.apply(change)
        if not norm(wanted - self.data.apply(dX)) < norm(defect):
            return direction
        return Direction(dX, direction.y + found.x, direction.S - change)

    def _fit_free(self, dy: Floats, residual: Floats, target: Floats) -> Floats:
        """Makes FᵀΔy = r for the free columns F, by the multiplier u in M Δy = g − Fu, which goes to `target`."""
        F, places, solve = self.data.free_columns, self.data.free_places, self.inverse.solve
        weights = self.scaling.free_weights[places - self.free.start]
        excess = F.T @ dy - residual[places]
        enough = 1e-6 * float(norm(excess)) + 1e-14 * float(norm(dy))
        multiplier = conjugate_gradients(
            lambda u: F.T @ solve(F @ u), lambda r: weights * r, excess, limit=REFINEMENT_STEPS, residual=enough
        ).x
        target[places] = multiplier
        return dy - solve(F @ multiplier)
