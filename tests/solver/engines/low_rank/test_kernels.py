"""The low-rank engine's compiled loops and derivatives, against plain dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.engines.low_rank import columns, sweep_kernels
from sdpmesh.solver.engines.low_rank.lagrangian import Lagrangian
from sdpmesh.solver.engines.low_rank.structure import Structure
from sdpmesh.solver.linalg.dense.factor_products import gram_entries, product_norms, sparse_product
from sdpmesh.solver.linalg.krylov.lanczos import smallest_eigenvalue
from tests.planted import SHAPES, planted
from tests.solver.engines.low_rank.problems import bisection
from tests.sparse_problems import mixed


def coupling(n, seed=0):
    upper = sp.triu(sp.random_array((n, n), density=0.1, rng=seed), 1)
    upper.data -= 0.5
    return sp.csr_array(upper + upper.T)


def plain_sweep(W, curvature, V, beta):
    for i in range(len(V)):
        g = -W[i] @ V
        inside, divisor = curvature[i] > np.linalg.norm(g), max(curvature[i], np.linalg.norm(g))
        moved = (1 + beta) * g / divisor - beta * V[i] if divisor else V[i]
        V[i] = moved / max(np.linalg.norm(moved), inside)


@pytest.mark.parametrize("width", [8, 24, 56, 104])
@pytest.mark.parametrize(("kind", "accuracy"), [(np.float32, 1e-4), (np.float64, 1e-12)])
def test_sweeps_match_a_plain_loop(width, kind, accuracy):
    rng, W = np.random.default_rng(1), coupling(30)
    curvature, V = rng.choice([0.0, 0.1, 2.0], 30), rng.standard_normal((30, width))
    V /= np.linalg.norm(V, axis=1)[:, None]
    fast, previous, momenta = V.astype(kind), V.copy(), np.array([0.0, 0.2, 0.1])
    data = W.indptr, W.indices, W.data.astype(kind), curvature.astype(kind)
    tasks = np.array([[0, 30, 0, 1], [0, 11, 1, 0], [11, 30, 2, 0]])
    sweep_kernels.sweep(*data, fast, fast.copy(), 0.6, momenta, tasks, np.zeros(2, np.int64))
    for momentum in momenta:
        V, previous = V + momentum * (V - previous), V
        plain_sweep(W.toarray(), curvature, V, 0.6)
    assert np.linalg.norm(V, axis=1).min() < 0.9
    assert np.abs(fast - V).max() < accuracy


def test_neighbours_get_different_colours():
    W = coupling(200)
    order, colour = sweep_kernels.colour_rows(W.indptr, W.indices)
    row, col = W.nonzero()
    assert sorted(order) == list(range(200))
    assert (colour[row] != colour[col]).all()


@pytest.mark.parametrize("width", [1, 8, 19])
def test_products_with_a_factor(width):
    rng, W = np.random.default_rng(2), coupling(40)
    V, (row, col) = rng.standard_normal((40, width)), rng.integers(40, size=(2, 99), dtype=np.int32)
    G, square = W.toarray() @ V, (V * V).sum(axis=1)
    along = (V * G).sum(axis=1)
    assert np.allclose(gram_entries(V, row, col), (V @ V.T)[row, col])
    assert np.allclose(sparse_product(W.indptr, W.indices, W.data, V), G)
    expected = square, along, (G * G).sum(axis=1) - along**2 / square
    assert np.allclose(product_norms(W.indptr, W.indices, W.data, V), expected)


@pytest.mark.parametrize("problem", [mixed(0), bisection(20), planted(SHAPES["all"], "optimal", 0).problem()])
def test_the_lagrangians_gradient_matches_differences(problem):
    rng, structure = np.random.default_rng(3), Structure(problem)
    U, direction = rng.standard_normal((2, structure.n, 8))
    evaluate = Lagrangian(structure, U, lambda: None, rng, None, None).evaluate
    difference = (evaluate(U + 1e-6 * direction).value - evaluate(U - 1e-6 * direction).value) / 2e-6
    assert np.vdot(evaluate(U).gradient, direction) == pytest.approx(difference, rel=1e-6)


def test_the_lowest_eigenvalues_are_found():
    S = coupling(300)
    exact = np.linalg.eigvalsh(S.toarray())
    S = sp.csr_array(S - (exact[0] + 0.3) * sp.eye_array(300))
    values, vectors = columns.lowest_directions(S, np.zeros((300, 8)), 8, np.random.default_rng(0))
    assert -0.3 <= values[0] < -0.25
    assert np.allclose(vectors.T @ (S @ vectors), np.diag(values), atol=1e-6)
    assert smallest_eigenvalue(S) == pytest.approx(-0.3, abs=1e-9)
