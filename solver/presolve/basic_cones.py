"""Restates each block whose cone the engines do not know in the basic cone that it is an image of."""

from functools import partial

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.second_order import ROOT_TWO
from sdpmesh.solver.core.forms import as_dense
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.quadratics import Quadratics, find_quadratics
from sdpmesh.solver.core.restating import from_basic_cones, in_basic_cones
from sdpmesh.solver.presolve.reduction import Reduction


def apply(problem: Problem, tolerance: float) -> Reduction | None:
    restated = in_basic_cones(problem)
    return None if restated is problem else Reduction(restated, partial(_invert, problem, find_quadratics(restated)))


def _invert(given: Problem, terms: Quadratics, point: Point, ray: bool) -> Point:
    point = from_basic_cones(given, point)
    return point if ray else _with_exact_heads(given, terms, point)


def _with_exact_heads(given: Problem, terms: Quadratics, point: Point) -> Point:
    """In a plain cone, the smaller of a rotated cone's first two entries is lost in the rounding of the larger.

    Where the cone states a quadratic term, the best values of both follow from its tail.
    """
    X, y, S = list(point.X), point.y.copy(), list(point.S)
    x_squares, s_squares = (
        np.array([np.square(as_dense(blocks[number])[2:]).sum() for number in terms.blocks.tolist()])
        for blocks in (X, S)
    )
    half, multipliers = terms.dual_values(s_squares)
    x_heads, s_heads = np.array([terms.u, x_squares / terms.u]) / ROOT_TWO, np.array([half, terms.v_cost]) * ROOT_TWO
    for k in np.flatnonzero(given.cones[terms.blocks] == Cone.ROTATED).tolist():
        number, order = terms.blocks[k], int(terms.sign[k])  # The sign says which of the two entries is fixed.
        X[number] = np.append(x_heads[::order, k], as_dense(X[number])[2:])
        S[number] = np.append(s_heads[::order, k], as_dense(S[number])[2:])
        y[terms.constraints[k]] = multipliers[k]
    return Point(X, y, S)
