"""Mehrotra's infeasible-start predictor-corrector method, with the HKM or the Nesterov–Todd direction.

S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM J. Optim. 2 (1992). The rules for the
centring parameter and the step follow those of Toh, Todd and Tütüncü's SDPT3.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.linalg import LinAlgError

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.interface import Estimate, Run
from sdpmesh.solver.engines.primal_dual.kkt.costs import Costs
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.engines.primal_dual.kkt.newton import Newton
from sdpmesh.solver.engines.primal_dual.kkt.selection import KktSelector, KktSolver, kkt_solvers
from sdpmesh.solver.engines.primal_dual.monitor import Monitor
from sdpmesh.solver.engines.primal_dual.starts import starts_for
from sdpmesh.solver.schur.from_blocks.data import Data

ITERATION_LIMIT = 200
# For estimates: a usual solve's iterations, and the CG steps of a usual matrix-free one.
USUAL_ITERATIONS, USUAL_STEPS = 20, 400
# A step goes this share of the way to the boundary: the first where it is short, up to the second where it is full.
CAUTIOUS, BOLD = 0.9, 0.99
# After a predictor step shorter than this, the second-order term is far too large, and is scaled down.
SHORT = 0.15
# A step this long needs no further corrector.
LONG = 0.98
# A start that is too small jams, so a stall above this error tries a larger one.
FAR = 1e-3
NEAR_MISS = 1e-6
# The ranges of σ. Much centring wastes iterations, but a short predictor shows that the point needs some.
SIGMAS, SIGMAS_AFTER_SHORT = (0.0, 0.3), (0.3, 0.7)
# After a predictor step shorter than this, the residuals are asked to fall only as fast as μ.
HALTING = 0.5
# The gap is not driven below this share of the tolerance, since that would only spoil M's condition.
OVERSHOOT = 0.1
# Where an iteration takes less than these nominal seconds, the last point is centred with up to so many steps.
CHEAP, CENTRING_STEPS = 1e-3, 3


@dataclass(frozen=True)
class Parameters:
    direction: Literal["hkm", "nt"] = "hkm"
    correctors: int | None = None  # extra ones in an iteration; by default, as many as pay
    preconditioner: Literal["auto", "diagonal", "low-rank", "pivoted"] = "auto"


@dataclass(frozen=True)
class Aim:
    """A full step would multiply μ by `sigma`, and remove the part `reduction` of the residuals."""

    sigma: float
    reduction: float


@dataclass(frozen=True)
class Step:
    direction: Direction
    primal: float
    dual: float
    details: dict[str, float] = field(default_factory=dict)


def estimate(problem: Problem, schur: str, memory: float) -> Estimate:
    costs = Costs(problem, memory)
    if schur == "matrix-free":
        return Estimate(USUAL_ITERATIONS * (costs.blocks + USUAL_STEPS * costs.product), costs.bytes)
    # The cheaper kkt_solvers take over about a third of the factorisations' work.
    share = 0.65 if KktSolver.SINGLE in kkt_solvers(costs, schur, memory, free=False) else 1.0
    return Estimate(USUAL_ITERATIONS * (costs.blocks + share * costs.double), costs.bytes + costs.structure.bytes)


def solve(problem: Problem, run: Run, parameters: Parameters) -> None:
    data = Data(problem)
    kkt = KktSelector(data, run, parameters.direction, parameters.preconditioner)
    starts = starts_for(data)
    point = next(starts)
    if state := run.resumed_state():
        point = Iterate(data, state["X"], state["y"], state["S"])
        kkt.restore(int(state["rung"]))
    with Monitor(data, run) as monitor, np.errstate(all="ignore"):
        if monitor.finished(point):
            return
        for _ in run.steps(ITERATION_LIMIT):
            if moved := _iteration(point, kkt, monitor, parameters):
                point = moved
                run.checkpoint(partial(_state, point, kkt))
                if monitor.finished(point):
                    return
            if moved and not monitor.stalled:
                continue
            point = monitor.retry()
            if monitor.best_error > FAR and (start := next(starts, None)):
                run.note("the iterates jammed, so starting again from a larger point")
                point = start
            elif not kkt.fall_back():
                # The dual barrier works with M itself, so it cannot better a near miss that a QR factor left.
                run.at_rounding_limit = kkt.solver == KktSolver.ORTHOGONAL and monitor.best_error < NEAR_MISS
                return


def _state(point: Iterate, kkt: KktSelector) -> dict[str, Any]:
    return point.state() | {"rung": kkt.state()}


def _iteration(point: Iterate, kkt: KktSelector, monitor: Monitor, parameters: Parameters) -> Iterate | None:
    """None where the arithmetic fails on every solver."""
    before, step = kkt.cg_iterations, None
    while step is None:
        try:
            step = _search(point, kkt, monitor, parameters)
            point = _moved(point, step) if step else point
        except LinAlgError as error:
            if not kkt.fall_back():
                monitor.run.note(f"iteration {monitor.run.iterations + 1} failed: {error}")
                return None
            step = None
    if kkt.costs.blocks + kkt.costs.double < CHEAP:
        point = _centred(point, kkt, monitor)
    monitor.report(point, min(step.primal, step.dual), cg_iterations=kkt.cg_iterations - before, **step.details)
    return point


def _search(point: Iterate, kkt: KktSelector, monitor: Monitor, parameters: Parameters) -> Step | None:
    """None where the direction came out too poor, and the kkt has a better way."""
    with kkt.system(point, monitor.defect_tolerance(point, kkt.solver == KktSolver.MATRIX_FREE)) as newton:
        aim, direction = _predict_and_correct(newton, monitor)
        if newton.failed and kkt.fall_back():
            return None
        step, correctors = _correct_again(newton, aim, direction, _correctors(kkt, parameters))
        monitor.run.poll()
        return replace(step, details={"sigma": aim.sigma, "correctors": correctors})


def _predict_and_correct(newton: Newton, monitor: Monitor) -> tuple[Aim, Direction]:
    point = newton.point
    # 1. The predictor aims at μ = 0. The further it gets, the smaller σ.
    predictor = newton.towards(0.0, refine=False)
    primal, dual = point.longest_steps(predictor, 1.0, accuracy=5e-3)
    reached = np.clip(point.mu_after(predictor, primal, dual) / (point.mu or 1.0), 0, 1)
    sigma = float(reached ** max(1, 2 * min(primal, dual) ** 2))
    least, most = SIGMAS_AFTER_SHORT if min(primal, dual) < SHORT else SIGMAS
    sigma = min(most, max(least, sigma, OVERSHOOT * monitor.run.tolerance / (monitor.gaps(point)[1] or 1.0)))
    # 2. The corrector aims at σμ, and allows for the predictor's second-order term.
    if min(primal, dual) < SHORT:
        predictor = replace(predictor, X=min(primal, dual) / SHORT * predictor.X)
    aim = Aim(sigma, 1 - sigma if min(primal, dual) < HALTING else 1.0)
    return aim, newton.towards(sigma * point.mu, predictor, aim.reduction)


def _correctors(kkt: KktSelector, parameters: Parameters) -> int:
    """An extra corrector costs a third of the block algebra, and saves about a twentieth of an iteration."""
    if parameters.correctors is not None:
        return parameters.correctors
    return min(3, int(kkt.seconds / kkt.costs.blocks / 3))


def _correct_again(newton: Newton, aim: Aim, direction: Direction, most: int) -> tuple[Step, int]:
    """3. As in Gondzio's method, further correctors reuse the factor for as long as they lengthen the step."""
    step = _step(newton.point, direction)
    for count in range(most):
        if min(step.primal, step.dual) >= LONG:
            return step, count
        other = _step(newton.point, newton.towards(aim.sigma * newton.point.mu, step.direction, aim.reduction))
        if other.primal * other.dual < 1.01 * step.primal * step.dual or newton.failed:
            return step, count
        step = other
    return step, most


def _step(point: Iterate, direction: Direction) -> Step:
    primal, dual = point.longest_steps(direction, 1 / CAUTIOUS)
    share = CAUTIOUS + (BOLD - CAUTIOUS) * min(1, primal, dual) ** 2
    return Step(direction, min(1, share * primal), min(1, share * dual))


def _moved(point: Iterate, step: Step) -> Iterate:
    """4. Cholesky factors confirm the estimated steps, and the next iteration uses them."""
    for retreat in 0.8 ** np.arange(12):
        moved = point.moved(step.direction, retreat * step.primal, retreat * step.dual)
        if moved.interior:
            return moved
    raise LinAlgError("no step stays inside the cone")


def _centred(point: Iterate, kkt: KktSelector, monitor: Monitor) -> Iterate:
    """5. On the central path X and y are within O(μ) of their limits, but beside it only within O(√μ)."""
    tolerance = monitor.run.tolerance
    for _ in range(CENTRING_STEPS if monitor.error(point) <= tolerance else 0):
        try:
            with kkt.system(point, monitor.defect_tolerance(point, False)) as newton:
                moved = _moved(point, _step(point, newton.towards(point.mu)))
        except LinAlgError:
            break
        if not monitor.error(moved) <= min(tolerance, 2 * monitor.error(point)):
            break
        point = moved
    return point
