"""Reversible reductions and scaling. Each module's `apply` returns a `Reduction`, which knows how to invert it."""

from dataclasses import replace
from functools import partial

from solver.operators import combination
from solver.point import Point
from solver.presolve import dependent, free, pairs, scalars, scaling, split, unconstrained, untouched
from solver.presolve.reduction import Reduction
from solver.problem import Problem
from solver.run import Run


def presolve(problem: Problem, run: Run) -> Problem:
    """Returns the reduced problem, and sets `run.restore` and `run.objective_scale`.

    Where presolve settles the problem itself it offers the point or the ray, so that `run.solved` holds.
    """
    done: list[Reduction] = []
    run.restore = partial(_restore, problem, done)
    method, run.method = run.method, "presolve" if run.options.method == "auto" else run.method
    for step in (untouched, split, scalars, pairs, free, dependent, unconstrained, scaling):
        reduction = step.apply(problem, run.options)
        if reduction is None:
            continue
        if problem.m == 0 and step is unconstrained:
            run.offer(unconstrained.origin(problem))
        if reduction.ray and not run.solved and run.offer_ray(*reduction.ray):
            run.note("presolve found a ray")
        elif reduction.note:
            run.note(f"presolve: {reduction.note}")
        if run.solved:
            return problem
        done.append(reduction)
        problem = reduction.problem
        run.objective_scale *= reduction.objective_scale
    run.method = method
    return problem


def _restore(original: Problem, done: list[Reduction], point: Point, ray: bool) -> Point:
    for reduction in reversed(done):
        point = reduction.invert(point, ray)
    return replace(point, S=combination(original, 0.0, point.y)) if ray else point
