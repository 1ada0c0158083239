"""Free variables. Their dual cone is {0}, so each is an equality of (D), and they have no barrier and no algebra."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.cones.interface import Cone, ConvexCone, EntryMap, Restatement
from sdpmesh.solver.linalg.arrays import Floats, Ints


class _Split(Restatement):
    """x = u − v with u, v ≥ 0, stored as u and then v. In (D), s = 0 becomes s ≥ 0 and −s ≥ 0."""

    cone = Cone.DIAGONAL

    def sizes(self, sizes: Ints) -> Ints:
        return 2 * sizes

    def entries(self, row: Ints, col: Ints, size: Ints) -> EntryMap:
        index = np.append(row, row + size)
        return EntryMap(np.tile(np.arange(len(row)), 2), index, index, np.repeat([1.0, -1.0], len(row)))

    def restore_primal(self, X: Floats) -> Floats:
        return X[: len(X) // 2] - X[len(X) // 2 :]

    def restore_dual(self, S: Floats) -> Floats:
        return self.restore_primal(S) / 2


class FreeCone(ConvexCone):
    name = "free"
    is_separable = True
    as_matrix_inequality = _Split()

    def violation(self, blocks: list[Floats], *, dual: bool) -> float:
        return float(np.abs(np.concatenate(blocks)).max(initial=0)) if dual else 0.0

    def project(self, block: Floats) -> Floats:
        return block
