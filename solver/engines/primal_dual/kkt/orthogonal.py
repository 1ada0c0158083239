"""The Newton system by a QR factorisation, for when M is too ill-conditioned for Cholesky's.

In Nesterov and Todd's frame M = BᵀB, where B's columns are the scaled A_i. With B = QR, the correction QR⁻ᵀr
removes a primal defect r to rounding error however large Δy is, and R's condition is only the root of M's.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.engines.primal_dual.kkt.newton import Newton
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Spectral
from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges
from sdpmesh.solver.schur.factor import Factor

# Rows of this relative size under B keep R regular where constraints are dependent.
DAMPING = 1e-14
# The A_i are scaled in batches of this many numbers, which stay in the cache.
CACHED = 100_000


class OrthogonalNewton(Newton):
    def __init__(self, point: Iterate, defect_tolerance: float, poll: Callable[[], None]) -> None:
        data, scaling = point.data, Spectral(point)
        self._indices, self._weights = _triangles(data.space)
        rows = np.zeros((data.m, len(self._indices) + data.m))
        height = 1 + CACHED // data.space.size
        for first in range(0, data.m, height):
            part = slice(first, first + height)
            scaled = scaling.dual_in_frame(data.rows(part)).take(self._indices, axis=1)
            np.multiply(scaled, self._weights, out=rows[part, : len(self._indices)])
            poll()
        sizes = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        np.fill_diagonal(rows[:, len(self._indices) :], DAMPING * np.where(sizes > 0, sizes, sizes.max() or 1.0))
        self._reflectors, self._blocks, _ = lapack.dgeqrt(min(64, data.m), rows.T, overwrite_a=True)
        R = self._R = np.asfortranarray(self._reflectors[: data.m])
        factor = Factor(lambda right: blas.dtrsv(R, blas.dtrsv(R, right, trans=1)), DAMPING**2)
        super().__init__(point, scaling, factor, defect_tolerance, poll)

    def _correction(self, defect: Floats) -> Direction:
        half = blas.dtrsv(self._R, defect, trans=1)
        padded, in_frame = np.zeros((len(self._reflectors), 1)), np.zeros(self.data.space.size)
        padded[: len(half), 0] = half
        image = lapack.dgemqrt(self._reflectors, self._blocks, padded)[0]
        in_frame[self._indices] = image[: len(self._indices), 0] * self._weights  # the second half symmetrises
        dy = blas.dtrsv(self._R, half)
        return Direction(self.scaling.second_half(in_frame), dy, self.data.adjoint(-dy))


def _triangles(space: Space) -> tuple[Ints, Floats]:
    """The flat indices on and above the diagonals, with the weights that keep inner products."""
    lengths = np.repeat(space.orders.cumsum(), space.orders) - np.arange(len(space.diagonal))
    indices = np.append(ranges(space.diagonal, lengths), np.arange(space.square.stop, space.size))
    weights = np.full(space.size, math.sqrt(2))
    weights[space.diagonal] = weights[space.square.stop :] = 1
    return indices, weights[indices]
