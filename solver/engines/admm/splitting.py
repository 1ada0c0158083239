"""ADMM on the dual problem (Wen, Goldfarb and Yin, 2010), written as Douglas-Rachford splitting of one vector u.

Each entry has a penalty h, which is constant on a block. With u = x/√h − s√h, a step is

1. x/√h = Π(u), so that x and s lie in their cones and are complementary;
2. x̃ = 2x − u√h − H(c − Aᵀy), with the y for which A x̃ = b;
3. u ← u + (x̃ − x)/√h.

A quadratic term's entry has no part in u. Its h is 1/q, so step 2 minimises over it exactly.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdpmesh.solver.engines.admm.anderson import DEPTH, Anderson
from sdpmesh.solver.engines.admm.iterate import Iterate
from sdpmesh.solver.engines.admm.penalties import Penalties
from sdpmesh.solver.engines.admm.program import Program
from sdpmesh.solver.linalg.arrays import Floats


class Splitting:
    def __init__(self, program: Program, penalties: Penalties, poll: Callable[[], None], depth: int = DEPTH) -> None:
        self._program, self._penalties, self._poll = program, penalties, poll
        self._anderson = Anderson(program.cone.size, depth)
        self._u: Floats = np.zeros(program.cone.size)
        self._y: Floats = np.zeros(len(program.b))

    def restart(self, x: Floats, y: Floats, s: Floats) -> None:
        """Goes on from this point, with the penalties as they are now."""
        root = self._penalties.root
        self._u, self._y = x[: len(root)] / root - s[: len(root)] * root, y
        self._anderson.forget()

    def advance(self, steps: int) -> Iterate:
        program, h, root = self._program, self._penalties.h, self._penalties.root
        size, slack = len(root), program.c - program.At @ self._y
        for _ in range(steps):
            self._poll()
            u = self._u
            x = program.cone.project(u)
            feasible = -h * slack
            feasible[:size] += root * (2 * x - u)
            correction = program.normal.solve(program.b - program.A @ feasible)
            change = program.At @ correction
            self._y = self._y + correction
            slack -= change
            feasible += h * change
            g = feasible[:size] / root - x
            if (plain := self._anderson.retreat(g)) is not None:
                self._u = plain
            else:
                self._u = self._anderson.next_point(u, g)
        return Iterate(program, np.append(x * root, feasible[size:]), self._y, np.append((x - u) / root, slack[size:]))
