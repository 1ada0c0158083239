"""CVXPY's cone program: min cᵀx subject to s = b − A x in K."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.linalg.arrays import Floats, Sparse, starts_of


@dataclass(frozen=True)
class ConeProgram:
    """The first `equalities` rows of s are zero, and `blocks` lists the cones of the others."""

    c: Floats
    A: Sparse
    b: Floats
    offset: float
    equalities: int
    blocks: list[tuple[Cone, int]]
    mixing: Sparse | None = None  # these rows are this matrix times CVXPY's

    def given_multipliers(self, z: Floats) -> Floats:
        """Those of CVXPY's rows."""
        return z if self.mixing is None else self.mixing.T @ z


def with_rotated_cones(program: ConeProgram) -> ConeProgram:
    """CVXPY writes ‖x‖² ≤ uv as the second-order cone (u + v, u − v, 2x), where the smaller of u and v is lost in
    rounding. Such a cone has fewer entries once its first two rows are added and subtracted, and is then a rotated one.
    """
    lengths = [size * (size + 1) // 2 if cone == Cone.SEMIDEFINITE else size for cone, size in program.blocks]
    numbers = np.array(
        [k for k, (cone, size) in enumerate(program.blocks) if cone == Cone.SECOND_ORDER and size > 2], int
    )
    first = program.equalities + starts_of(np.array(lengths))[numbers]
    rows = sp.hstack([program.A, sp.csr_array(program.b[:, None])], format="csr")
    upper, lower = rows[first], rows[first + 1]
    before, after = (
        np.diff(one.indptr) + np.diff(other.indptr) for one, other in ((upper, lower), (upper + lower, upper - lower))
    )
    numbers, first = numbers[after < before], first[after < before]
    if not len(numbers):
        return program
    # (s₀ + s₁)/2 and s₀ − s₁ have the product that the cone needs, and are exact.
    diagonal, blocks = np.ones(len(program.b)), list(program.blocks)
    diagonal[first], diagonal[first + 1] = 0.5, -1.0
    across = np.repeat([0.5, 1.0], len(first)), (np.append(first, first + 1), np.append(first + 1, first))
    mixing = sp.csr_array(sp.diags_array(diagonal) + sp.csr_array(across, (len(diagonal),) * 2))
    for number in numbers.tolist():
        blocks[number] = Cone.ROTATED, blocks[number][1]
    return replace(program, A=mixing @ program.A, b=mixing @ program.b, blocks=blocks, mixing=mixing)
