"""The six DIMACS errors and the checks of rays, from a point and the original data alone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdpmesh.solver.cones.registry import CONES
from sdpmesh.solver.core.forms import Block, form_of, is_dense
from sdpmesh.solver.core.operators import combination, inner_products
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Ints

# A ray must check this well even where the user's tolerance is looser, and also after the data are normalised.
# Otherwise a feasible problem whose solution is merely large would pass for infeasible.
RAY_TOLERANCE = 1e-8
# A sum below this share of its own terms is rounding error, and has no sign.
CANCELLATION = 1e-13
# The worst error at which a point that misses the tolerance is still called `inaccurate`.
INACCURATE = 1e-4


@dataclass(frozen=True)
class DimacsErrors:
    """Errors 1 and 2 concern X, 3 and 4 concern S, 5 is the gap and 6 the complementarity."""

    errors: tuple[float, ...]
    primal: float  # C•X
    dual: float  # bᵀy
    proved: bool = True  # False where error 4 is an estimate, since S was not factorised

    @property
    def worst(self) -> float:
        return max(abs(error) if math.isfinite(error) else math.inf for error in self.errors)

    def meets(self, tolerance: float) -> bool:
        return self.proved and self.worst <= tolerance


def dimacs_errors(problem: Problem, point: Point, *, proved: bool = True) -> DimacsErrors:
    with np.errstate(all="ignore"):
        products = inner_products(problem, point.X)
        primal, dual = float(products[0]), float(problem.b @ point.y)
        b_scale = 1 + np.abs(problem.b).max(initial=0)
        c_scale = 1 + np.abs(problem.value[problem.matrix == 0]).max(initial=0)
        gap_scale = 1 + abs(primal) + abs(dual)
        slack = combination(problem, 1.0, point.y)
        errors = (
            np.linalg.norm(products[1:] - problem.b) / b_scale,
            cone_violation(problem.cones, point.X, dual=False) / b_scale,
            sum(map(_distance, slack, point.S)) / c_scale,
            cone_violation(problem.cones, point.S, dual=True, proved=proved) / c_scale,
            (primal - dual) / gap_scale,
            sum(map(_inner, point.X, point.S)) / gap_scale,
        )
    return DimacsErrors(tuple(map(float, errors)), primal, dual, proved)


def certificate_error(problem: Problem, ray: Point, side: str, tolerance: float) -> float | None:
    """A ray's violation per unit of objective, or None where it proves nothing."""
    norms = np.where(problem.norms > 0, problem.norms, 1.0)
    with np.errstate(all="ignore"):
        if side == "X":
            products = inner_products(problem, ray.X)
            gain, outside = -products[0], cone_violation(problem.cones, ray.X, dual=False)
            magnitude = norms[0] * math.sqrt(sum(map(_square, ray.X)))
            violation = np.maximum(np.linalg.norm(products[1:]), outside)
            normalised = np.maximum(np.linalg.norm(products[1:] / norms[1:]), outside) * norms[0]
        else:
            gain, magnitude = problem.b @ ray.y, np.abs(problem.b) @ np.abs(ray.y)
            violation = cone_violation(problem.cones, combination(problem, 0.0, ray.y), dual=True)
            normalised = violation * np.linalg.norm(problem.b / norms[1:])
    if gain > CANCELLATION * magnitude and np.maximum(violation, normalised) <= gain * min(tolerance, RAY_TOLERANCE):
        return float(violation / gain)
    return None


def cone_violation(cones: Ints, blocks: Sequence[Block], *, dual: bool, proved: bool = True) -> float:
    """How far the worst block lies outside its cone, or outside the dual cone."""
    found, dense = [0.0], defaultdict(list)
    for code, block in zip(cones.tolist(), blocks, strict=True):
        if is_dense(block):
            dense[code].append(block)
        else:
            found.append(form_of(block).violation() if proved else form_of(block).estimated_violation())
    found += [CONES[code].violation(group, dual=dual) for code, group in dense.items()]
    return math.inf if np.isnan(found).any() else max(found)


def _distance(left: Any, right: Any) -> float:
    return form_of(left - right).norm()


def _square(block: Block) -> float:
    return form_of(block).norm() ** 2


def _inner(X: Block, S: Block) -> float:
    return form_of(X).inner(S)
