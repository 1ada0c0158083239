"""The six DIMACS errors and the checks of rays, from a point and the original data alone."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.linalg.shortfall import cone_shortfall
from solver.operators import combination, inner_products
from solver.partial import PartialMatrix
from solver.point import Point
from solver.problem import Problem

# A ray must check this well even where the user's tolerance is looser, and also after the data are normalised.
# Otherwise a feasible problem whose solution is merely large would pass for infeasible.
RAY_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Verdict:
    """Errors 1 and 2 concern X, 3 and 4 concern S, 5 is the gap and 6 the complementarity."""

    errors: tuple[float, ...]
    primal: float  # C•X
    dual: float  # bᵀy

    @property
    def worst(self) -> float:
        return max(abs(error) if math.isfinite(error) else math.inf for error in self.errors)


def judge(problem: Problem, point: Point) -> Verdict:
    with np.errstate(all="ignore"):
        products = inner_products(problem, point.X)
        primal, dual = float(products[0]), float(problem.b @ point.y)
        b_scale = 1 + np.abs(problem.b).max(initial=0)
        c_scale = 1 + np.abs(problem.value[problem.matrix == 0]).max(initial=0)
        gap_scale = 1 + abs(primal) + abs(dual)
        slack = combination(problem, 1.0, point.y)
        errors = (
            np.linalg.norm(products[1:] - problem.b) / b_scale,
            cone_shortfall(problem.cones, point.X, dual=False) / b_scale,
            sum(map(_distance, slack, point.S)) / c_scale,
            cone_shortfall(problem.cones, point.S, dual=True) / c_scale,
            (primal - dual) / gap_scale,
            sum(map(_inner, point.X, point.S)) / gap_scale,
        )
    return Verdict(tuple(map(float, errors)), primal, dual)


def certificate_error(problem: Problem, ray: Point, side: str, tolerance: float) -> float | None:
    """A ray's violation per unit of objective, or None where it proves nothing."""
    norms = np.where(problem.norms > 0, problem.norms, 1.0)
    with np.errstate(all="ignore"):
        if side == "X":
            products = inner_products(problem, ray.X)
            gain, shortfall = -products[0], cone_shortfall(problem.cones, ray.X, dual=False)
            magnitude = norms[0] * math.sqrt(sum(map(_square, ray.X)))
            violation = np.maximum(np.linalg.norm(products[1:]), shortfall)
            normalised = np.maximum(np.linalg.norm(products[1:] / norms[1:]), shortfall) * norms[0]
        else:
            gain, magnitude = problem.b @ ray.y, np.abs(problem.b) @ np.abs(ray.y)
            violation = cone_shortfall(problem.cones, combination(problem, 0.0, ray.y), dual=True)
            normalised = violation * np.linalg.norm(problem.b / norms[1:])
    # A gain that is rounding error beside its own terms has no sign.
    if gain > 1e-13 * magnitude and np.maximum(violation, normalised) <= gain * min(tolerance, RAY_TOLERANCE):
        return float(violation / gain)
    return None


def _distance(left: Any, right: Any) -> float:
    return math.sqrt(_square(left - right))


def _square(block: Any) -> float:
    block = block.entries if isinstance(block, PartialMatrix) else block
    values = block.data if sp.issparse(block) else block.ravel()
    return float(values @ values)


def _inner(X: Any, S: Any) -> float:
    X = X.entries if isinstance(X, PartialMatrix) else X
    if sp.issparse(S) or sp.issparse(X):
        return float((S.multiply(X) if sp.issparse(S) else X.multiply(S)).sum())
    return float(X.ravel() @ S.ravel())
