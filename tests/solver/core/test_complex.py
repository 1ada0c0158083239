"""Complex problems from arrays and from SeDuMi's fields, checked in complex arithmetic, and their files."""

import io
import json

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core import complex_points
from sdpmesh.solver.core.real_form import real_form
from sdpmesh.solver.linalg.chordal.completion import dense_completion
from tests.networks import feeder, least_generation
from tests.solver.io.samples import mat, refusal


def normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def hermitian(rng, n):
    square = normal(rng, n, n)
    return square + square.conj().T


def complementary(rng, n, is_complex=True):
    Q = np.linalg.qr(normal(rng, n, n) if is_complex else rng.standard_normal((n, n)))[0]
    return Q[:, :1] @ Q[:, :1].conj().T, Q[:, 1:] @ Q[:, 1:].conj().T


def mixed():
    """A Hermitian block, a real one, a complex second-order cone and scalars, with a unique planted solution."""
    rng, m = np.random.default_rng(0), 10
    tail = normal(rng, 2)
    cone = np.append(np.linalg.norm(tail), tail), np.append(np.linalg.norm(tail), -tail)
    X, S = zip(complementary(rng, 4), complementary(rng, 3, False), cone, np.eye(2), strict=True)
    A = [
        [hermitian(rng, 4), hermitian(rng, 3).real, np.append(rng.normal(), normal(rng, 2)), rng.standard_normal(2)]
        for _ in range(m)
    ]
    y, b = rng.standard_normal(m), [sum(map(np.vdot, row, X)).real for row in A]
    C = [S[k] + sum(weight * row[k] for weight, row in zip(y, A, strict=True)) for k in range(4)]
    return (C, A, b, ["semidefinite", "semidefinite", "second-order", "diagonal"]), X, y, S


def assert_same(result, X, y, S, atol):
    for found, wanted in zip([*result.X, result.y, *result.S], [*X, y, *S], strict=True):
        assert found.dtype == wanted.dtype
        np.testing.assert_allclose(found, wanted, atol=atol)


@pytest.mark.parametrize("is_flat", [False, True])
def test_arrays_give_the_planted_complex_solution(is_flat):
    (C, A, b, cones), X, y, S = mixed()
    A = sp.csr_array([np.concatenate([np.ravel(part) for part in row]) for row in A]) if is_flat else A
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(C, A, b, cones), tolerance=1e-9)
    assert (result.status, result.problem["constraints"]) == ("optimal", 10)
    assert_same(result, X, y, S, 1e-3)


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_largest_eigenvalue(method):
    H = hermitian(np.random.default_rng(1), 6)
    problem = sdpmesh.Problem.from_arrays(H, [np.eye(6)], [1 + 1e-17j], maximize=True)
    result, (values, vectors) = sdpmesh.solve(problem, method=method), np.linalg.eigh(H)
    assert result.objective == pytest.approx(values[-1], rel=1e-6)
    np.testing.assert_allclose(result.X[0], np.outer(vectors[:, -1], vectors[:, -1].conj()), atol=1e-5)
    np.testing.assert_allclose(result.S[0], result.y[0] * np.eye(6) - H, atol=1e-6)
    factor = sdpmesh.low_rank(result.X[0]).factor
    assert abs(np.vdot(factor, vectors[:, -1])) == pytest.approx(1, abs=1e-5)


def test_a_block_can_be_named_hermitian():
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(np.diag([1.0, 2]), [np.eye(2)], [1], "hermitian"))
    assert result.X[0].dtype == complex
    np.testing.assert_allclose(result.X[0], [[1, 0], [0, 0]], atol=1e-6)


def test_rays_are_complex():
    spin = np.array([[0, -1j], [1j, 0]])
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(np.eye(2), [np.eye(2), spin], [1, 2]))
    assert result.status == "primal_infeasible"
    np.testing.assert_allclose(result.S[0], -result.y[0] * np.eye(2) - result.y[1] * spin)
    assert np.linalg.eigvalsh(result.S[0])[0] >= 0 < result.y @ [1, 2]
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(spin, [np.diag([1.0, -1])], [0]))
    assert result.status == "dual_infeasible"
    assert np.vdot(spin, result.X[0]).real < 0 <= np.linalg.eigvalsh(result.X[0])[0]


@pytest.mark.parametrize("name", ["A", "At"])
@pytest.mark.parametrize("stored", [np.array, sp.csc_array])
def test_sedumi_fields(name, stored):
    """x has a complex and a real free entry, a cone with a complex tail, and a real and a Hermitian matrix."""
    rng, m, listed = np.random.default_rng(2), 7, [0, 2, 3, 6]
    tail = normal(rng, 1)
    X, S = zip(
        (np.array([1 + 2j, 3]), np.zeros(2, complex)),
        (np.append(abs(tail), tail), np.append(abs(tail), -tail)),
        complementary(rng, 2, False),
        complementary(rng, 4),
        strict=True,
    )
    x, s = (np.concatenate([part.ravel("F") for part in parts]) for parts in (X, S))
    A, is_listed = normal(rng, m, len(x)), np.isin(np.arange(m), listed)
    b, y = (np.where(is_listed, vector, vector.real) for vector in (A @ x, normal(rng, m)))
    K = {"f": 2, "q": 2, "s": [2, 4], "xcomplex": [1, 4], "scomplex": 2, "ycomplex": np.add(listed, 1)}
    data = {"A": None, name: stored(A if name == "A" else A.conj().T)}
    c = s + A.conj().T @ y
    result = sdpmesh.solve(mat(**data, b=b[:, None], c=c[:, None], K=K), tolerance=1e-9)
    assert result.objective == pytest.approx(np.vdot(c, x).real, rel=1e-7)
    assert_same(result, X, y, S, 1e-3)
    sdpmesh.write_answer(result, table := io.BytesIO())
    assert table.getvalue().decode().splitlines()[1] == f"1,{result.y[0].real},{result.y[0].imag}"


def saved(result, ending):
    sdpmesh.write_solution(result, file := io.BytesIO(), ending)
    return file.getvalue()


def test_solution_files_carry_complex_blocks():
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(*mixed()[0]))
    assert np.load(io.BytesIO(saved(result, "npz")))["version"] == 3
    assert_same(sdpmesh.read_solution(io.BytesIO(saved(result, "npz"))), result.X, result.y, result.S, 0)
    document = json.loads(saved(result, "json"))
    assert (document["version"], document["X"][1]) == (2, result.X[1].tolist())
    assert document["S"][0] == {"real": result.S[0].real.tolist(), "imaginary": result.S[0].imag.tolist()}
    kind, block, row, col, value = np.loadtxt(io.BytesIO(saved(result, "sol")), skiprows=1).T
    X, mine = np.zeros((8, 8)), (kind == 2) & (block == 1)
    X[row[mine].astype(int) - 1, col[mine].astype(int) - 1] = value[mine]
    np.testing.assert_array_equal(X, np.triu(real_form(result.X[0])) / 2)


def test_a_complex_factor_is_returned_and_stored():
    Y, loads, voltages = feeder(60)
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(*least_generation(Y, loads)))
    for found in (result, sdpmesh.read_solution(io.BytesIO(saved(result, "npz")))):
        np.testing.assert_allclose(found.factors[0] @ found.factors[0].conj().T, found.X[0], atol=1e-13)
        np.testing.assert_allclose(found.X[0][:, 0], voltages, atol=1e-5)
        np.testing.assert_array_equal(found.S[0], result.S[0])


def test_a_block_too_large_for_an_array_stays_in_real_form(monkeypatch):
    monkeypatch.setattr(complex_points, "DENSE_ORDER", 50)
    Y, loads, voltages = feeder(60)
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(*least_generation(Y, loads)))
    assert "real form" in result.notes[-1]
    V = result.factors[0][:60] + 1j * result.factors[0][60:]
    np.testing.assert_allclose(V @ V[0].conj(), voltages, atol=1e-5)


def test_a_partial_block_is_completed_without_changing_its_entries():
    rng, n = np.random.default_rng(0), 40
    V, distance = rng.standard_normal((n, 2)), np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    known = (distance <= 3) & np.equal.outer(np.arange(n) < 30, np.arange(n) < 30)
    X = dense_completion(sp.csr_array(V @ V.T * known), np.arange(n))
    np.testing.assert_array_equal(X[known], (V @ V.T)[known])
    # Each part has rank 2, and so has only one completion.
    np.testing.assert_allclose(X[:30, :30], V[:30] @ V[:30].T, atol=1e-8)
    assert np.linalg.eigvalsh(X)[0] > -1e-10


def test_problem_files(tmp_path):
    problem = sdpmesh.Problem.from_arrays(*mixed()[0])
    result = sdpmesh.solve(problem)
    sdpmesh.write(problem, tmp_path / "problem.json")
    assert_same(sdpmesh.solve(tmp_path / "problem.json"), result.X, result.y, result.S, 1e-9)
    with pytest.warns(UserWarning, match="real form|orders the blocks"):
        sdpmesh.write(problem, tmp_path / "problem.mat")
    assert sdpmesh.solve(tmp_path / "problem.mat").objective == pytest.approx(result.objective, rel=1e-6)
    text = (tmp_path / "problem.json").read_text()
    assert "block 2, which is not the real form" in refusal(text.replace('"blocks": [1, 3]', '"blocks": [2]'))
