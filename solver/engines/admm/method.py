"""The `admm` method, on the lines of SDPNAL+ (Yang, Sun and Toh, 2015). It forms no Schur matrix.

An iteration, as the run counts them, is a round of steps of the splitting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.linalg import LinAlgError

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.admm import costs
from sdpmesh.solver.engines.admm.anderson import DEPTH
from sdpmesh.solver.engines.admm.iterate import Iterate
from sdpmesh.solver.engines.admm.penalties import Penalties
from sdpmesh.solver.engines.admm.program import Program
from sdpmesh.solver.engines.admm.progress import Progress
from sdpmesh.solver.engines.admm.rays import likely_ray
from sdpmesh.solver.engines.admm.splitting import Splitting
from sdpmesh.solver.engines.interface import Estimate, Run
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.sparse.sparse_cholesky import backend

ROUND_STEPS, ROUND_LIMIT = 10, 5000
# The penalties are first adapted after this many rounds, and each wait is so many times the one before. Each change
# loses Anderson's history, and the iteration converges only if they die out.
FIRST_WAIT, WAIT_GROWTH = 2.0, 1.3
# New factors may take this fraction of the time.
FACTOR_FRACTION = 0.3
# After a refused point, the errors must fall to this fraction of what would just have sufficed.
MARGIN = 0.7

# Planning and the solve share one analysis.
_programs: WeakKeyDictionary[Problem, Program] = WeakKeyDictionary()


@dataclass(frozen=True)
class Parameters:
    penalty: float | None = None  # a fixed σ for the presolved problem; by default it adapts
    anderson: int = DEPTH  # the steps that the acceleration remembers; 0 turns it off

    def __post_init__(self) -> None:
        if self.penalty is not None and self.penalty <= 0:
            raise InputError(f"penalty must be positive, not {self.penalty}")
        if not 0 <= self.anderson <= 5 * DEPTH:
            raise InputError(f"anderson must be from 0 to {5 * DEPTH}, not {self.anderson}")


def estimate(problem: Problem, schur: str, memory: float) -> Estimate | None:
    if schur != "matrix-free":
        return None
    # A problem whose vectors do not fit is not analysed, since that would allocate some of them.
    entries = flops = float(len(problem.value))
    if costs.peak_bytes(problem, entries, backend(), DEPTH) <= memory:
        if problem not in _programs:
            _programs[problem] = Program(problem)
        entries, flops = _programs[problem].normal.entries, _programs[problem].normal.flops
    seconds = costs.TYPICAL_STEPS * costs.step_seconds(problem, entries)
    seconds += costs.TYPICAL_FACTORISATIONS * costs.factor_seconds(entries, flops)
    return Estimate(seconds, costs.peak_bytes(problem, entries, backend(), DEPTH))


def solve(problem: Problem, run: Run, parameters: Parameters) -> None:
    program = _programs.pop(problem, None) or Program(problem)
    factor_seconds = costs.factor_seconds(program.normal.entries, program.normal.flops)
    if not run.affords(costs.ordering_seconds(problem) + 2 * factor_seconds):
        return
    with (
        threads.one_large_call(float(program.cone.orders.max(initial=0)) ** 3 * costs.EIGEN_FLOPS),
        np.errstate(all="ignore"),
    ):
        search = _Search(problem, program, run, parameters)
        try:
            search.iterate()
        except LinAlgError as error:
            run.note(f"admm stopped, since {error}")
        finally:
            search.leave()


class _Search:
    def __init__(self, problem: Problem, program: Program, run: Run, parameters: Parameters) -> None:
        self.problem, self.program, self.run = problem, program, run
        state = run.resumed_state()
        self.penalties = Penalties(program, parameters.penalty, state)
        self.splitting = Splitting(program, self.penalties, run.poll, parameters.anderson)
        self.progress, self.target = Progress(), run.tolerance  # The target falls when verification refuses a point.
        self.rounds, self.wait, self.due = 0, FIRST_WAIT, FIRST_WAIT
        if state:
            self.splitting.restart(state["x"], state["y"], state["s"])
            self.rounds, self.wait, self.due = state["schedule"].tolist()
        self.best: Iterate | None = None  # unless it has been offered
        self.step_seconds = costs.step_seconds(problem, program.normal.entries)
        self.factor_seconds = costs.factor_seconds(program.normal.entries, program.normal.flops)
        run.statistics["factorization"] = backend()

    def iterate(self) -> None:
        run = self.run
        for _ in run.steps(ROUND_LIMIT):
            point = self.splitting.advance(ROUND_STEPS)
            self.rounds += 1
            run.count("admm_steps", ROUND_STEPS)
            error = max(point.primal_error, point.dual_error, point.gap / run.gap_scale(point.primal, point.dual))
            if not math.isfinite(error + point.primal + point.dual):
                return
            residuals = {"primal_residual": point.primal_error, "dual_residual": point.dual_error}
            run.report(primal=point.primal, dual=point.dual, **residuals, penalty=self.penalties.sigma)
            if self.progress.record(self._seconds, error):
                self.best = point
            if error <= self.target:
                worst = self._offer(point)
                if run.solved:
                    return
                self.target = MARGIN * error * run.tolerance / worst
            if self.progress.has_stalled or not run.affords(self._seconds, self.progress.forecast(self.target)):
                return
            if self.rounds >= self.due:
                if self.progress.is_level and self._finds_ray(point):
                    return
                self._adapt(point)
            run.checkpoint(partial(self._state, point))

    def leave(self) -> None:
        self.run.count("factorizations", self.penalties.factorisations)
        if self.best is not None and not self.run.solved:
            with self.run.finishing():
                self._offer(self.best)

    @property
    def _seconds(self) -> float:
        factors = self.penalties.factorisations * self.factor_seconds
        return costs.ordering_seconds(self.problem) + factors + self.rounds * ROUND_STEPS * self.step_seconds

    def _state(self, point: Iterate) -> dict[str, Any]:
        schedule = np.array([self.rounds, self.wait, self.due])
        return {"x": point.x, "y": point.y, "s": point.s, "schedule": schedule, **self.penalties.state()}

    def _adapt(self, point: Iterate) -> None:
        self.wait *= WAIT_GROWTH
        self.due = self.rounds + self.wait
        may_factorise = self.factor_seconds <= FACTOR_FRACTION * self.wait * ROUND_STEPS * self.step_seconds
        if self.penalties.adapt(point, may_factorise=may_factorise):
            self.splitting.restart(point.x, point.y, point.s)

    def _offer(self, point: Iterate) -> float:
        self.best = None if point is self.best else self.best
        return self.run.offer(self.program.point(point.x, point.y, point.s)).worst

    def _finds_ray(self, point: Iterate) -> bool:
        ray = likely_ray(self.problem, self.program, self.penalties, point, self.run.poll)
        return ray is not None and self.run.offer_ray(*ray)
