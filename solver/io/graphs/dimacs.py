"""DIMACS graphs: `p edge vertices edges`, and then `e i j` or `e i j weight` for each edge."""

import re

import numpy as np

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.graphs.pairs import Pairs, graph_problem, numbered
from sdpmesh.solver.io.text.lines import Lines


def read(text: bytes, options: Options) -> Problem:
    header = re.search(rb"(?m)^[ \t]*p[ \t]+([a-z]+)(?=[ \t])", text)
    if header is None or header[1] in (b"cnf", b"wcnf"):
        raise InputError("the file is not a DIMACS graph: it has no line `p edge vertices edges`")
    if weights := re.search(rb"(?m)^[ \t]*n[ \t]+\d+[ \t]+(?!1[ \t]*$)\d", text) if options.model == "theta" else None:
        raise InputError(f"line {text.count(10, 0, weights.start()) + 1}: weights on vertices are not supported")
    # Without their letters the lines are Gset's. Lines about vertices and the graph's origin become comments.
    above = b"\n" * text.count(10, 0, header.start())
    body = re.sub(rb"\n[ \t]*(?:[cC]|[ndvx](?![^\s,;]))", b"\n#", text[header.end() :].replace(b"\ne ", b"\n"))
    lines = Lines(above + re.sub(rb"\n[ \t]*[ea](?=[ \t])", b"\n", body), b"#%")
    n, count = lines.counts(0, 2, "the numbers of vertices and edges")
    names, weighted = numbered(n, len(lines) - 1, lines.place(0)), bool((lines.widths[1:] > 2).any())
    table = lines.table(1, len(lines), 2 + weighted, "`e i j weight`" if weighted else "`e i j`")
    tail, head = (lines.indices(1, table[:, end], 1, n, "the vertex", "the number of vertices") for end in (0, 1))
    pairs = Pairs(tail, head, table[:, 2] if weighted else np.ones(len(table)), lambda at: lines.number(1 + at))
    # Published files that list each edge in both directions count it either once or twice.
    if count != len(table) and not (2 * count == len(table) and pairs.mirrored()):
        lines.refuse(0, f"the header announces {count} edges, but the file has {len(table)}")
    return graph_problem(names, pairs, options)
