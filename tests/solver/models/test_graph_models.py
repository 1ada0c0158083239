import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core.operators import zero_blocks
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.models import theta
from sdpmesh.solver.models.graph import random_graph, torus_graph
from sdpmesh.solver.models.local_search import improve
from sdpmesh.solver.models.maxcut import _directions

PENTAGON = np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0)


def cut_weight(weights, side):
    return weights[np.ix_(side == 0, side == 1)].sum()


def signed_weights(n, seed):
    upper = np.triu(np.random.default_rng(seed).integers(-2, 5, (n, n)), 1).astype(float)
    return upper + upper.T


def test_the_pentagons_bound_and_cut():
    result = sdpmesh.solve(sdpmesh.maxcut(PENTAGON, names=list("abcde")))
    assert result.objective == pytest.approx((25 + 5 * 5**0.5) / 8, rel=1e-6)
    assert result.answer["vertices"].tolist() == list("abcde")
    assert result.answer["cut_value"] == cut_weight(PENTAGON, result.answer["side"]) == 4


@pytest.mark.parametrize("seed", range(3))
def test_a_small_graphs_cut_is_the_maximum(seed):
    weights = signed_weights(10, seed)
    best = max(cut_weight(weights, np.array(side)) for side in itertools.product((0, 1), repeat=10))
    result = sdpmesh.solve(sdpmesh.maxcut(sp.csr_array(weights)), seed=seed)
    assert result.answer["cut_value"] == cut_weight(weights, result.answer["side"]) == best <= result.objective


def test_descent_ends_where_no_single_move_gains():
    weights, side = signed_weights(40, 0), np.ones(40, np.int8)
    graph = sp.csr_array(weights)
    value = improve(graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data, side, np.zeros(0), 0)
    assert value == cut_weight(weights, (side + 1) // 2) and (side * (weights @ side) <= 0).all()


@pytest.mark.parametrize("partial", [False, True])
def test_rounding_follows_x(partial):
    side = np.random.default_rng(0).choice([-1.0, 1.0], 30)
    X = np.outer(side, side)
    X = sdpmesh.PartialMatrix.assemble(30, [(np.arange(30), X)]) if partial else X
    assert (np.abs(side @ np.sign(_directions(X, np.random.default_rng(1)))) == 30).all()


@pytest.mark.parametrize(("rows", "fill"), [(8, 0.0), (8, np.nan), (8, -1.0), (56, None)])
def test_a_poor_point_still_gives_a_seeded_cut(rows, fill):
    problem = sdpmesh.torus(rows, signed=False)
    X = zero_blocks(problem) if fill is None else [np.full((rows**2,) * 2, fill)]
    first, again = (problem.model.answer(Point(X, np.zeros(problem.m), []), seed=3) for _ in range(2))
    assert first["cut_value"] >= 0.85 * 2 * rows**2
    assert first["side"].tolist() == again["side"].tolist()


@pytest.mark.parametrize("weights", [np.zeros((1, 1)), np.zeros((3, 3)), -PENTAGON])
def test_the_empty_cut_can_be_the_best(weights):
    result = sdpmesh.solve(sdpmesh.maxcut(weights))
    assert (result.objective, result.answer["cut_value"]) == (pytest.approx(0, abs=1e-6), 0)


@pytest.mark.parametrize("dense_order", [3000, 0])
def test_both_forms_give_the_pentagons_theta(dense_order, monkeypatch):
    monkeypatch.setattr(theta, "DENSE_ORDER", dense_order)
    result = sdpmesh.solve(sdpmesh.lovasz_theta(PENTAGON))
    assert result.objective == pytest.approx(5**0.5, rel=1e-6)
    chosen = result.answer["chosen"]
    assert result.answer["stable_set_size"] == chosen.sum() == 2 and chosen @ PENTAGON @ chosen == 0


def test_generated_graphs():
    adjacency = torus_graph(3, 5, seed=1).adjacency()
    assert (abs(adjacency).sum(axis=0) == 4).all() and set(adjacency.data) == {-1, 1}
    assert (adjacency != torus_graph(3, 5, seed=1).adjacency()).nnz == 0
    assert (adjacency != torus_graph(3, 5, seed=2).adjacency()).nnz > 0
    assert (random_graph(6, 15).adjacency().toarray() == 1 - np.eye(6)).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sdpmesh.maxcut(np.triu(PENTAGON)), "not symmetric"),
        (lambda: sdpmesh.maxcut(np.ones((2, 3))), "square"),
        (lambda: sdpmesh.maxcut(PENTAGON * np.nan), "NaN"),
        (lambda: sdpmesh.maxcut("graph"), "matrix of real numbers"),
        (lambda: sdpmesh.maxcut(PENTAGON, names=list("aabcd")), "5 different names"),
        (lambda: sdpmesh.torus(2), "rows must be a whole number, 3 or more"),
        (lambda: sdpmesh.torus(10**6), "limit"),
        (lambda: random_graph(3, 4), "limit is 3"),
    ],
)
def test_wrong_arguments_are_refused(build, message):
    with pytest.raises(sdpmesh.InputError, match=message):
        build()
