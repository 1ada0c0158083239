"""Graphs and observed entries in the formats that have a header of counts."""

import io

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import mmwrite

from tests.solver.io.samples import DIMACS, EDGES, GSET, JSON_GRAPH, MARKET, TABLE, edges, entries, read, refusal

PATH = {(1, 2): 1, (2, 3): 1}


def market(matrix, **settings):
    file = io.BytesIO()
    mmwrite(file, matrix, **settings)
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        GSET,
        DIMACS,
        MARKET,
        TABLE,
        JSON_GRAPH,
        "A square\n" + GSET,
        GSET.replace("4 4", "4 4,", 1).replace(" ", ","),
        GSET.replace(" ", ";").replace(".", ","),
        MARKET.replace(".", ","),
        GSET.replace("4 4", "4 5", 1) + "2 2 7\n",
    ],
)
def test_each_format_gives_the_same_graph(text):
    assert edges(read(text)) == EDGES


@pytest.mark.parametrize(
    "text",
    [
        "3 2\n1 2\n2 3\n",
        "3\n2\n1 2\n2 3\n",
        "1 2\n2 3\n",
        "p col 3 2\ne 1 2\ne 2 1\nc both ways\ne 2 3\ne 3 2\n",
        "p edge 3 4\nn 1 5\ne 1 2\ne 2 1\ne\t2\t3\ne 3 2\n",
        "%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n3 2\n3 3\n",
    ],
)
def test_weights_may_be_left_out(text):
    assert edges(read(text)) == PATH


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_an_adjacency_matrix_from_scipy(dense, symmetry):
    weights = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0.0]])
    assert edges(read(market(weights if dense else sp.coo_array(weights), symmetry=symmetry))) == PATH


def test_isolated_vertices_are_kept():
    assert read("6 1\n1 2 1\n").m == 6


def test_the_model_option_makes_theta():
    problem = read(GSET, model="theta")
    assert (problem.m, problem.model.document()["type"]) == (5, "theta")


def test_a_repeated_edge_needs_a_choice_except_for_theta():
    text = "3 3\n1 2 1\n2 3 1\n2 1 4\n"
    assert "lines 2 and 4" in refusal(text)
    assert edges(read(text, repeated="add"))[1, 2] == 5
    assert edges(read(text, repeated="replace"))[1, 2] == 4
    assert read(text, model="theta").m == 3


def test_a_matrix_that_is_no_graph_is_completed():
    observed = sp.coo_array(([1.5, 0.0, -2.0], ([0, 0, 1], [0, 2, 1])), (2, 4))
    problem = read(market(observed))
    assert entries(problem) == {(1, 1): 1.5, (1, 3): 0, (2, 2): -2}
    assert problem.n == 6


def test_an_array_marks_missing_entries_with_nan():
    assert entries(read(market(np.array([[1, np.nan], [3, 4]])))) == {(1, 1): 1, (2, 1): 3, (2, 2): 4}


@pytest.mark.parametrize(("symmetry", "mirror"), [("symmetric", 2), ("skew-symmetric", -2)])
def test_a_symmetry_observes_both_entries(symmetry, mirror):
    text = f"%%MatrixMarket matrix coordinate real {symmetry}\n2 2 1\n2 1 2\n"
    assert entries(read(text, model="completion")) == {(2, 1): 2, (1, 2): mirror}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GSET[:-6], "line 4: the header announces 4 entries, but the file has 3"),
        (GSET + "1 3 1\n", "line 6: the header announces 4"),
        ("4 5\n1 2\n2 3\n", "announces 5"),
        (GSET.replace("3 4", "3 5"), "line 4: the second index is 5"),
        (GSET.replace("1 2", "0 2"), "line 2: the first index is 0"),
        (GSET.replace(" -2", ""), "line 3: expected `i j value`"),
        ("2 1\n1 2 1,250\n", "line 2: the comma may be a decimal mark or may group thousands"),
        (DIMACS.replace("e 3 4", "e 3 9"), "line 5: the vertex is 9"),
        (DIMACS.replace("4 4", "4 7"), "line 2: the header announces 7 edges"),
        ("p cnf 2 1\n1 -2 0\n", "not a DIMACS graph"),
        (MARKET.replace("real", "complex"), "line 1: complex data is not supported"),
        (MARKET.replace("4 1 1", "4 4 1"), "line 7 is on the diagonal"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, message):
    assert message in refusal(text)


def test_a_graph_is_not_completed():
    assert "must be maxcut or theta" in refusal(GSET, model="completion")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint32, np.uint64, np.int16, np.float32])
def test_every_real_type_that_scipy_writes_is_read(dtype):
    assert edges(read(market(sp.coo_array(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], dtype))))) == PATH


@pytest.mark.parametrize("comment", ["c-----", "c", "cComment, 1, 2", "C FILE: path", "c=====\n" * 50])
def test_a_dimacs_comment_needs_no_space(comment):
    assert edges(read(f"{comment}\np edge 3 2\n{comment}\ne 1 2\n{comment}\ne 2 3\n{comment}\n")) == PATH
