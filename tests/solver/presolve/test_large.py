"""Presolve on problems whose m × m or n × n matrices would not fit."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.operators import combination
from sdpmesh.solver.core.partial import PartialMatrix
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.presolve.equations import redundant_equations
from sdpmesh.solver.presolve.sequence import presolve


@pytest.fixture
def little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


def maxcut(n, first, second):
    vertices, edges = np.arange(n), np.zeros(len(first))
    table = (
        np.append(edges, vertices + 1),
        np.zeros(n + len(first)),
        np.append(first, vertices),
        np.append(second, vertices),
    )
    return Problem.from_entries([Cone.SEMIDEFINITE], [n], np.ones(n), *table, np.append(edges + 3, np.ones(n)))


def grid_flow(width, height):
    """Conservation of flow at each node of a grid. The rows add up to zero, and none has a column to itself."""
    node = np.arange(width * height).reshape(height, width)
    tail, head = np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])
    return sp.csr_array((np.repeat([1.0, -1.0], len(tail)), (np.append(tail, head), np.tile(np.arange(len(tail)), 2))))


@pytest.mark.parametrize("backend", ["cholmod", "scipy"])
def test_one_dependency_among_many_sparse_rows(little_memory, monkeypatch, backend):
    monkeypatch.setenv("SDPMESH_FACTORIZATION", backend)
    A = grid_flow(60, 100)
    b = A @ np.random.default_rng(0).standard_normal(A.shape[1])
    found = redundant_equations(A, b, 1e-7)
    assert (len(found.rows), found.farkas) == (1, None)
    b[5] += 1
    y = redundant_equations(A, b, 1e-7).farkas
    assert np.abs(A.T @ y).max() < 1e-9 * (b @ y)


def test_repeated_rows_are_found_where_a_rank_test_would_fill_in(little_memory):
    m, rng = 20_000, np.random.default_rng(0)
    A = sp.csr_array((rng.uniform(1, 2, 6 * m), (np.repeat(np.arange(m), 6), rng.integers(m + 99, size=6 * m))))
    found = redundant_equations(sp.vstack([A, -7 * A[:500]], format="csr"), np.zeros(m + 500), 1e-7)
    assert sorted(found.rows % m) == list(range(500))


def test_a_large_block_of_tiny_parts_comes_back_on_its_pattern(little_memory):
    n, edges = 6000, 2000
    result = pipeline.solve(maxcut(n, np.arange(edges), n - 1 - np.arange(edges)), Options())
    assert (result.status, result.objective) == ("optimal", pytest.approx(-6 * edges, rel=1e-6))
    assert result.X[0].entries.nnz == n + 2 * edges
    assert sp.issparse(result.S[0])
    np.testing.assert_allclose(result.X[0].multiply(np.eye(n, 1))[[0, 1, -1], 0], [1, 0, -1], atol=1e-5)


def test_a_partial_matrix_is_scaled_and_put_back(little_memory):
    n, path = 5000, np.arange(4000) + 500
    original = maxcut(n, path[:-1], path[1:])
    presolved = presolve(original, 1e-7)
    problem = presolved.problem
    assert problem.sizes.tolist() == [4000, 1000]
    x, y = problem.b[0], np.full(n, -1.0)
    X = PartialMatrix.assemble(4000, [(np.arange(4000), np.full(4000, x))])
    point = Point([X, np.full(1000, x)], y, combination(problem, 1.0, y))
    restored = presolved.postsolve(point, ray=False)
    np.testing.assert_allclose(restored.X[0].entries.diagonal(), 1)
    np.testing.assert_allclose(restored.X[0].multiply(np.ones((n, 1))), 1)
    assert abs(restored.S[0] - combination(original, 1.0, restored.y)[0]).max() < 1e-10
