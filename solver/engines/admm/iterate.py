"""A point of the program with x in K and s in K*, and how far it is from the equations."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.engines.admm.program import Program
from sdpmesh.solver.linalg.arrays import Floats


class Iterate:
    """x and s are complementary by construction. On the quadratic terms' entries, s is c − Aᵀy."""

    def __init__(self, program: Program, x: Floats, y: Floats, s: Floats) -> None:
        self.x, self.y, self.s = x, y, s
        self.primal_residual, self.dual_residual = program.b - program.A @ x, program.c - program.At @ y - s
        tail = x[program.cone.size :]
        quadratic = float(tail @ (program.curvature * tail)) / 2
        self.primal = float(program.c @ x) + quadratic + program.constant
        self.dual = float(program.b @ y) - quadratic + program.constant
        self.primal_error = float(norm(self.primal_residual)) / program.x_size
        self.dual_error = float(norm(self.dual_residual)) / program.s_size
        # The gap is the difference of these two products. Each also says how far its residual moves the optimal value,
        # so they must not be allowed to cancel.
        self.gap = float(np.abs(x @ self.dual_residual) + np.abs(y @ self.primal_residual))
