"""One small file of each format, and helpers that compare what was read."""

import io

import numpy as np
import pytest
from scipy.io import savemat

import sdpmesh

# min 4a + 2.25b with [[a, 2], [2, b]] semidefinite, a ≥ 0.5 and b ≤ 9. The optimum is 12, at a = 1.5 and b = 8/3.
SDPA = """\
2
2
2 -2
4 2.25
0 1 1 2 -2
0 2 1 1 0.5
0 2 2 2 -9
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 -1
"""
DENSE = """\
2
2
(2, -2)
{4, 2.25}
{ {{0, -2}, {-2, 0}} {0.5, -9} }
{ {{1, 0}, {0, 0}} {1, 0} }
{ {{0, 0}, {0, 1}} {0, -1} }
"""
# The same problem, less its bounds, plus 1.
CBF = """\
VER
3
OBJSENSE
MIN
VAR
2 1
F 2
PSDCON
1
2
OBJACOORD
2
0 4
1 2.25
OBJBCOORD
1
HCOORD
2
0 0 0 0 1
0 1 1 1 1
DCOORD
1
0 1 0 2
"""
EDGES = {(1, 2): 1.5, (2, 3): -2.0, (3, 4): 1234.5, (1, 4): 1.0}
GSET = "4 4\n1 2 1.5\n2 3 -2\n3 4 1234.5\n1 4 1\n"
DIMACS = "c a square\np edge 4 4\ne 1 2 1.5\ne 2 3 -2\ne 3 4 1234.5\ne 1 4 1\n"
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% a square\n4 4 4\n2 1 1.5\n3 2 -2\n4 3 1234.5\n4 1 1\n"
TABLE = "source,target,weight\n1,2,1.5\n2,3,-2\n3,4,1234.5\n1,4,1\n"
ENTRIES = "row,column,value\n1,1,1.5\n1,2,0\n2,1,-2\n2,3,4\n"
JSON = '{"blocks": [2, {"cone": "free", "size": 1}], "b": [1.5], "entries": [[0, 1, 1, 2, 1], [1, 1, 1, 1, 1]]}\n'
JSON_GRAPH = '{"type": "maxcut", "edges": [[1, 2, 1.5], [2, 3, -2], [3, 4, 1234.5], [1, 4]]}\n'
TEXTS = {
    "sdpa": SDPA,
    "dense": DENSE,
    "cbf": CBF,
    "gset": GSET,
    "dimacs": DIMACS,
    "market": MARKET,
    "table": TABLE,
    "entries": ENTRIES,
    "json": JSON,
    "json-graph": JSON_GRAPH,
}


def read(text, **options):
    return sdpmesh.read(text.encode() if isinstance(text, str) else text, **options)


def refusal(text, **options):
    with pytest.raises(sdpmesh.InputError) as caught:
        read(text, **options)
    return str(caught.value)


def data(problem):
    """All of a problem but its model, as values that compare with ==."""
    arrays = "cones", "sizes", "b", "matrix", "block", "row", "col", "value"
    return {name: getattr(problem, name).tolist() for name in arrays} | {"convention": problem.convention}


def edges(problem):
    return {tuple(sorted(ends)): weight for *ends, weight in problem.model.document()["edges"]}


def entries(problem):
    return {(row, col): value for row, col, value in problem.model.document()["entries"]}


def mat(compress=False, **variables):
    """A MAT-file. By default: min 3x + [[2, 0], [2, 2]]•X with x + tr X = 1, whose optimum is 1."""
    default = {"A": np.array([[1.0, 1, 0, 0, 1]]), "b": 1.0, "c": np.array([3.0, 2, 2, 0, 2]), "K": {"l": 1, "s": 2}}
    file = io.BytesIO()
    given = {name: value for name, value in (default | variables).items() if value is not None}
    savemat(file, given, do_compression=compress)
    return file.getvalue()
