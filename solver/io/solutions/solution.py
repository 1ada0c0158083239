"""Solution files: CSDP's .sol layout, JSON, and the npz archive that can be read back."""

import io
import json
import os
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from sdpmesh.solver.core.complex_points import real_point
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.forms import Block, Triplets, form_of, is_dense
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.result import Result, plain
from sdpmesh.solver.io.solutions.archive import read_archive, write_archive
from sdpmesh.solver.io.text.output import PACKERS, ROWS_AT_ONCE, Target, format_of, joined, write_rows, writing
from sdpmesh.solver.io.text.source import unpacked_once

FORMATS = ("sol", "npz", "json")
# Version 2 added complex arrays. A result without one is written as version 1.
JSON_VERSION = 2
# Blocks up to this order are listed in one piece, and larger ones a few rows at a time.
_SMALL_ORDER = 200


def write_solution(result: Result, target: Target, format: str | None = None) -> None:
    """Writes to a path or an open binary file. The format is sol, npz or json; by default, what the name ends with."""
    if format is None and isinstance(target, str | os.PathLike):
        format = format_of(target, FORMATS, "a solution")
    if format not in FORMATS:
        raise InputError(f"a solution's format must be one of {', '.join(FORMATS)}")
    with writing(target) as file:
        {"sol": _write_sol, "npz": write_archive, "json": _write_json}[format](result, file)


def read_solution(source: str | os.PathLike[str] | IO[bytes]) -> Result:
    """The whole result that an npz solution holds."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in PACKERS:
        source = io.BytesIO(unpacked_once(source))
    return read_archive(source)


def _write_sol(result: Result, file: IO[bytes]) -> None:
    """The layout has no complex numbers, so a complex result is written as that of the problem's real form."""
    point = real_point(Point(result.X, result.y, result.S))
    file.write(joined(point.y, b" ") + b"\n")
    for kind, blocks in ((1, point.S), (2, point.X)):
        for numbers, pieces in _batches(blocks):
            row, col, value = (np.concatenate(column) for column in zip(*pieces, strict=True))
            block = np.repeat(numbers, [len(piece[2]) for piece in pieces])
            write_rows(file, [np.full(len(row), kind), block, row + 1, col + 1], value.astype(float, copy=False))


def _batches(blocks: Sequence[Block]) -> Iterator[tuple[list[int], list[Triplets]]]:
    """Pieces with their blocks' numbers, gathered so that thousands of small blocks take few writes."""
    numbers, pieces, count = [], [], 0
    for number, block in enumerate(blocks, 1):
        for piece in _upper_entries(block):
            numbers.append(number)
            pieces.append(piece)
            count += len(piece[2])
            if count >= ROWS_AT_ONCE:
                yield numbers, pieces
                numbers, pieces, count = [], [], 0
    if pieces:
        yield numbers, pieces


def _upper_entries(block: Block) -> Iterator[Triplets]:
    """The entries on and above the diagonal. A large dense block comes in pieces, to keep its indices small."""
    if not is_dense(block) or block.ndim == 1:
        yield form_of(block).upper_entries()
    elif len(block) <= _SMALL_ORDER:
        row, col = np.nonzero(_upper_mask(len(block)) & (block != 0))
        yield row, col, block[row, col]
    else:
        step = 1 + ROWS_AT_ONCE // len(block)
        for first in range(0, len(block), step):
            rows = block[first : first + step, first:]
            keep = np.triu(rows != 0)
            row, col = np.nonzero(keep)
            yield row + first, col + first, rows[keep]


@lru_cache(maxsize=_SMALL_ORDER)
def _upper_mask(order: int) -> Any:
    return np.triu(np.ones((order, order), bool))


def _write_json(result: Result, file: IO[bytes]) -> None:
    document = {
        "version": JSON_VERSION if result.is_complex else 1,
        **result.to_dict(),
        "answer": result.answer,
        "y": result.y,
    }
    _dump({**document, "X": [_block(part) for part in result.X], "S": [_block(part) for part in result.S]}, file)
    file.write(b"\n")


def _block(block: Block) -> Any:
    if is_dense(block):
        return block
    [(row, col, value)] = _upper_entries(block)
    partial = form_of(block).is_partial
    return {"order": block.shape[0], "partial": partial, "row": row + 1, "col": col + 1, "value": value}


def _dump(value: Any, file: IO[bytes]) -> None:
    """JSON, a row at a time, so that a large matrix never becomes Python objects."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        _dump({"real": value.real.copy(), "imaginary": value.imag.copy()}, file)
    elif isinstance(value, dict):
        file.write(b"{")
        for at, (name, item) in enumerate(value.items()):
            file.write(b"%b%b: " % (b", " * bool(at), json.dumps(name).encode()))
            _dump(item, file)
        file.write(b"}")
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 1):
        file.write(b"[")
        for at, item in enumerate(value):
            file.write(b", " * bool(at))
            _dump(item, file)
        file.write(b"]")
    elif isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f" and np.isfinite(value).all():
        file.write(b"[%b]" % joined(value, b","))
    else:
        file.write(json.dumps(plain(value)).encode())
