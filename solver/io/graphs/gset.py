"""Graphs as in Gset: `vertices edges`, and then `i j weight` for each edge.

The weights may be left out, and the two counts may have a line each, as in the graphs that CSDP reads.
"""

import re
from typing import IO

import numpy as np

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.graphs.pairs import Pairs, graph_problem, numbered
from sdpmesh.solver.io.text.lines import TITLE_LINES, Lines, is_whole
from sdpmesh.solver.io.text.output import write_rows
from sdpmesh.solver.models.graph import Graph

COMMENTS = b"#%*"


def recognises(start: bytes, text: bytes) -> bool:
    """Whether the text is a Gset graph, which has two counts above rows of three numbers.

    Above rows of two numbers, the counts could also be an edge of a plain list, so they have to fit the rows.
    """
    head = Lines(start, COMMENTS)
    at = head.first_numeric()
    first = _first_edge(head, at)
    if at > TITLE_LINES or first > len(head):
        return False
    counts, widths = head.values[head.starts[at] : head.starts[first]], head.widths[first:]
    if len(counts) != 2 or not is_whole(counts).all():
        return False
    one_line, delimited = first == at + 1, re.search(rb"[,;]", head.text(at))
    weighted = len(head.leading(first)) >= 3
    if one_line and weighted and not delimited:
        return True
    if (one_line and delimited and not weighted) or (not one_line and (not len(widths) or widths.max() > 3)):
        return False
    lines = Lines(text, COMMENTS)
    counted = len(lines) - _first_edge(lines, lines.first_numeric()) == counts[1]
    if weighted or not one_line:
        return bool(counted and (one_line or widths.min() > 1))
    ends = lines.values[lines.starts[min(lines.first_numeric() + 1, len(lines))] :]
    return bool((counted or counts[1] > counts[0]) and np.all((ends >= 1) & (ends <= counts[0])))


def read(text: bytes, options: Options) -> Problem:
    lines = Lines(text, COMMENTS)
    at = lines.first_numeric()
    first, what = _first_edge(lines, at), "the numbers of vertices and edges"
    n, count = (size for line in range(at, first) for size in lines.counts(line, 2 // (first - at), what))
    names = numbered(n, len(lines) - first, lines.place(at))
    pairs = listed_pairs(lines, first, count, (n, n), weighted=bool((lines.widths[first:] > 2).any()))
    return graph_problem(names, pairs, options)


def _first_edge(lines: Lines, header: int) -> int:
    return header + (2 if len(lines.leading(header)) == 1 else 1)


def listed_pairs(lines: Lines, first: int, count: int, shape: tuple[int, int], *, weighted: bool) -> Pairs:
    """The `count` lines `i j value`, or `i j`, that follow a header and end the file."""
    table = lines.table(first, len(lines), 2 + weighted, "`i j value`" if weighted else "`i j`")
    if len(table) != count:
        lines.refuse(
            min(first + count, len(lines)),
            f"the header announces {count} entries, but the file has {len(table)}",
        )
    row = lines.indices(first, table[:, 0], 1, shape[0], "the first index", "the size in the header")
    col = lines.indices(first, table[:, 1], 1, shape[1], "the second index", "the size in the header")
    return Pairs(row, col, table[:, 2] if weighted else np.ones(count), lambda at: lines.number(first + at))


def write(graph: Graph, file: IO[bytes]) -> None:
    file.write(b"%d %d\n" % (graph.n, len(graph.weight)))
    write_rows(file, [graph.tail + 1, graph.head + 1], graph.weight)
