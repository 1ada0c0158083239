"""Turns multipliers whose S is nearly semidefinite into a dual point that a Cholesky factor proves feasible."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from sdpmesh.solver.engines.low_rank.iterate import Iterate
from sdpmesh.solver.engines.low_rank.structure import Structure
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.krylov.lanczos import smallest_eigenvalue

# A constraint on slack variables alone needs no shift. It gets this fraction of one row's, so that S is definite.
SETTLED_WEIGHT = 1e-3
# The multiple of the balance constraints grows from its lower bound by this factor, at most so many times. A larger
# multiple than is needed would only add rounding errors.
BALANCE_GROWTH, BALANCE_ATTEMPTS = 8.0, 3


class DualShift:
    """Moves y to y − gap · w, which lowers bᵀy by `gap` and adds about gap · diag(`diagonal`) to S.

    Where the constraints bound X, w combines them. Where C is diagonally dominant, y shrinks towards 0. Otherwise no
    such w is at hand: y stays, and S is proved to be within gap / trace X of the cone.
    """

    def __init__(self, structure: Structure, iterate: Iterate) -> None:
        self.structure, self.y, n = structure, iterate.y, structure.n
        self.moves, self._largest_gap, self._V, self._multiple = True, math.inf, iterate.V, 0.0
        if structure.is_bounded:
            # Half of the gap is spread evenly over the rows, and half by what each constraint adds to the objective.
            even = np.maximum(np.diff(structure.A.indptr), SETTLED_WEIGHT) * structure.bounding
            worth = np.abs(iterate.y * structure.b) * (structure.bounding & ~structure.is_empty)
            parts = even / (even.sum() or 1.0) + worth / (worth.sum() or 1.0)
            self._w = parts / (parts.sum() or 1.0) / np.where(structure.bounding, structure.b, 1.0)
            self.diagonal = (structure.adjoint @ self._w)[:n]
        elif structure.has_dominant_cost and iterate.dual > 0:
            self._w, self._largest_gap = iterate.y / iterate.dual, iterate.dual
            self.diagonal = structure.cost[:n] / iterate.dual
        else:
            self.moves, self._w = False, np.zeros(structure.m)
            self.diagonal = np.full(n, 1 / (float(np.vdot(iterate.V, iterate.V)) or 1.0))

    def multipliers(self, gap: float) -> Floats:
        y = self.y - min(gap, self._largest_gap) * self._w
        y[self.structure.balances] = -self._multiple
        return y

    def is_proved(self, gap: float) -> bool:
        """Whether this gap makes S positive definite, by a Cholesky factorisation."""
        values = self.structure.slack(self.multipliers(gap))
        if not self.moves:
            values[: self.structure.n] += gap * self.diagonal
        return self._balance(values, gap) if len(self.structure.balances) else self.structure.factor.is_definite(values)

    def _balance(self, values: Floats, gap: float) -> bool:
        """Looks for a multiple t of the balance constraints that makes S definite. Their b is 0, so it is free.

        With S V = a λᵀ and a shift of ε, the plane of a and V needs t ≥ ‖λ‖² / (ε ‖V‖²), which is ‖λ‖² over the gap.
        """
        structure, normals = self.structure, self.structure.normals
        S = structure.matrix(values)
        pull = np.linalg.norm(normals @ (S @ self._V)) ** 2 / gap
        S, projector = S.toarray(), normals.T @ normals
        for attempt in range(1, BALANCE_ATTEMPTS + 1):
            self._multiple = (pull + structure.cost_norm / structure.n**0.5) * BALANCE_GROWTH**attempt
            if lapack.dpotrf((S + self._multiple * projector).T, overwrite_a=True, clean=False)[1] == 0:
                return True
        return False

    def estimated_gap(self, steps: int) -> float:
        """The least gap that makes S semidefinite, by Lanczos's method. The estimate errs on the low side."""
        if len(self.structure.balances):
            return 0.0  # S lacks their multiple, so its eigenvalues say nothing.
        return -smallest_eigenvalue(self._scaled_slack, steps)

    @cached_property
    def _scaled_slack(self) -> sp.csr_array:
        structure, scale = self.structure, self.diagonal**-0.5
        return structure.matrix(structure.slack(self.y) * scale[structure.row] * scale[structure.col])
