"""Turns a stored npz solution into what a caller downloads. Runs in the process pool."""

import json
from pathlib import Path

from solver.formats.answers import write_answer
from solver.formats.solution import read_solution, write_solution
from solver.result import plain


def convert(stored: Path, target: Path, suffix: str) -> None:
    with stored.open("rb") as source, target.open("wb") as file:
        result = read_solution(source)
        if suffix == "answer.json":
            file.write(json.dumps(plain(result.answer)).encode())
        elif suffix == "answer.csv":
            write_answer(result, file)
        else:
            write_solution(result, file, suffix)
