"""Public files in other formats than SDPA's, against their published optima."""

import pytest

import sdpmesh
from tests.support import shared


@pytest.mark.parametrize(
    ("name", "optimum", "accuracy"),
    [
        ("dimacs/copo14.mat.gz", 0, 1e-6),
        ("dimacs/filter48_socp.mat.gz", 1.41612901, 1e-5),
        ("dimacs/hamming_7_5_6.mat.gz", -128 / 3, 1e-4),
        ("dimacs/minphase.mat.gz", 5.98, 1e-2),
        ("dimacs/toruspm3-8-50.mat.gz", -527.808663, 1e-3),
        ("dimacs/truss5.mat.gz", 132.6356779, 1e-3),
        ("cbf/example_cbf_primal.cbf", 0.75, 1e-5),
        ("cbf/example_B.cbf", 5, 1e-5),
    ],
)
def test_the_published_optimum(name, optimum, accuracy):
    result = sdpmesh.solve(shared(name), tolerance=3e-7)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=accuracy))


def test_a_graph_in_utf16():
    graph = sdpmesh.read(shared("gset/G14.txt")).model.graph
    assert (graph.n, graph.weight.sum()) == (800, 4694)


@pytest.mark.parametrize("name", ["G1", "G43"])
def test_cuts_come_close_to_the_bound(name):
    result = sdpmesh.solve(shared(f"gset/{name}.txt"), tolerance=1e-4)
    assert result.answer["cut_value"] >= 0.94 * result.objective
