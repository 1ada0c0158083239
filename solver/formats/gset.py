"""Graphs as in Gset: `vertices edges`, and then `i j weight` for each edge."""

from typing import IO

import numpy as np

from solver.formats.lines import Lines
from solver.formats.output import write_rows
from solver.formats.pairs import Pairs, graph_problem, numbered
from solver.models.graph import Graph
from solver.options import Options
from solver.problem import Problem

COMMENTS = b"#%*"


def read(text: bytes, options: Options) -> Problem:
    lines = Lines(text, COMMENTS)
    at = lines.first_numeric()
    n, count = lines.counts(at, 2, "the numbers of vertices and edges")
    names = numbered(n, len(lines) - at - 1, lines.place(at))
    pairs = listed_pairs(lines, at + 1, count, (n, n), weighted=(lines.widths[at + 1 :] > 2).any())
    return graph_problem(names, pairs, options)


def listed_pairs(lines: Lines, first: int, count: int, shape: tuple[int, int], *, weighted: bool | np.bool) -> Pairs:
    """The `count` lines `i j value`, or `i j`, that follow a header and end the file."""
    table = lines.table(first, len(lines), 2 + bool(weighted), "`i j value`" if weighted else "`i j`")
    if len(table) != count:
        lines.refuse(
            min(first + count, len(lines)),
            f"line {lines.number(first - 1)} announces {count} entries, but the file has {len(table)}",
        )
    row = lines.indices(first, table[:, 0], 1, shape[0], "the first index", "the size in the header")
    col = lines.indices(first, table[:, 1], 1, shape[1], "the second index", "the size in the header")
    return Pairs(row, col, table[:, 2] if weighted else np.ones(count), lambda at: lines.number(first + at))


def write(graph: Graph, file: IO[bytes]) -> None:
    file.write(b"%d %d\n" % (graph.n, len(graph.weight)))
    write_rows(file, [graph.tail + 1, graph.head + 1], graph.weight)
