"""m = 0. Then X = 0 is optimal if C is in the dual cone, and otherwise C's negative part is a ray."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from solver.arrays import Floats
from solver.linalg.shortfall import cone_shortfall
from solver.operators import combination, inner_products, ray_in_x, zero_blocks
from solver.options import Options
from solver.point import Point
from solver.presolve.reduction import Reduction
from solver.problem import Cone, Problem


def apply(problem: Problem, options: Options) -> Reduction | None:
    """Adds a scalar and the constraint that it is 1, for where neither the origin nor the ray is accepted."""
    if problem.m:
        return None
    table = problem.matrix, problem.block, problem.row, problem.col, problem.value
    entries = [np.append(column, new) for column, new in zip(table, (1, len(problem.sizes), 0, 0, 1.0), strict=True)]
    shape = np.append(problem.cones, Cone.DIAGONAL), np.append(problem.sizes, 1), np.ones(1)
    padded = Problem.from_entries(*shape, entries[0], entries[1], entries[2], entries[3], entries[4])
    origin = Point(zero_blocks(problem), np.zeros(0), combination(problem, 1.0, np.zeros(0)))
    return Reduction(padded, _invert, ray=_ray(problem, origin, options.tolerance), optimum=origin)


def _invert(point: Point, ray: bool) -> Point:
    return Point(point.X[:-1], np.zeros(0), point.S[:-1])


def _ray(problem: Problem, origin: Point, tolerance: float) -> tuple[Point, str] | None:
    if cone_shortfall(problem.cones, origin.S, dual=True) <= tolerance * np.abs(problem.value).max(initial=0):
        return None
    X = [
        _descent(cone, cost) if isinstance(cost, np.ndarray) else zero
        for cone, cost, zero in zip(problem.cones.tolist(), origin.S, origin.X, strict=True)
    ]
    gain = -inner_products(problem, X)[0]
    return (ray_in_x(problem, X), "X") if gain > 0 else None


def _descent(cone: int, cost: Floats) -> Any:
    """A member of the cone on which the cost is negative, or zero."""
    if cone == Cone.FREE:
        return -cost
    if cone == Cone.DIAGONAL:
        return np.maximum(-cost, 0)
    if cone == Cone.SEMIDEFINITE:
        value, vector = eigh(cost, subset_by_index=(0, 0))
        return max(0.0, -value[0]) * (vector @ vector.T)
    axis = np.zeros(len(cost))
    heads = 1 if cone == Cone.SECOND_ORDER else 2
    axis[:heads] = heads**-0.5
    across = cost - (axis @ cost) * axis
    radius = np.linalg.norm(across)
    return max(0.0, float(radius - axis @ cost)) * (axis - across / (radius or 1.0))
