"""A problem's one way through the solver: presolve → plan → method → undo presolve → verify → result."""

from __future__ import annotations

import time
from os import PathLike
from typing import Any

import numpy as np

from solver import methods
from solver.hooks import Hooks
from solver.linalg import threads
from solver.memory import available_memory
from solver.operators import combination, zero_blocks
from solver.options import Options
from solver.partial import PartialMatrix
from solver.planning import Plan, fallbacks, plans
from solver.point import Point
from solver.presolve import presolve
from solver.problem import Problem
from solver.result import Result, Status
from solver.run import Candidate, Run, Stop
from solver.verify import judge

# The worst error at which a point that misses the tolerance is still called `inaccurate`.
INACCURATE = 1e-4
# After a stall, another plan is tried if it should take at most this many times as long as the solve so far.
PATIENCE = 30


def solve_file(source: str | PathLike[str] | bytes, options: Options, hooks: Hooks | None = None) -> Result:
    """Reads a file, or a file's bytes, and solves it. The result's seconds include the reading."""
    from solver.formats import read

    started = time.perf_counter()
    return solve(read(source, options), options, hooks, started)


def solve(problem: Any, options: Options, hooks: Hooks | None = None, started: float | None = None) -> Result:
    """Solves a Problem, or a semidefinite linear complementarity problem."""
    hooks, started = hooks or Hooks(), started or time.perf_counter()
    with threads.solving(hooks.threads):
        if not isinstance(problem, Problem):
            from solver.sdlcp import solve_complementarity

            return solve_complementarity(problem, options, hooks, started)
        run = Run(problem, options, hooks, started)
        run.memory = options.memory_limit or available_memory()
        reduced = presolve(problem, run) if options.presolve or not problem.m else problem
        return result_of(run, Status.STALLED if run.solved else _iterate(reduced, run))


def _iterate(problem: Problem, run: Run) -> Status:
    """Runs the cheapest plan, and others where that one stalls. Returns why it ended, if unsolved."""
    ranked = plans(problem, run.options, run.memory, run.scatter.spare_memory if run.scatter else 0.0)
    resume = run.hooks.resume
    first = next((plan for plan in ranked if resume and plan.method == resume.method), ranked[0])
    if run.hooks.on_problem:
        run.hooks.on_problem(run.original.summary(), first.estimate.bytes)
    others = "; ".join(str(plan) for plan in ranked if plan is not first)
    run.note(f"chose {first}" + (f", the cheapest that fits; also weighed: {others}" if others else ""))
    ending = _attempt(problem, run, first)
    if _gave_up(run, ending) and not run.at_rounding_limit:
        for plan in fallbacks(problem, run.options, first, run.memory):
            if _gave_up(run, ending) and plan.estimate.seconds <= PATIENCE * max(run.seconds, 3.0):
                run.note(f"{run.method} stopped short of the tolerance, so trying {plan}")
                ending = _attempt(problem, run, plan)
                ending = Status.STALLED if _gave_up(run, ending) else ending
    return ending


def _attempt(problem: Problem, run: Run, plan: Plan) -> Status:
    run.method, run.schur = plan.method, plan.schur
    module = methods.load(plan.method)
    try:
        module.solve(problem, run, run.options.parameters(module.Parameters))
    except Stop as stop:
        return stop.status
    return Status.STALLED


def _gave_up(run: Run, ending: Status) -> bool:
    """Whether the method ended unsolved of its own accord, and not at a limit of the user's."""
    own_limit = ending == Status.ITERATION_LIMIT and run.options.max_iterations is None
    return not run.solved and (ending == Status.STALLED or own_limit)


def result_of(run: Run, ending: Status) -> Result:
    problem, convention = run.original, run.original.convention
    best = run.best or _origin(run)
    values: list[float | None] = [None, None]
    answer: dict[str, Any] = {}
    if best.verdict is None:
        # A ray in y proves that (P) is infeasible.
        status = Status.PRIMAL_INFEASIBLE if (best.ray_side == "y") != convention.swapped else Status.DUAL_INFEASIBLE
        run.statistics["certificate_error"] = best.ray_error
    else:
        status = _status(best.verdict.worst, run.tolerance, ending)
        values = [convention.sign * value + convention.offset for value in (best.verdict.primal, best.verdict.dual)]
        values = values[::-1] if convention.swapped else values
        if problem.model is not None:
            answer = problem.model.answer(best.point, run.options.seed)
    partial = [number + 1 for number, block in enumerate(best.point.X) if isinstance(block, PartialMatrix)]
    if partial:
        run.statistics["chordal_blocks"] = partial
        run.note(f"X is given on a chordal pattern only in block {', '.join(map(str, partial))}")
    run.statistics.setdefault("factorization", "scipy")
    run.statistics.setdefault("cg_iterations", 0)
    run.statistics["tasks_by_worker"] = run.hooks.scatter.tasks_by_worker() if run.hooks.scatter else {}
    return Result(
        status=status,
        objective=values[0],
        primal_objective=values[0],
        dual_objective=values[1],
        dimacs_errors=best.verdict.errors if best.verdict else None,
        method=best.method,
        schur=best.schur,
        iterations=run.iterations,
        seconds=run.seconds,
        statistics=run.statistics,
        problem=problem.summary(),
        notes=tuple(run.notes),
        answer=answer,
        X=best.point.X,
        y=convention.vector_sign * best.point.y + 0.0,
        S=best.point.S,
    )


def _status(worst: float, tolerance: float, ending: Status) -> Status:
    if worst <= tolerance:
        return Status.OPTIMAL
    return Status.INACCURATE if ending == Status.STALLED and worst <= INACCURATE else ending


def _origin(run: Run) -> Candidate:
    """The point to return where the solve stopped before a method had one."""
    problem, y = run.original, np.zeros(run.original.m)
    point = Point(zero_blocks(problem), y, combination(problem, 1.0, y))
    return Candidate(point, run.method, run.schur, judge(problem, point))
