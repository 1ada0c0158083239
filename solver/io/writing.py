"""Writes a problem in the format that a file's name asks for."""

from os import PathLike
from typing import Any

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.io.registry import WRITERS, load
from sdpmesh.solver.io.text.output import format_of, writing


def write(problem: Any, path: str | PathLike[str]) -> list[str]:
    """Returns a note on each thing that the format had to change."""
    ending = format_of(path, WRITERS, "a problem file")
    if ending != "json" and not isinstance(problem, Problem):
        raise InputError("only a .json file can hold a complementarity problem")
    with writing(path) as file:
        return load(WRITERS[ending]).write(problem, file)
