import json

import numpy as np
import pytest

import sdpmesh
from tests.solver.io.samples import JSON, JSON_GRAPH, TABLE, data, edges, entries, read, refusal

MATRICES = {"C": [[2, 1], [1, 2]], "A": [[[1, 0], [0, 1]]], "b": [1]}
LISTED = {
    "blocks": [2],
    "b": [1],
    "entries": [[0, 1, 1, 1, 2], [0, 1, 2, 1, 1], [0, 1, 2, 2, 2], [1, 1, 1, 1, 1], [1, 1, 2, 2, 1]],
}


@pytest.mark.parametrize("document", [MATRICES, LISTED])
@pytest.mark.parametrize(("sense", "eigenvalue"), [("min", 1), ("max", 3)])
def test_matrices_or_entries_in_either_sense(document, sense, eigenvalue):
    result = sdpmesh.solve(json.dumps({"type": "sdp", "sense": sense, **document}).encode())
    assert result.objective == pytest.approx(eigenvalue, rel=1e-6)


def test_a_model_is_kept_with_its_names(tmp_path):
    path = tmp_path / "problem.json"
    for problem, view in [
        (read(TABLE.replace("4", "Genève").replace("123Genève", "1")), edges),
        (read(TABLE, model="theta"), edges),
        (sdpmesh.matrix_completion([[1, np.nan, 0]], rows=["a"], columns=["x", "y", "z"]), entries),
    ]:
        sdpmesh.write(problem, path)
        again = sdpmesh.read(path)
        assert (data(again), view(again), type(again.model)) == (data(problem), view(problem), type(problem.model))


def test_a_complementarity_problem_is_read_and_written(tmp_path):
    problem = read('{"type": "sdlcp", "A": [[[1]]], "B": [[[-1]]], "q": [2]}')
    sdpmesh.write(problem, tmp_path / "problem.json")
    assert sdpmesh.solve(tmp_path / "problem.json").X[0] == pytest.approx(2, rel=1e-5)
    with pytest.raises(sdpmesh.InputError, match=r"only a \.json file"):
        sdpmesh.write(problem, tmp_path / "problem.dat-s")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JSON[:-3], "line 1, column"),
        ("[" * 100_000, "nested too deeply"),
        ("[[1]]", "must be an object"),
        (JSON.replace("{", '{"version": 3, ', 1), "has version 3, and this sdpmesh reads up to version 2"),
        (JSON.replace("{", '{"b": [], ', 1), "the field 'b' twice"),
        (JSON.replace('"b"', '"rhs"'), "unknown field 'rhs'"),
        (JSON.replace("1.5", "NaN"), "item 1 of b holds nan"),
        (JSON.replace("1.5", '"1.5"'), "item 1 of b holds '1.5'"),
        (JSON.replace("1.5", "true"), "item 1 of b holds True"),
        (JSON.replace("free", "exponential"), "cone must be one of"),
        (JSON.replace("[1, 1, 1, 1, 1]", "[1, 1, 1, 1]"), "item 2 of entries must be a list of 5 numbers"),
        (JSON.replace("[1, 1, 1, 1, 1]", "[1, 1, 1, 3, 1]"), "entry 2: the column is 3"),
        (JSON.replace("[1, 1, 1, 1, 1]", "[0, 1, 2, 1, 1]"), "entries 1 and 2 give the same entry"),
        (json.dumps(MATRICES | {"C": [[1, 2], [3, 4]]}), "C is not symmetric"),
        ('{"type": "theta", "vertices": ["a"], "edges": [["a", "b"]]}', "'b' is not among the vertices"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_names_the_place_and_the_cause(text, message):
    assert message in refusal(text)


def test_the_spelling_of_a_choice_does_not_matter():
    text = '{"type": "%s", "sense": "%s", "blocks": [{"cone": "%s", "size": 2}], "b": [1], "entries": [[1,1,1,1,1]]}'
    assert data(read(text % ("SDP", "Max", "Second_Order"))) == data(read(text % ("sdp", "max", "second-order")))
    assert data(read(JSON_GRAPH.replace("maxcut", "Max-Cut"))) == data(read(JSON_GRAPH))
