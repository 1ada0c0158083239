"""Writes SDPA's sparse format, in full precision."""

from typing import IO

import numpy as np

from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.io.problems.entries import numbered_from_one
from sdpmesh.solver.io.problems.restating import for_sdpa
from sdpmesh.solver.io.text.output import joined, write_rows


def write(problem: Problem, file: IO[bytes]) -> list[str]:
    problem, notes = for_sdpa(problem)
    sizes = np.where(is_matrix(problem.cones), problem.sizes, -problem.sizes)
    file.write("".join(f"* {note}\n" for note in notes).encode())
    file.write(b"%d\n%d\n%b\n%b\n" % (problem.m, len(sizes), joined(sizes, b" "), joined(problem.b, b" ")))
    write_rows(file, numbered_from_one(problem), np.where(problem.matrix == 0, -problem.value, problem.value))
    return notes
