"""Matrix Market files: a graph's weights, or a matrix's observed entries."""

import re
from typing import IO, Any

import numpy as np

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.graphs.gset import listed_pairs
from sdpmesh.solver.io.graphs.pairs import ASK_FOR_MODEL, Pairs, completion_problem, graph_problem, numbered
from sdpmesh.solver.io.text.decoding import quoted
from sdpmesh.solver.io.text.lines import Lines
from sdpmesh.solver.io.text.output import write_rows

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "float", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric"),
)


def read(text: bytes, options: Options) -> Problem:
    layout, field, symmetry = _banner(text)
    lines = Lines(text, b"%#")
    at = lines.first_numeric()
    if layout == "coordinate":
        height, width, count = lines.counts(at, 3, "the numbers of rows, columns and entries")
    else:
        height, width = lines.counts(at, 2, "the numbers of rows and columns")
    if symmetry != "general" and height != width:
        lines.refuse(at, f"a {symmetry} matrix has to be square")
    rows, columns = (numbered(size, len(lines.values), lines.place(at)) for size in (height, width))
    if layout == "coordinate":
        pairs = listed_pairs(lines, at + 1, count, (height, width), weighted=field != "pattern")
    else:
        pairs = _array(lines, at + 1, height, width, symmetry)

    graph = options.model != "completion"
    if options.model == "auto":
        graph = height == width and (field == "pattern" or _is_graph(pairs, symmetry))
    if graph:
        if height != width or symmetry == "skew-symmetric":
            lines.refuse(at, "a graph's matrix has to be square, and not skew-symmetric")
        if np.isnan(pairs.value).any():
            raise InputError(f"line {pairs.number(int(np.isnan(pairs.value).argmax()))}: a weight is NaN")
        return graph_problem(rows, pairs.select(pairs.value != 0) if layout == "array" else pairs, options)
    if field == "pattern":
        lines.refuse(at, "a pattern file has no values to complete, and a graph's matrix has to be square")
    return completion_problem(rows, columns, _whole(pairs.select(~np.isnan(pairs.value)), symmetry), options)


def write(observed: Any, file: IO[bytes]) -> None:
    sizes = len(observed.rows), len(observed.columns), len(observed.value)
    file.write(b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n" % sizes)
    write_rows(file, [observed.row + 1, observed.col + 1], observed.value)


def _banner(text: bytes) -> list[str]:
    banner = re.search(rb"(?i)%+ ?Matrix ?Market(.*)", text)
    words = re.findall(r"[\w-]+", banner[1][:200].decode(errors="replace").lower()) if banner else []
    place = f"line {text.count(10, 0, banner.start() if banner else 0) + 1}: "
    if {"complex", "hermitian"} & set(words):
        raise InputError(f"{place}complex data is not supported")
    words += ["general"] * (len(words) == 3)
    for word, choices in zip([*words, "", "", "", ""], _BANNER, strict=False):
        if word not in choices:
            raise InputError(f"{place}expected {' or '.join(choices)} in the banner, but found {quoted(word)}")
    return words[1:4]


def _array(lines: Lines, first: int, height: int, width: int, symmetry: str) -> Pairs:
    """Values column by column, of the lower triangle alone where there is a symmetry. NaN marks a missing one."""
    skew, start = symmetry == "skew-symmetric", int(lines.starts[first])
    values = lines.values[start:]
    count = height * width if symmetry == "general" else height * (height + 1 - 2 * skew) // 2
    if len(values) != count:
        lines.refuse(first - 1, f"the header announces {count} values, but the file has {len(values)}")
    missing = np.isnan(values)
    if missing.sum() == len(re.findall(rb"(?i)(?<!\S)nan(?!\S)", lines.data[lines.offsets[first] :])):
        values[missing] = 0
    values = np.where(missing, np.nan, lines.numbers(first, len(lines)))
    col, row = np.divmod(np.arange(count), height) if symmetry == "general" else np.triu_indices(height, int(skew))
    return Pairs(row, col, values, lambda at: lines.number(lines.line_of(start + at)))


def _is_graph(pairs: Pairs, symmetry: str) -> bool:
    """A square matrix is a graph if it is symmetric or one triangle, and has nothing on its diagonal."""
    up, down = pairs.first < pairs.second, pairs.first > pairs.second
    if symmetry == "skew-symmetric" or np.isnan(pairs.value).any():
        return False
    both_triangles = (up & (pairs.value != 0)).any() and (down & (pairs.value != 0)).any()
    if symmetry == "general" and both_triangles and not pairs.mirrored():
        return False
    loops = np.flatnonzero(~up & ~down & (pairs.value != 0))
    if len(loops):
        raise InputError(
            f"line {pairs.number(loops[0])} is on the diagonal, so the file may hold a graph with loops "
            f"or a matrix's observed entries; {ASK_FOR_MODEL}"
        )
    return True


def _whole(pairs: Pairs, symmetry: str) -> Pairs:
    if symmetry == "general":
        return pairs
    both = pairs.select(np.append(np.arange(len(pairs.value)), np.flatnonzero(pairs.first != pairs.second)))
    mirror = np.arange(len(both.value)) >= len(pairs.value)
    value = np.where(mirror & (symmetry == "skew-symmetric"), -both.value, both.value)
    return Pairs(
        np.where(mirror, both.second, both.first), np.where(mirror, both.first, both.second), value, both.number
    )
