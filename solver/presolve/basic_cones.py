"""Restates each block whose cone the engines do not know in the basic cone that it is an image of."""

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.restating import from_basic_cones, in_basic_cones
from sdpmesh.solver.presolve.reduction import Reduction


def apply(problem: Problem, tolerance: float) -> Reduction | None:
    restated = in_basic_cones(problem)
    return None if restated is problem else Reduction(restated, lambda point, ray: from_basic_cones(problem, point))
