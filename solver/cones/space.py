"""The algebra of a product of basic cones, on flat arrays."""

from __future__ import annotations

import math

import numpy as np

from sdpmesh.solver.cones.interface import Algebra
from sdpmesh.solver.cones.layout import Layout
from sdpmesh.solver.cones.nonnegative import NonnegativeAlgebra
from sdpmesh.solver.cones.second_order import SecondOrderAlgebra, SecondOrderCones
from sdpmesh.solver.cones.semidefinite import SemidefiniteAlgebra
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.dense import blocks

# Steps stop at least 1% short of the boundary, so they need no more accuracy than this.
STEP_ACCURACY = 2e-3


class Space(Layout):
    """No operation changes its arguments. Free entries have no eigenvalues, and are zero in I and in an inverse."""

    def __init__(self, cones: Ints, sizes: Ints) -> None:
        super().__init__(cones, sizes)
        self.second_order = SecondOrderCones(self.cone_sizes) if len(self.cone_sizes) else None
        self.algebras: list[Algebra] = [SemidefiniteAlgebra(self.orders, self.square, self.diagonal)]
        if self.second_order:
            self.algebras.append(SecondOrderAlgebra(self.second_order, self.conic))
        if self.linear.stop > self.linear.start:
            self.algebras.append(NonnegativeAlgebra(self.linear))

    def identity(self) -> Floats:
        result = np.zeros(self.size)
        for algebra in self.algebras:
            algebra.write_identity(result)
        return result

    def cholesky(self, X: Floats) -> Floats | None:
        """Upper factors with X = UᵀU, and the vector parts unchanged. None where X is not inside the cone."""
        factor = X.copy()
        return factor if all(algebra.factorise(factor) for algebra in reversed(self.algebras)) else None

    def inverse(self, factor: Floats) -> Floats:
        """X⁻¹ from `cholesky(X)`."""
        result = self._empty()
        for algebra in self.algebras:
            algebra.write_inverse(factor, result)
        return result

    def product(self, A: Floats, B: Floats) -> Floats:
        """AB, which is not symmetric. Second-order cones have only the symmetric product."""
        result = self._empty()
        for algebra in self.algebras:
            algebra.write_product(A, B, result)
        return result

    def symmetric(self, A: Floats) -> Floats:
        """(A + Aᵀ)/2."""
        result = A.copy()
        blocks.symmetrise(self.orders, result)
        return result

    def eigenvalues(self, A: Floats) -> Floats:
        """A symmetric matrix's `degree` eigenvalues, unit by unit."""
        return np.concatenate([algebra.eigenvalues(A) for algebra in self.algebras])

    def longest_step(
        self, X: Floats, factor: Floats, D: Floats, limit: float = math.inf, accuracy: float = STEP_ACCURACY
    ) -> float:
        """The largest α ≤ limit with X + αD in the cone, from `cholesky(X)`.

        For large blocks it is a Lanczos estimate of that relative accuracy, which a factorisation has to confirm.
        The vectors go first, since a lower limit lets the semidefinite blocks skip work.
        """
        for algebra in reversed(self.algebras):
            limit = algebra.longest_step(X, factor, D, limit, accuracy)
        return limit

    def _empty(self) -> Floats:
        result = np.empty(self.size)
        result[self.free] = 0
        return result
