"""Reversible reductions and scaling. Each module's `apply` returns a `Reduction`, which knows how to invert it."""

from dataclasses import replace
from functools import partial

from solver.operators import combination
from solver.point import Point
from solver.presolve import dependent, faces, free, pairs, scalars, scaling, split, unconstrained, untouched
from solver.presolve.reduction import Reduction
from solver.problem import Problem
from solver.run import Run

# A face leaves dependent constraints, a split leaves scalars, and pairs leave free variables that may be dependent.
STEPS = (untouched, faces, split, scalars, pairs, free, dependent, unconstrained, scaling)


def presolve(problem: Problem, run: Run) -> Problem:
    """Returns the reduced problem, which has m ≥ 1, and sets `run.restore` and `run.objective_scale`.

    Where presolve settles the problem itself it offers the point or the ray, so that `run.solved` holds.
    """
    done: list[Reduction] = []
    run.restore = partial(_restore, problem, done)
    for step in STEPS:
        reduction = step.apply(problem, run.options)
        if reduction is None:
            continue
        if _settles(reduction, run):
            break
        if reduction.note:
            run.note(f"presolve: {reduction.note}")
        done.append(reduction)
        problem = reduction.problem
        run.objective_scale *= reduction.objective_scale
    return problem


def _settles(reduction: Reduction, run: Run) -> bool:
    method = run.method
    if run.options.method == "auto":
        run.method = "presolve"
    if reduction.ray and run.offer_ray(*reduction.ray):
        run.note("presolve: found a ray that proves infeasibility")
    elif reduction.optimum and run.offer(reduction.optimum).worst <= run.tolerance:
        run.note("presolve: no constraints are left, and X = 0 is optimal")
    run.method = method
    return run.solved


def _restore(original: Problem, done: list[Reduction], point: Point, ray: bool) -> Point:
    for reduction in reversed(done):
        point = reduction.invert(point, ray)
    return replace(point, S=combination(original, 0.0, point.y)) if ray else point
