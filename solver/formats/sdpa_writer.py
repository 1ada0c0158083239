"""Writes SDPA's sparse format, in full precision."""

from typing import IO

import numpy as np

from solver.formats.entries import numbered_from_one
from solver.formats.output import joined, write_rows
from solver.formats.restating import for_sdpa
from solver.problem import Cone, Problem


def write(problem: Problem, file: IO[bytes]) -> list[str]:
    problem, notes = for_sdpa(problem)
    sizes = np.where(problem.cones == Cone.SEMIDEFINITE, problem.sizes, -problem.sizes)
    file.write("".join(f"* {note}\n" for note in notes).encode())
    file.write(b"%d\n%d\n%b\n%b\n" % (problem.m, len(sizes), joined(sizes, b" "), joined(problem.b, b" ")))
    write_rows(file, numbered_from_one(problem), np.where(problem.matrix == 0, -problem.value, problem.value))
    return notes
