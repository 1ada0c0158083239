"""Reads a problem from a file in any supported format, and writes one. docs/formats.md describes the formats."""

from __future__ import annotations

from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solver.formats.source import Source
    from solver.options import Options

# A name's ending, and the module that writes it.
WRITERS = {"dat-s": "sdpa_writer", "sdpa": "sdpa_writer", "mat": "sedumi", "json": "json_form"}


def read(source: Source, options: Options | None = None) -> Any:
    """The Problem, or the Sdlcp, in a file or in a file's bytes."""
    from solver.formats.reading import read_problem
    from solver.options import Options

    return read_problem(source, options or Options())


def write(problem: Any, path: str | PathLike[str]) -> list[str]:
    """Writes the format that the name ends with. Returns a note on each thing that the format had to change."""
    from solver.errors import InputError
    from solver.formats.output import format_of, writing
    from solver.problem import Problem

    module = WRITERS[format_of(path, WRITERS, "a problem file")]
    if module != "json_form" and not isinstance(problem, Problem):
        raise InputError("only a .json file can hold a complementarity problem")
    with writing(path) as file:
        return import_module(f"solver.formats.{module}").write(problem, file)
