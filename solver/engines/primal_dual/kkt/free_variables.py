"""Free variables, which make the Newton system an augmented one: M Δy + F u = g and FᵀΔy = r.

M includes F W Fᵀ for large weights W, which keeps it definite (as in Anjos and Burer's regularisation). The error that
this leaves in FᵀΔy = r is then removed exactly, by the multiplier u from the Schur complement FᵀM⁻¹F.
"""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.core.memory import has_room
from sdpmesh.solver.linalg.arrays import Floats, Sparse
from sdpmesh.solver.linalg.krylov.cg import conjugate_gradients
from sdpmesh.solver.schur.factor import SHIFTS, DenseStorage, Factor
from sdpmesh.solver.schur.scatter import Solve

# With W as preconditioner, CG solves for u in a few steps for as long as W outweighs the rest of M. Once it needs more
# steps than this, the Schur complement is formed and factorised.
PLAIN_STEPS = 4
# The steps after that, or where the complement is too large to form.
STEPS = 15
# The part of the error that may be left, and the part of ‖Δy‖ that is rounding error anyway.
ACCURACY, ROUNDING = 1e-6, 1e-15
# M⁻¹F is solved for in panels of this many columns, so that it is never held whole.
PANEL = 256
# The most free variables for which the complement is formed. It is dense, even where M is sparse.
MOST_VARIABLES = 4000
# The bytes for each entry of the complement and of a panel, each of which is held in three copies.
COMPLEMENT_BYTES = 24


class FreeVariables:
    def __init__(self, columns: Sparse, weights: Floats, inverse: Factor) -> None:
        self._F, self._transposed, self._solve = columns, columns.T, inverse.solve
        self._precondition: Solve = lambda residual: weights * residual
        m, count = columns.shape
        size = COMPLEMENT_BYTES * (count * count + m * min(count, PANEL))
        self._may_factorise = count <= MOST_VARIABLES and has_room(size)

    def fitted(self, dy: Floats, wanted: Floats | float) -> tuple[Floats, Floats]:
        """From Δy = M⁻¹g, the Δy that also has FᵀΔy = wanted, and its u."""
        excess = self._transposed @ dy - wanted
        enough = ACCURACY * float(norm(excess)) + ROUNDING * float(norm(dy))
        steps = PLAIN_STEPS if self._may_factorise else STEPS
        found = conjugate_gradients(self._complement, self._precondition, excess, limit=steps, residual=enough)
        if self._may_factorise and norm(found.residual) > enough:
            self._factorise()
            return self.fitted(dy, wanted)
        return dy - self._solve(self._F @ found.x), found.x

    def _complement(self, u: Floats) -> Floats:
        return self._transposed @ self._solve(self._F @ u)

    def _factorise(self) -> None:
        self._may_factorise, count, F = False, self._F.shape[1], self._F.tocsc()
        panels = [self._transposed @ self._solve(F[:, at : at + PANEL].toarray()) for at in range(0, count, PANEL)]
        complement = np.hstack(panels)
        for shift in SHIFTS:
            if solve := DenseStorage(count).factorise(complement.flatten(), shift):
                self._precondition = solve
                return
