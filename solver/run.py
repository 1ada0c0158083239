"""A method's one link to the outside: it reports here, is stopped from here, and offers its points here."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from solver.hooks import Checkpoint, Hooks, Iteration
from solver.options import Options
from solver.point import Point
from solver.problem import Problem
from solver.result import Status
from solver.verify import Verdict, certificate_error, judge


class Stop(Exception):
    """Unwinds a method when a limit is reached or the solve is cancelled."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


@dataclass(frozen=True)
class Candidate:
    """A point or a ray of the original problem, and what found it."""

    point: Point
    method: str
    schur: str
    verdict: Verdict | None = None  # None for a ray
    ray_side: str = ""  # "X" or "y"
    ray_error: float = math.inf


def _unchanged(point: Point, ray: bool) -> Point:
    return point


class Run:
    def __init__(self, original: Problem, options: Options, hooks: Hooks | None = None, started: float | None = None):
        self.original, self.options, self.hooks = original, options, hooks or Hooks()
        self.tolerance = options.tolerance
        self.scatter = None if options.scatter == "never" else self.hooks.scatter
        # The pipeline sets these before a method starts.
        self.method, self.schur = options.method, "direct"
        self.memory: float = options.memory_limit or math.inf
        self.restore: Callable[[Point, bool], Point] = _unchanged  # undoes presolve, for a point or a ray
        self.objective_scale, self.objective_shift = 1.0, 0.0  # original = scale · presolved + shift

        self.statistics: dict[str, Any] = {}
        self.notes: list[str] = []
        self.best: Candidate | None = None
        self.at_rounding_limit = False  # a method sets it where no other could come nearer to the tolerance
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
        """Whether a verified optimum or ray is at hand."""
        return self.best is not None and (self.best.verdict is None or self.best.verdict.worst <= self.tolerance)

    def poll(self) -> None:
        """Raises Stop where the solve has to end. Call it between any two long operations."""
        if self._finishing:
            return
        if self.hooks.cancelled and self.hooks.cancelled():
            raise Stop(Status.CANCELLED)
        if self.options.time_limit is not None and self.seconds > self.options.time_limit:
            raise Stop(Status.TIME_LIMIT)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Holds off Stop while a method builds the point that it leaves behind."""
        self._finishing = True
        try:
            yield
        finally:
            self._finishing = False

    def steps(self, default_limit: int) -> Iterator[int]:
        """The method's main loop: counts from 0, polls, and raises Stop at the iteration limit."""
        limit = self.options.max_iterations
        limit = self.iterations + default_limit if limit is None else limit
        for step in range(max(0, limit - self.iterations)):
            self.poll()
            yield step
        raise Stop(Status.ITERATION_LIMIT)

    def relative_gap(self, primal: float, dual: float) -> float:
        """DIMACS error 5 on the original problem, from the presolved problem's objectives C•X and bᵀy."""
        return (primal - dual) / self.gap_scale(primal, dual)

    def gap_scale(self, primal: float, dual: float) -> float:
        """What divides a gap of the presolved problem to give the original's relative gap."""
        return (1 + abs(self._original_value(primal)) + abs(self._original_value(dual))) / self.objective_scale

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
        """Ends an iteration. `primal` and `dual` are C•X and bᵀy of the problem that the method was given."""
        self.iterations += 1
        if self.hooks.on_iteration is None:
            return
        convention = self.original.convention
        gap = None if primal is None or dual is None else abs(self.relative_gap(primal, dual))
        values = [
            None if value is None else convention.sign * self._original_value(value) + convention.offset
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
        """Call it after each report. `state` is evaluated only when a checkpoint is due."""
        if self.hooks.on_checkpoint and time.perf_counter() - self._saved >= self.hooks.checkpoint_seconds:
            self.hooks.on_checkpoint(Checkpoint(self.method, self.iterations, self.seconds, state()))
            self._saved = time.perf_counter()

    def resumed_state(self) -> dict[str, Any] | None:
        """The state that this method saved before its process died, if any."""
        resume = self.hooks.resume
        return resume.state if resume and resume.method == self.method else None

    def offer(self, point: Point) -> Verdict:
        """Judges a point on the original data and keeps it if it is the best so far. `solved` then says whether
        the method may end. This costs about one factorisation of X and of S, so offer likely points only.
        """
        point = self.restore(point, False)
        verdict = judge(self.original, point)
        if self.best is None or (self.best.verdict is not None and verdict.worst < self.best.verdict.worst):
            self.best = Candidate(point, self.method, self.schur, verdict)
        return verdict

    def offer_ray(self, ray: Point, side: str) -> bool:
        """Keeps a ray in "X" or "y" if it proves infeasibility on the original data."""
        ray = self.restore(ray, True)
        error = certificate_error(self.original, ray, side, self.tolerance)
        if error is not None:
            self.best = Candidate(ray, self.method, self.schur, None, side, error)
        return error is not None

    def _original_value(self, value: float) -> float:
        return self.objective_scale * value + self.objective_shift
