"""Turns a stored npz solution into what a caller downloads. Runs in the process pool."""

import json
from pathlib import Path

from sdpmesh.solver.core.result import plain
from sdpmesh.solver.io.solutions.answers import write_answer
from sdpmesh.solver.io.solutions.solution import read_solution, write_solution


def convert(stored: Path, target: Path, suffix: str) -> None:
    with stored.open("rb") as source, target.open("wb") as file:
        result = read_solution(source)
        if suffix == "answer.json":
            file.write(json.dumps(plain(result.answer)).encode())
        elif suffix == "answer.csv":
            write_answer(result, file)
        else:
            write_solution(result, file, suffix)
