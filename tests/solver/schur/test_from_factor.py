"""Each fast kernel of the dual methods against its dense NumPy counterpart."""

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.run import VerifyingRun
from sdpmesh.solver.engines.dual_barrier.linear_solvers import SchurSettings
from sdpmesh.solver.engines.dual_barrier.system import DualSystem
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.krylov.cg import conjugate_gradients
from sdpmesh.solver.linalg.sparse import sparse_cholesky
from sdpmesh.solver.schur.from_factor import products
from sdpmesh.solver.schur.from_factor.dense_blocks import DenseBlocks
from sdpmesh.solver.schur.preconditioners.partial_cholesky import PartialCholesky
from tests.sparse_problems import dense_system, mixed, whole

PROBLEMS = {
    "mixed": lambda: mixed(0),
    "torus": lambda: sdpmesh.torus(12, 14),
    "completion": lambda: sdpmesh.random_completion(16, rank=1)[0],
}


@pytest.fixture(params=[1, 3], ids=["one-core", "three-cores"])
def cores(request, monkeypatch):
    monkeypatch.setattr(threads, "THREAD_FLOPS", 1.0)
    monkeypatch.setattr(products, "BAND", 16)
    with threads.solving(request.param), threads.blas_threads(1):
        yield


def system_for(problem, product="auto"):
    run = VerifyingRun(problem, Options())
    run.schur = "matrix-free"
    system = DualSystem(problem, run, SchurSettings(product))
    y = np.append(np.zeros(problem.m), 1.0) if system.aggregate.shifted else system.y
    assert system.move_to(y + 0.01 * np.random.default_rng(1).normal(size=len(y)))
    return system


@pytest.mark.parametrize("factorization", ["cholmod", "scipy"])
@pytest.mark.parametrize("product", ["chordal", "dense", "low-rank"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_gradient_diagonal_columns_and_product(name, product, factorization, cores, monkeypatch):
    monkeypatch.setenv("SDPMESH_FACTORIZATION", factorization)
    system = system_for(PROBLEMS[name](), product)
    W, gradient, M = dense_system(system)
    rng, close = np.random.default_rng(2), {"atol": 1e-11 * np.abs(M).max(), "rtol": 0}
    np.testing.assert_allclose(system.gradient, gradient, atol=1e-11)
    assert system.log_det == pytest.approx(-np.linalg.slogdet(W)[1])
    np.testing.assert_allclose(system.operator.diagonal(), M.diagonal(), **close)
    chosen = rng.permutation(len(M))
    np.testing.assert_allclose(system.operator.columns(chosen), M[chosen], **close)
    for vector in rng.normal(size=(2, len(M))):
        np.testing.assert_allclose(system.operator.multiply(vector), M @ vector, **close)


@pytest.mark.parametrize("name", PROBLEMS)
def test_direct_solvers_solve(name):
    system = system_for(PROBLEMS[name]())
    M, right = dense_system(system)[2], system.right_side(1e6)
    for source in (system.operator, DenseBlocks(system.problem, system.operator)):
        np.testing.assert_allclose(M @ source.factor().solve(right), right, atol=1e-7 * np.abs(right).max())


@pytest.mark.parametrize("adaptive", [True, False])
def test_partial_cholesky_is_the_inverse_of_its_formula(adaptive, cores):
    root = np.random.default_rng(0).normal(size=(80, 80)) * 0.9 ** np.arange(80)
    M = root @ root.T
    partial = PartialCholesky(M.diagonal(), lambda chosen: M[chosen], 20, adaptive=adaptive, batch=8)
    J = partial.pivots
    known = M[:, J] @ np.linalg.solve(M[np.ix_(J, J)], M[J])
    P = known + np.diag((M - known).diagonal())
    np.testing.assert_allclose([partial(column) for column in P], np.eye(80), atol=1e-8)
    assert adaptive or set(J) == set(np.argsort(-M.diagonal())[:20])


@pytest.mark.parametrize("product", ["chordal", "dense"])
def test_approximate_inverse_is_exact_on_one_clique_and_beats_the_diagonal_elsewhere(product, cores):
    def spectrum(problem):
        system = system_for(problem, product)
        for mu in system.first_mu() * 0.5 ** np.arange(8):
            step = system.newton(mu, limit=100, energy=1e-6)
            system.advance(step, system.best_length(step), ascent=True)
        M, operator = dense_system(system)[2], system.operator
        system.refresh()
        partial = PartialCholesky(operator.diagonal(), operator.columns, 5)
        plain = np.linalg.eigvals([partial(column) for column in M]).real
        partial.remainder = operator.product.local.remainder(operator.product.values, partial)
        return plain, np.linalg.eigvals([partial(column) for column in M]).real

    np.testing.assert_allclose(spectrum(sdpmesh.maxcut(1 - np.eye(20)))[1], 1, atol=1e-6)
    plain, better = spectrum(sdpmesh.torus(12, 14))
    assert 0 < better.max() / better.min() < 0.2 * plain.max() / plain.min()


def test_line_search_is_near_the_barriers_maximum():
    system = system_for(sdpmesh.torus(12, 14))
    step = system.newton(system.first_mu() / 5, limit=100, energy=1e-8)
    S, change = (
        whole(system.aggregate, v) for v in (system.aggregate.slack(step.y), -system.aggregate.adjoint(step.dy))
    )
    values = np.linalg.eigvals(np.linalg.solve(S, change)).real
    assert step.delta == pytest.approx(np.linalg.norm(values))

    def gain(alpha):
        return alpha * system.b @ step.dy / step.mu + np.log(1 + alpha * values).sum()

    highest = max(map(gain, np.linspace(0, -0.999 / values.min(), 500)))
    assert gain(system.best_length(step, shrink=0.02)) > 0.98 * highest
    assert 1 + system.best_length(step, shrink=0.5) * values.min() == pytest.approx(0.5, abs=0.02)


def test_conjugate_gradients_meet_either_bound():
    rng = np.random.default_rng(0)
    d, right = np.geomspace(1, 100, 200), rng.normal(size=200)
    found = conjugate_gradients(d.__mul__, np.copy, right, limit=200, residual=1e-8)
    assert found.iterations < 200
    assert np.linalg.norm(right - d * found.x) <= 1.01e-8
    error = conjugate_gradients(d.__mul__, np.copy, right, limit=200, energy=1e-3).x - right / d
    assert np.sqrt(d @ error**2) <= 1e-3 * np.sqrt(right @ (right / d))
    assert conjugate_gradients(d.__mul__, np.copy, right, limit=3, residual=1e-8).iterations == 3


@pytest.mark.parametrize("factorization", ["cholmod", "scipy"])
def test_an_indefinite_matrix_is_refused(factorization, monkeypatch):
    monkeypatch.setenv("SDPMESH_FACTORIZATION", factorization)
    matrix = sp.diags_array([np.ones(49), np.full(50, 1.9), np.ones(49)], offsets=[-1, 0, 1], format="csr")
    with pytest.raises(np.linalg.LinAlgError):
        sparse_cholesky.factorise(matrix)
    least = np.linalg.eigvalsh(matrix.toarray())[0]
    assert -least <= sparse_cholesky.sparse_violation(matrix) <= -10 * least
