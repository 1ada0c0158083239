"""How a dual method ends: with a primal point made as feasible as it can be, or with a ray."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.forms import Block
from sdpmesh.solver.core.operators import combination, ray_in_x, ray_in_y
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.verification import RAY_TOLERANCE, DimacsErrors
from sdpmesh.solver.engines.dual_barrier.feasibility import projected, rescaled
from sdpmesh.solver.engines.dual_barrier.recovery import Recovery
from sdpmesh.solver.engines.dual_barrier.system import DualSystem, NewtonStep
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats

REFINEMENTS = 4
CG_LIMIT = 400
# The penalty on the shift r grows by this factor whenever it holds the trace of X back, up to a limit.
PENALTY_GROWTH = 1e4
PENALTY_LIMIT = 1e24


def offer_point(system: DualSystem, step: NewtonStep, *, refine: bool = True, y: Floats | None = None) -> DimacsErrors:
    """Offers the step's X, with the step's own y unless another is given.

    With `refine`, X's true residual is solved for until the point is accepted or that stops helping.
    """
    run, problem, recovery = system.run, system.problem, Recovery(system, step)
    y, accuracies, last = step.y if y is None else y, [], math.inf
    # The method's problem may be scaled, so the goal is only a first guess at what the original one needs.
    goal = 0.3 * run.tolerance * (1 + np.abs(problem.b).max())
    for attempt in range(REFINEMENTS + 1):
        X = recovery.blocks()
        residual = recovery.residual(X)
        size = least = float(np.linalg.norm(residual))
        scaled = rescaled(problem, X, residual[: problem.m])
        if scaled is not None and (after := float(np.linalg.norm(recovery.residual(scaled)))) < size:
            X, least = scaled, after
        final = not refine or attempt == REFINEMENTS or not size < 0.5 * last
        if final or least <= goal:
            accuracies.append(_offer(system, X, y))
            if refine and not run.solved:
                X = projected(problem, system.unshifted, X, recovery.residual(X)[: problem.m]) or []
                accuracies += [_offer(system, X, y)] if X else []
            if final or run.solved or max(accuracies[-1].errors[:2]) < 0.01 * run.tolerance:
                break
            goal = 0.1 * least
        del X, scaled
        last = size
        recovery.correct(system.solve(residual / step.mu, limit=CG_LIMIT, residual=min(goal, 0.1 * size) / step.mu).x)
    return min(accuracies, key=lambda accuracy: accuracy.worst)


def _offer(system: DualSystem, X: Sequence[Block], y: Floats) -> DimacsErrors:
    """The point's S is exactly C − Aᵀy, but for the free blocks, where S is zero by definition."""
    problem, y = system.problem, y[: system.problem.m]
    S = combination(problem, 1.0, y)
    for number in np.flatnonzero(problem.cones == Cone.FREE):
        S[number] = np.zeros(problem.sizes[number])
    with threads.blas_threads(threads.cores()):
        return system.run.offer(Point(X, y, S))


def offer_unbounded_ray(system: DualSystem) -> bool:
    """Once bᵀy dwarfs C, y itself is nearly a ray."""
    problem = system.problem
    y, norms = system.y[: problem.m], np.where(problem.norms > 0, problem.norms, 1.0)
    if problem.b @ y * RAY_TOLERANCE <= 0.01 * norms[0] * np.linalg.norm(problem.b / norms[1:]):
        return False
    return system.run.offer_ray(ray_in_y(problem, y / (problem.b @ y)), "y")


def raise_penalty(system: DualSystem, step: NewtonStep) -> bool:
    """Goes back to the start with a higher penalty, since the path is best followed from outside.

    Where no penalty drives the shift out, X grows with the penalty and becomes a ray. Then this returns False.
    """
    ray = ray_in_x(system.problem, Recovery(system, step).blocks())
    if system.run.offer_ray(ray, "X") or -system.b[-1] > PENALTY_LIMIT or not system.move_to(system.start):
        return False
    system.b[-1] *= PENALTY_GROWTH
    return True
