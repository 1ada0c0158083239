"""Turns the best point of a run into the result, in the signs and words of the input."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdpmesh.solver.core.factored import Factored, FactoredMatrix
from sdpmesh.solver.core.forms import Block, as_dense, form_of
from sdpmesh.solver.core.operators import combination, zero_blocks
from sdpmesh.solver.core.point import DENSE_ORDER, Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.result import Result, Status
from sdpmesh.solver.core.verification import INACCURATE, DimacsErrors, dimacs_errors
from sdpmesh.solver.driver.run import Candidate, VerifyingRun


def result_of(run: VerifyingRun, ending: Status) -> Result:
    problem, convention = run.original, run.original.convention
    best = run.best or _origin(run)
    values: list[float | None] = [None, None]
    answer: dict[str, Any] = {}
    if best.accuracy is None:
        # A ray in y proves that (P) is infeasible.
        status = Status.PRIMAL_INFEASIBLE if (best.ray_side == "y") != convention.swapped else Status.DUAL_INFEASIBLE
        run.statistics["certificate_error"] = best.ray_error
    else:
        status = _status(best.accuracy, run.tolerance, ending)
        if not best.accuracy.proved:
            run.statistics["unproved"] = True
            run.note("the bound is unproved: S's factor does not fit in memory, so error 4 is a Lanczos estimate")
        values = [convention.sign * value + convention.offset for value in (best.accuracy.primal, best.accuracy.dual)]
        values = values[::-1] if convention.swapped else values
        if problem.model is not None:
            answer = problem.model.answer(best.point, run.options.seed)
    X = [_for_users(problem, number, block) for number, block in enumerate(best.point.X)]
    partial = [number + 1 for number, block in enumerate(X) if form_of(block).is_partial]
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
        dimacs_errors=best.accuracy.errors if best.accuracy else None,
        method=best.method,
        schur=best.schur,
        iterations=run.iterations,
        seconds=run.seconds,
        statistics=run.statistics,
        problem=problem.summary(),
        notes=tuple(run.notes),
        answer=answer,
        X=X,
        y=convention.vector_sign * best.point.y + 0.0,
        S=[_for_users(problem, number, block) for number, block in enumerate(best.point.S)],
        factors={number: block.factor for number, block in enumerate(best.point.X) if isinstance(block, Factored)},
    )


def _for_users(problem: Problem, number: int, block: Block) -> Block:
    """A block is an array up to DENSE_ORDER, whatever form the method gave it."""
    if block.shape[0] <= DENSE_ORDER:
        return as_dense(block)
    if isinstance(block, Factored):
        mine = problem.block == number
        return FactoredMatrix(block.factor, problem.row[mine], problem.col[mine])
    return block


def _status(accuracy: DimacsErrors, tolerance: float, ending: Status) -> Status:
    if accuracy.meets(tolerance):
        return Status.OPTIMAL
    return Status.INACCURATE if ending == Status.STALLED and accuracy.worst <= INACCURATE else ending


def _origin(run: VerifyingRun) -> Candidate:
    """The point to return where the solve stopped before a method had one."""
    problem, y = run.original, np.zeros(run.original.m)
    point = Point(zero_blocks(problem), y, combination(problem, 1.0, y))
    return Candidate(point, run.method, run.schur, dimacs_errors(problem, point))
