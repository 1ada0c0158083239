"""Mehrotra's infeasible-start predictor-corrector method, with the HKM or the Nesterov–Todd direction.

S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM J. Optim. 2 (1992). The rules for the
centring parameter and the step start from those of Toh, Todd and Tütüncü's SDPT3.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.linalg import LinAlgError

from solver.methods import Estimate
from solver.primal_dual.data import Data
from solver.primal_dual.iterate import Direction, Iterate, starting_point
from solver.primal_dual.monitor import Monitor
from solver.primal_dual.newton import Newton
from solver.primal_dual.scaling import Hkm, Spectral
from solver.primal_dual.space import Space
from solver.problem import Problem
from solver.run import Run
from solver.schur.matrix import SchurMatrix
from solver.schur.structure import DENSE_RATE, Structure

ITERATION_LIMIT = 100


@dataclass(frozen=True)
class Parameters:
    direction: Literal["hkm", "nt"] = "hkm"


def estimate(problem: Problem, schur: str, memory: float) -> Estimate | None:
    if schur != "direct":
        return None
    space = Space(problem)
    structure = Structure(space, memory)
    blocks = 12 * float((space.orders**3.0).sum()) / DENSE_RATE + 1e-7 * space.size
    seconds = 20 * (1e-3 + blocks + structure.assembly_seconds + structure.factor_seconds)
    return Estimate(seconds, structure.bytes + 8.0 * 22 * space.size)


def solve(problem: Problem, run: Run, parameters: Parameters) -> None:
    data = Data(problem)
    schur = SchurMatrix(data.space, run)
    state = run.resumed_state()
    point = Iterate(data, **state) if state else starting_point(data)
    with Monitor(data, run) as monitor, np.errstate(all="ignore"):
        if monitor.finished(point):
            return
        for _ in run.steps(ITERATION_LIMIT):
            scaling = Hkm(point) if parameters.direction == "hkm" else Spectral(point)
            newton = Newton(point, scaling, scaling.factorise(schur), poll=run.poll)
            predictor = newton.towards(0.0, refine=False)
            steps = point.longest_steps(predictor, 1.0)
            sigma = min(1, max(0, point.moved(predictor, *steps).mu / point.mu)) ** max(1, 3 * min(steps) ** 2)
            direction = newton.towards(sigma * point.mu, predictor)
            share = 0.9 + 0.09 * min(steps)
            primal, dual = point.longest_steps(direction, 1 / share)
            point = _inside(point, direction, share * primal, share * dual)
            monitor.report(point, share * min(primal, dual))
            run.checkpoint(point.state)
            if monitor.finished(point):
                return


def _inside(point: Iterate, direction: Direction, primal: float, dual: float) -> Iterate:
    for retreat in 0.8 ** np.arange(12):
        moved = point.moved(direction, retreat * primal, retreat * dual)
        if moved.interior:
            return moved
    raise LinAlgError("no step stays inside the cone")
