"""Restates a problem with only what a file format has, and says what that changes."""

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.registry import is_matrix, is_separable
from sdpmesh.solver.core.problem import SDPA, Convention, Embedding, Problem
from sdpmesh.solver.core.restating import as_matrix_inequality


def for_sdpa(problem: Problem) -> tuple[Problem, list[str]]:
    """Only semidefinite and diagonal blocks, and no constant in the objective."""
    problem, notes = _without_offset(problem, SDPA, "SDPA")
    if (problem.cones == Cone.FREE).any():
        notes.append("SDPA has no free blocks: each became a diagonal block of twice the size, u then v with x = u - v")
    if not (is_matrix(problem.cones) | is_separable(problem.cones)).all():
        notes.append("SDPA has no second-order cones: each became a semidefinite block that holds its arrow matrix")
    return as_matrix_inequality(problem), notes


def for_sedumi(problem: Problem) -> tuple[Problem, list[str]]:
    return _without_offset(problem, Convention(), "SeDuMi")


def _without_offset(problem: Problem, target: Convention, name: str) -> tuple[Problem, list[str]]:
    convention, notes = problem.convention, []
    if problem.embedding != Embedding():
        notes.append(
            "the problem is complex: the file holds its real form, in which complex blocks have twice the size"
        )
    if convention.sign != target.sign:
        notes.append(f"{name} states the problem with the opposite sign: the file's optimum is minus the original's")
    if convention.swapped != target.swapped:
        notes.append(f"what the original calls the primal is the dual in {name}'s terms")
    if convention.offset:
        last = len(problem.sizes)
        problem = Problem.from_entries(
            np.append(problem.cones, Cone.DIAGONAL),
            np.append(problem.sizes, 1),
            np.append(problem.b, 1.0),
            np.append(problem.matrix, [0, problem.m + 1]),
            np.append(problem.block, [last, last]),
            np.append(problem.row, [0, 0]),
            np.append(problem.col, [0, 0]),
            np.append(problem.value, [convention.sign * convention.offset, 1.0]),
        )
        notes.append(f"{name} has no constant in the objective: one more variable, fixed at 1, carries it")
    return problem, notes
