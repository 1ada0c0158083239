"""Restates a problem with only what a file format has, and says what that changes."""

from dataclasses import replace

import numpy as np

from solver.arrays import ranges
from solver.problem import SDPA, Cone, Convention, Problem


def for_sdpa(problem: Problem) -> tuple[Problem, list[str]]:
    """Only semidefinite and diagonal blocks, and no constant in the objective."""
    problem, notes = _without_offset(problem, SDPA, "SDPA")
    if (problem.cones == Cone.FREE).any():
        problem = _split_free(problem)
        notes.append("SDPA has no free blocks: each became a diagonal block of twice the size, u then v with x = u - v")
    if (problem.cones >= Cone.SECOND_ORDER).any():
        problem = _arrows(problem)
        notes.append("SDPA has no second-order cones: each became a semidefinite block that holds its arrow matrix")
    return problem, notes


def for_sedumi(problem: Problem) -> tuple[Problem, list[str]]:
    return _without_offset(problem, Convention(), "SeDuMi")


def _without_offset(problem: Problem, target: Convention, name: str) -> tuple[Problem, list[str]]:
    convention, notes = problem.convention, []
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


def _split_free(problem: Problem) -> Problem:
    free = problem.cones == Cone.FREE
    chosen = free[problem.block]
    shifted = problem.row[chosen] + problem.sizes[problem.block[chosen]]
    return Problem.from_entries(
        np.where(free, Cone.DIAGONAL, problem.cones),
        np.where(free, 2, 1) * problem.sizes,
        problem.b,
        np.append(problem.matrix, problem.matrix[chosen]),
        np.append(problem.block, problem.block[chosen]),
        np.append(problem.row, shifted),
        np.append(problem.col, shifted),
        np.append(problem.value, -problem.value[chosen]),
    )


def _arrows(problem: Problem) -> Problem:
    """s is in the second-order cone exactly when [[s₀, sᵀ], [s, s₀I]] ⪰ 0, and in the rotated one when
    [[s₀, sᵀ], [s, 2s₁I]] ⪰ 0. That needs no further constraints.
    """
    cone, size = problem.cones[problem.block], problem.sizes[problem.block]
    head = np.where(cone == Cone.ROTATED, 1, 0)  # the entry that fills the diagonal
    conic = cone >= Cone.SECOND_ORDER
    spread = conic & (problem.row == head)
    copies = np.where(spread, size - head, 1)
    col = ranges(problem.col, copies)
    row = np.where(np.repeat(conic & ~spread, copies), 0, ranges(problem.row, copies))
    matrix, block = np.repeat(problem.matrix, copies), np.repeat(problem.block, copies)
    value = np.repeat(problem.value * (1 + spread * head), copies)
    arrows = Problem.from_entries(problem.cones, problem.sizes, problem.b, matrix, block, row, col, value)
    return replace(arrows, cones=np.where(problem.cones >= Cone.SECOND_ORDER, Cone.SEMIDEFINITE, problem.cones))
