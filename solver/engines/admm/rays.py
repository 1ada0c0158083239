"""Rays of an infeasible problem, from the direction in which the splitting drifts (Banjac and others, 2019)."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.admm.iterate import Iterate
from sdpmesh.solver.engines.admm.penalties import Penalties
from sdpmesh.solver.engines.admm.program import Program
from sdpmesh.solver.engines.admm.splitting import Splitting
from sdpmesh.solver.linalg.arrays import Floats

# A direction that misses its cone by less than this fraction of its length is refined, for so many steps.
NEAR, REFINING_STEPS = 1e-5, 100


def likely_ray(
    problem: Problem, program: Program, penalties: Penalties, point: Iterate, poll: Callable[[], None]
) -> tuple[Point, str] | None:
    """A ray and its side. A proof needs it to rounding level, which the splitting reaches with b = 0 and c = 0."""

    def refined(x: Floats, y: Floats, s: Floats) -> Iterate:
        homogeneous = copy(program)
        homogeneous.b, homogeneous.c = np.zeros_like(program.b), np.zeros_like(program.c)
        splitting = Splitting(homogeneous, penalties, poll)
        splitting.restart(x, y, s)
        return splitting.advance(REFINING_STEPS)

    cone, (w, d) = program.cone, penalties.split(point)
    image = program.At @ w
    if program.b @ w > 0 and norm(cone.project(image[: cone.size])) < NEAR * norm(image):
        y = refined(0 * d, w, -image).y
        if 2 * program.b @ y > program.b @ w:
            return program.ray_in_y(problem, y), "y"
    if program.c @ d < 0 and norm(cone.project(d[: cone.size]) - d[: cone.size]) < NEAR * norm(d):
        x = refined(d, 0 * w, 0 * d).x
        if 2 * program.c @ x < program.c @ d:
            return program.ray_in_x(problem, x), "X"
    return None
