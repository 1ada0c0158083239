import struct

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import loadmat

import sdpmesh
from tests.planted import SHAPES, planted
from tests.solver.io.samples import data, mat, read, refusal

A = np.array([[1.0, 1, 0, 0, 1]])


def big_endian():
    """The default sample as an old workstation wrote it, with its doubles stored as 16-bit integers."""

    def element(kind, payload):
        return struct.pack(">II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    def array(name, kind, shape, body):
        flags, sizes = element(6, struct.pack(">II", kind, 0)), element(5, struct.pack(">ii", *shape))
        return element(14, flags + sizes + element(1, name.encode()) + body)

    def row(name, *values):
        return array(name, 6, (1, len(values)), element(3, np.array(values, ">i2").tobytes()))

    fields = struct.pack(">HHi", 4, 5, 2) + element(1, b"l\0s\0") + row("", 1) + row("", 2)
    variables = row("A", 1, 1, 0, 0, 1) + row("b", 1) + row("c", 3, 2, 2, 0, 2) + array("K", 2, (1, 1), fields)
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + variables


def test_unsymmetric_data_acts_by_its_symmetric_part():
    assert sdpmesh.solve(mat()).objective == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        mat(compress=True),
        mat(A=sp.csc_array(A), b=sp.csc_array([[1.0]]), c=sp.csc_array([[3.0], [2], [1], [1], [2]])),
        mat(A=None, At=A.T),
        mat(A=A.T.astype(np.uint8)),
        mat(A=sp.csc_array(A.astype(bool))),
        mat(
            K={"f": 0, "l": 1, "q": [], "r": 0, "s": [2, 0], "scomplex": []},
            title="text",
            cells=np.array(["a"], object),
        ),
        mat(A=None, b=None, c=None, K=None, problem={"A": A, "b": 1, "c": [3, 2, 2, 0, 2], "K": {"l": 1, "s": 2}}),
        big_endian(),
    ],
    ids=range(8),
)
def test_a_way_of_saving_gives_the_same_problem(content):
    assert data(read(content)) == data(read(mat()))


def test_the_name_decides_for_a_square_matrix():
    square, rest = np.array([[1.0, 2], [0, 1]]), {"b": [1, 1], "c": [1, 1], "K": None}
    assert data(read(mat(A=square, **rest))) == data(read(mat(A=None, At=square.T, **rest)))


def test_the_cones_come_in_sedumis_order():
    # Free x₀ = −2; x₁ ≥ 0; x₂ ≥ ‖(3, 4)‖; 2·x₅·x₆ ≥ 4² with x₆ = 1. The sum is −2 + 0 + 5 + 8.
    rows = np.eye(8)[[0, 3, 4, 6, 7]]
    content = mat(A=rows, b=[-2, 3, 4, 1, 4], c=[1, 1, 1, 0, 0, 1, 0, 0], K={"r": 3, "q": 3, "l": 1, "f": 1})
    assert sdpmesh.solve(content).objective == pytest.approx(11, rel=1e-6)


def test_scipy_reads_what_is_written(tmp_path):
    dense = planted([SHAPES["all"][at] for at in (2, 1, 3, 4, 0)], "optimal", seed=0)
    sdpmesh.write(dense.problem(), tmp_path / "problem.mat")
    found = loadmat(tmp_path / "problem.mat", simplify_cells=True)
    assert found["K"] == {"f": 2, "l": 3, "q": 4, "r": 4, "s": 5}
    assert found["A"].toarray() == pytest.approx(dense.A)
    assert found["c"].toarray().ravel() == pytest.approx(dense.C)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": A * 1j}, "A is complex, but K has no scomplex"),
        ({"K": {"l": 1, "s": 2, "scomplex": 2}}, "K.scomplex must hold whole numbers from 1 to 1, not 2"),
        ({"K": {"l": 1, "s": 2, "ycomplex": 1j}}, "K.ycomplex must be real"),
        ({"K": {"l": 1, "s": 2, "xcomplex": 1}}, "K.xcomplex lists entry 1, which is nonnegative"),
        ({"K": {"l": 1, "s": 2, "scomplex": 1}, "b": 1j}, "b(1) is complex, but K.ycomplex does not list it"),
        ({"K": {"l": 2, "ep": 1}}, "exponential cones are not supported"),
        ({"K": {"s": 2}}, "K describes 4 variables, but A has shape (1, 5)"),
        ({"K": {"l": 1, "s": 1.5}}, "K.s must hold whole numbers"),
        ({"b": [1, 2]}, "A has 1 constraints, but b has shape (1, 2)"),
        ({"c": [1, np.nan, 0, 0, 0]}, "c(1, 2) is nan"),
        ({"c": "text"}, "c must be a numeric matrix"),
        ({"b": None}, "has no b"),
        ({"A": None}, "has no A or At"),
        ({"blk": 1}, "SDPT3"),
    ],
)
def test_a_refusal_names_the_cause(variables, message):
    assert message in refusal(mat(**variables))


def test_a_file_that_is_cut_short():
    assert "cut short" in refusal(mat()[:-9])
