"""The driver's side of a run: limits, progress, checkpoints, and the best point that verification has seen."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.result import Status
from sdpmesh.solver.core.verification import DimacsErrors, certificate_error, dimacs_errors
from sdpmesh.solver.driver.hooks import Checkpoint, Hooks, Iteration
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.trial import Budget
from sdpmesh.solver.engines.interface import Run, Stop
from sdpmesh.solver.presolve.sequence import Presolved


@dataclass(frozen=True)
class Candidate:
    """A point or a ray of the original problem, and what found it."""

    point: Point
    method: str
    schur: str
    accuracy: DimacsErrors | None = None  # None for a ray
    ray_side: str = ""  # "X" or "y"
    ray_error: float = math.inf


class VerifyingRun(Run):
    """`Run` describes the methods that an engine calls."""

    def __init__(self, original: Problem, options: Options, hooks: Hooks | None = None, started: float | None = None):
        self.original, self.options, self.hooks = original, options, hooks or Hooks()
        self.tolerance, self.requested_schur, self.seed = options.tolerance, options.schur, options.seed
        self.scatter = None if options.scatter == "never" else self.hooks.scatter
        # The pipeline sets these before a method starts.
        self.method, self.schur = options.method, "direct"
        self.memory: float = options.memory_limit or math.inf
        self.presolved = Presolved(original)
        self.budget: Budget | None = None

        self.statistics: dict[str, Any] = {}
        self.notes: list[str] = []
        self.best: Candidate | None = None
        self.at_rounding_limit = False
        resume = self.hooks.resume
        self.iterations = resume.iteration if resume else 0
        self._started = (started or time.perf_counter()) - (resume.seconds if resume else 0.0)
        self._saved = time.perf_counter()
        self._finishing = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def solved(self) -> bool:
        return self.best is not None and (self.best.accuracy is None or self.best.accuracy.meets(self.tolerance))

    @property
    def is_presolved(self) -> bool:
        return bool(self.presolved.reductions)

    def poll(self) -> None:
        if self._finishing:
            return
        if self.hooks.cancelled and self.hooks.cancelled():
            raise Stop(Status.CANCELLED)
        if self.options.time_limit is not None and self.seconds > self.options.time_limit:
            raise Stop(Status.TIME_LIMIT)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        self._finishing = True
        try:
            yield
        finally:
            self._finishing = False

    def steps(self, default_limit: int) -> Iterator[int]:
        limit = self.options.max_iterations
        limit = self.iterations + default_limit if limit is None else limit
        for step in range(max(0, limit - self.iterations)):
            self.poll()
            yield step
        raise Stop(Status.ITERATION_LIMIT)

    def affords(self, seconds: float) -> bool:
        return self.budget is None or self.budget.affords(seconds, self.iterations)

    def gap_scale(self, primal: float, dual: float) -> float:
        return 1 / self.presolved.objective_scale + abs(primal) + abs(dual)

    def report(
        self,
        *,
        primal: float | None = None,
        dual: float | None = None,
        primal_residual: float | None = None,
        dual_residual: float | None = None,
        mu: float | None = None,
        step: float | None = None,
        **details: float,
    ) -> None:
        self.iterations += 1
        if self.hooks.on_iteration is None:
            return
        convention = self.original.convention
        gap = None if primal is None or dual is None else abs(primal - dual) / self.gap_scale(primal, dual)
        values = [
            None if value is None else convention.sign * self.presolved.objective_scale * value + convention.offset
            for value in (primal, dual)
        ]
        residuals = [primal_residual, dual_residual]
        if convention.swapped:
            values, residuals = values[::-1], residuals[::-1]
        row = values[0], values[1], gap, residuals[0], residuals[1], mu, step
        self.hooks.on_iteration(Iteration(self.iterations, self.seconds, self.method, *row, details))

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.hooks.on_note:
            self.hooks.on_note(text)

    def count(self, name: str, amount: float = 1) -> None:
        self.statistics[name] = self.statistics.get(name, 0) + amount

    def checkpoint(self, state: Callable[[], dict[str, Any]]) -> None:
        if self.hooks.on_checkpoint and time.perf_counter() - self._saved >= self.hooks.checkpoint_seconds:
            self.hooks.on_checkpoint(Checkpoint(self.method, self.iterations, self.seconds, state()))
            self._saved = time.perf_counter()

    def resumed_state(self) -> dict[str, Any] | None:
        resume = self.hooks.resume
        return resume.state if resume and resume.method == self.method else None

    def offer(self, point: Point, *, proved: bool = True) -> DimacsErrors:
        point = self.presolved.postsolve(point, ray=False)
        return self.keep(point, dimacs_errors(self.original, point, proved=proved))

    def offer_ray(self, ray: Point, side: str) -> bool:
        ray = self.presolved.postsolve(ray, ray=True)
        error = certificate_error(self.original, ray, side, self.tolerance)
        if error is not None:
            self.best = Candidate(ray, self.method, self.schur, None, side, error)
        return error is not None

    def keep(self, point: Point, accuracy: DimacsErrors) -> DimacsErrors:
        """Takes a verified point of the original problem, if it is the best so far."""
        if self.best is None or (self.best.accuracy is not None and accuracy.worst < self.best.accuracy.worst):
            self.best = Candidate(point, self.method, self.schur, accuracy)
        return accuracy
