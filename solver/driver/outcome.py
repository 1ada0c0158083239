"""Turns the best point of a run into the result, in the signs and words of the input."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdpmesh.solver.core.complex_points import complex_point, factors_of, is_complex
from sdpmesh.solver.core.factored import Factored, FactoredMatrix
from sdpmesh.solver.core.forms import Block, as_dense, form_of
from sdpmesh.solver.core.operators import combination, zero_blocks
from sdpmesh.solver.core.point import DENSE_ORDER, Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.result import Result, Status
from sdpmesh.solver.core.verification import INACCURATE, verify
from sdpmesh.solver.driver.candidate import Candidate
from sdpmesh.solver.driver.run import VerifyingRun


def result_of(run: VerifyingRun, ending: Status) -> Result:
    problem, convention = run.original, run.original.convention
    best = run.best or _origin(run)
    values: list[float | None] = [None, None]
    answer: dict[str, Any] = {}
    if best.accuracy is None:
        status = Status.of_ray(best.ray_side, swapped=convention.swapped)
        run.statistics["certificate_error"] = best.ray_error
        if best.chain:
            run.note("the ray holds once the constraints in `certificate_chain` have proved rows of X to be zero")
    else:
        status = _status(best, run.tolerance, ending)
        _explain(run, best, status)
        values = [*convention.objectives(best.accuracy.primal, best.accuracy.dual)]
        if problem.model is not None:
            answer = problem.model.answer(best.point, run.options.seed)
    if best.chain:
        run.statistics["certificate_chain"] = [constraint + 1 for constraint in best.chain]
    point = complex_point(best.point, problem.embedding)
    X = [_for_users(problem, number, block) for number, block in enumerate(point.X)]
    partial = [number + 1 for number, block in enumerate(X) if form_of(block).is_partial]
    if partial:
        run.statistics["chordal_blocks"] = partial
        run.note(f"X is given on a chordal pattern only in block {', '.join(map(str, partial))}")
    if real := [str(number + 1) for number in problem.embedding.blocks if not is_complex(X[number])]:
        run.note(f"X is too large for an array in block {', '.join(real)}, so it is given there in real form")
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
        y=convention.vector_sign * point.y + 0.0,
        S=[_for_users(problem, number, block) for number, block in enumerate(point.S)],
        factors=factors_of(best.point, problem.embedding),
    )


def _for_users(problem: Problem, number: int, block: Block) -> Block:
    """A block is an array up to DENSE_ORDER, whatever form the method gave it."""
    if block.shape[0] <= DENSE_ORDER:
        return as_dense(block)
    if isinstance(block, Factored):
        mine = problem.block == number
        return FactoredMatrix(block.factor, problem.row[mine], problem.col[mine])
    return block


def _status(best: Candidate, tolerance: float, ending: Status) -> Status:
    if best.meets(tolerance):
        return Status.OPTIMAL
    is_near = best.worst <= INACCURATE and ending == Status.STALLED
    return Status.INACCURATE if is_near or (best.chain and ending == Status.STALLED) else ending


def _explain(run: VerifyingRun, best: Candidate, status: Status) -> None:
    """Names the part that is worst at its own scale, and says what a status leaves unproved."""
    if best.accuracy is None or not best.accuracy.local:
        return
    if not best.accuracy.proved:
        run.statistics["unproved"] = True
        run.note("the bound is unproved: S's factor does not fit in memory, so error 4 is a Lanczos estimate")
    if status == Status.STALLED and run.saw_false_ray:
        run.note("the iterates came near a ray that is not exact: the problem is infeasible, or its solutions are huge")
    worst = best.accuracy.worst_local
    run.statistics.update(own_scale_error=worst.error, own_scale_place=worst.place)
    if best.chain:
        run.note(
            "the constraints in `certificate_chain` prove rows of X to be zero, and the value is the optimum on that "
            "face; no y of a size that floating point can hold certifies it, so the errors of S are large"
        )
    elif status != Status.OPTIMAL and worst.error > run.tolerance:
        run.note(f"at its own scale the worst is {worst.place}, with an error of {worst.error:.1e}")


def _origin(run: VerifyingRun) -> Candidate:
    """The point to return where the solve stopped before a method had one."""
    problem, y = run.original, np.zeros(run.original.m)
    point = Point(zero_blocks(problem), y, combination(problem, 1.0, y))
    return Candidate(point, run.method, run.schur, verify(problem, point))
