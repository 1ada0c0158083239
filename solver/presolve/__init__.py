"""Reversible reductions and scaling."""

from solver.problem import Problem
from solver.run import Run


def presolve(problem: Problem, run: Run) -> Problem:
    """Returns the reduced problem, and sets `run.restore`, `run.objective_scale` and `run.objective_shift`.

    Where presolve settles the problem itself it offers the point or the ray, so that `run.solved` holds.
    """
    return problem
