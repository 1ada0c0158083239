"""The nonnegative orthant, which is the cone of diagonal semidefinite matrices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.cones.interface import Algebra, ConvexCone, NesterovTodd
from sdpmesh.solver.linalg.arrays import Floats


class NonnegativeCone(ConvexCone):
    name = "diagonal"
    is_separable = True

    def violation(self, blocks: list[Floats], *, dual: bool) -> float:
        return -float(np.concatenate(blocks).min(initial=0))

    def project(self, block: Floats) -> Floats:
        return np.maximum(block, 0)


class NonnegativeAlgebra(Algebra):
    """Everything acts entry by entry, and a vector is its own factor."""

    def __init__(self, span: slice) -> None:
        self.span, self.degree = span, span.stop - span.start

    def write_identity(self, out: Floats) -> None:
        out[self.span] = 1

    def factorise(self, X: Floats) -> bool:
        return bool(X[self.span].min() > 0)

    def write_inverse(self, factor: Floats, out: Floats) -> None:
        out[self.span] = 1 / factor[self.span]

    def write_product(self, A: Floats, B: Floats, out: Floats) -> None:
        out[self.span] = A[self.span] * B[self.span]

    def eigenvalues(self, A: Floats) -> Floats:
        return A[self.span]

    def longest_step(self, X: Floats, factor: Floats, D: Floats, limit: float, accuracy: float) -> float:
        least = float((D[self.span] / X[self.span]).min())
        return min(limit, -1 / least) if least < 0 else limit

    def scaling(self, X: Floats, S: Floats, X_factor: Floats, S_factor: Floats) -> NesterovTodd:
        return DiagonalScaling(self.span, np.sqrt(X[self.span] / S[self.span]), X[self.span] * S[self.span])


@dataclass(eq=False)
class DiagonalScaling(NesterovTodd):
    span: slice
    w: Floats  # W's diagonal
    eigenvalues: Floats

    def congruence(self, D: Floats, transpose: bool) -> None:
        D[..., self.span] *= self.w

    def inverse_congruence(self, D: Floats) -> None:
        D[self.span] /= self.w

    def write_diagonal(self, values: Floats, out: Floats) -> None:
        out[self.span] = values

    def write_point(self, out: Floats) -> None:
        out[self.span] = self.w

    def divide(self, D: Floats) -> None:
        D[self.span] /= np.sqrt(self.eigenvalues)
