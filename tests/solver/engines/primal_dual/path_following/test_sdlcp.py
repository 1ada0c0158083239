"""Monotone complementarity problems, and Sim's claims."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

from sdpmesh import solve_sdlcp
from sdpmesh.solver.core.errors import InputError, LimitError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.sdlcp import Sdlcp
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.problems.sdlcp_json import from_json, to_json
from tests.solver.engines.traces import distance, feasibility_problem, power, small_problem, trace, whole


def basis(n):
    row, col = np.triu_indices(n)
    units = np.zeros((len(row), n, n))
    units[np.arange(len(row)), row, col] = units[np.arange(len(row)), col, row] = 1
    return units


def lyapunov(n=4, seed=0, scale=1.0):
    """Y = GX + XGᵀ + Q for a G that is not symmetric, which no SDP gives. Returns A, B, q and the one solution."""
    random = np.random.default_rng(seed)
    skew, rotation = random.standard_normal((n, n)), np.linalg.qr(random.standard_normal((n, n)))[0]
    G, B = np.eye(n) + skew - skew.T, basis(n)
    X, Y = (scale * rotation * side @ rotation.T for side in (np.arange(n) < 2, np.arange(n) >= 2))
    A = -(G.T @ B + B @ G)
    return A, B, np.tensordot(A, X) + np.tensordot(B, Y), X, Y


@pytest.mark.parametrize("scale", [1e-5, 1, 1e3])
def test_a_problem_from_no_sdp_is_solved_at_any_scale(scale):
    A, B, q, X, Y = lyapunov(scale=scale)
    result = solve_sdlcp(A, B, q)
    assert (result.status, result.method) == ("optimal", "predictor-corrector")
    np.testing.assert_allclose(result.X[0], X, atol=1e-4 * scale)
    np.testing.assert_allclose(result.S[0], Y, atol=1e-4 * scale)
    assert result.objective == pytest.approx(np.vdot(result.X[0], result.S[0]))


@pytest.mark.parametrize("step", ["longest", "guaranteed"])
def test_theorem_4_1(step):
    A, B, q, _, _ = lyapunov()
    run = trace(Sdlcp.from_arrays(A, B, q), "predictor-corrector", rho=3, step=step)
    first, psi = 3 * np.trace(A + B, axis1=1, axis2=2) - q, np.cumprod([1 - row.step for row in run.rows])
    assert run.result.status == "optimal"
    assert run.column("predicted_distance").max() <= 0.41
    for saved, fraction in zip(run.checkpoints[:-1], psi[:-1], strict=True):
        X, Y = (saved.state[name].reshape(4, 4) for name in "XS")
        assert distance(X, Y, 9 * fraction) <= 0.25
        np.testing.assert_allclose(np.tensordot(A, X) + np.tensordot(B, Y) - q, fraction * first, atol=1e-10)


def test_a_linear_complementarity_problem_is_a_diagonal_block():
    M = np.array([[2.0, 1], [-1, 1]])
    result = solve_sdlcp(-M, np.eye(2), [-2, 3], blocks=[-2])
    np.testing.assert_allclose([result.X[0], result.S[0]], [[1, 0], [0, 2]], atol=1e-6)


def test_an_sdp_gives_the_same_optimum_as_an_sdlcp():
    problem = small_problem()
    expected, result = pipeline.solve(problem, Options()), solve_sdlcp(Sdlcp.from_problem(problem))
    assert result.status == "optimal"
    np.testing.assert_allclose(whole(result.S), whole(expected.S), atol=2e-3)


@pytest.mark.parametrize("zero", ["C", "b"])
@pytest.mark.parametrize("form", [Sdlcp.from_problem, lambda problem: problem], ids=["sdlcp", "sdp"])
def test_strictly_feasible_feasibility_problems_converge_superlinearly(zero, form):
    run = trace(form(feasibility_problem(zero)), "predictor-corrector", {"tolerance": 1e-9})  # Corollary 5.1
    taus = run.column("tau")
    ratios = (taus[1:] / taus[:-1])[-4:]
    assert run.result.status == "optimal"
    assert (np.diff(ratios) < 0).all()
    assert ratios[-1] < 1e-3


@pytest.mark.parametrize("form", [Sdlcp.from_problem, lambda problem: problem], ids=["sdlcp", "sdp"])
def test_example_5_1_is_solved_without_strict_complementarity(form):
    A = np.zeros((4, 4, 4))
    A[0, 0, 0] = A[0, 1, 1] = A[1, 2, 2] = A[2, 1, 2] = A[2, 2, 1] = A[2, 3, 3] = A[3, 2, 3] = A[3, 3, 2] = 1
    result = trace(form(Problem.from_arrays(np.zeros((4, 4)), list(A), [1, 0, 0, 0])), "predictor-corrector").result
    X, Y = result.X[0], result.S[0]
    assert result.status == "optimal"
    assert X[0, 0] + X[1, 1] == pytest.approx(1)
    assert np.abs(X[2:]).max() < 1e-3
    assert np.abs(Y[:2, :2]).max() < 1e-6
    assert np.linalg.norm(power(X, 0.5) @ power(Y, 0.5)) < 1e-3


@pytest.mark.parametrize("scale", [1e-5, 1, 1e5])
def test_infeasible_equations_get_a_certificate(scale):
    M, q = np.array([[1.0, -1], [-1, 1]]), scale * np.array([-1.0, -2])
    result = solve_sdlcp(-M, np.eye(2), q, [-2])
    assert result.status == "primal_infeasible"
    assert q @ result.y == pytest.approx(1)
    assert max(*(result.y @ -M), *result.y) * scale <= 1e-8


def test_a_large_solution_is_found_or_else_said_to_lie_beyond_rho():
    arrays = [[-1e-9]], [[1]], [-1]
    assert solve_sdlcp(*arrays).X[0][0, 0] == pytest.approx(1e9)
    result = solve_sdlcp(*arrays, method="predictor-corrector", set={"rho": 1})
    assert (result.status, result.statistics["no_solution_within"]) == ("stalled", 1)


def test_limits_and_resuming():
    problem = pickle.loads(pickle.dumps(Sdlcp.from_arrays(*lyapunov()[:3])))
    short, full = trace(problem, "auto", {"max_iterations": 5}), solve_sdlcp(problem)
    assert (short.result.status, short.result.iterations) == ("iteration_limit", 5)
    resumed = pipeline.solve(problem, Options(), Hooks(resume=short.checkpoints[-1]))
    assert (resumed.status, resumed.iterations) == ("optimal", full.iterations)
    assert pipeline.solve(problem, Options(), Hooks(cancelled=lambda: True)).status == "cancelled"
    assert solve_sdlcp(problem, tolerance=1e-30).status == "inaccurate"


def test_the_json_form_goes_through_the_command_line(tmp_path):
    A, B, q, X, _ = lyapunov()
    document = {"type": "sdlcp", "A": A.tolist(), "B": B.tolist(), "q": q.tolist()}
    assert to_json(from_json(to_json(from_json(document)))) == to_json(from_json(document))
    (tmp_path / "in.json").write_text(json.dumps(document))
    command = [sys.executable, "-m", "sdpmesh", "solve", tmp_path / "in.json", "--solution", tmp_path / "out.sol"]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["status"] == "optimal"
    entries = [line.split() for line in (tmp_path / "out.sol").read_text().splitlines()]
    assert next(float(entry[4]) for entry in entries if entry[:4] == list("2111")) == pytest.approx(X[0, 0], abs=1e-4)


EYE = np.eye(3).tolist()
GOOD = {"type": "sdlcp", "A": (-np.eye(3)).tolist(), "B": EYE, "q": [1, 0, 1]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": EYE}, "not monotone"),
        ({"A": np.diag([-1e-12, -1e-12, 1e-13]).tolist()}, "not monotone"),
        (
            {"A": [[-1, 0, 0], [0, -1, 0], [-2, 0, 0]], "B": [[1, 0, 0], [0, 1, 0], [2, 0, 0]]},
            r"rank-deficient: A\[2\]",
        ),
        ({"q": [1, 2]}, r"n\(n \+ 1\)/2"),
        ({"q": [1, float("nan"), 2]}, r"q\[1\] is not finite"),
        ({"q": ["1", "2", "3"]}, "real numbers"),
        ({"q": 3}, "list of numbers"),
        ({"A": [[1, 2], [3]]}, "differ in length"),
        ({"A": [[1, 2], [3, 4]]}, "3 matrices of order 2"),
        ({"B": [[[1, 2], [0, 1]]] * 3}, r"B\[0\] is not symmetric"),
        ({"B": np.ones((3, 3, 3)).tolist(), "blocks": [-3]}, "outside the blocks"),
        ({"blocks": [3]}, "need 6 equations"),
        ({"blocks": [0, 2]}, "list of orders"),
        ({"version": 2}, "version 2"),
        ({"Q": []}, "unknown field"),
    ],
)
def test_bad_data_is_refused_with_the_reason(changes, message):
    with pytest.raises(InputError, match=message):
        from_json(GOOD | changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mehrotra"}, "use predictor-corrector"),
        ({"schur": "matrix-free"}, "no matrix-free"),
        ({"method": "predictor-corrector", "set": {"direction": "nt"}}, "hkm only"),
        ({"memory_limit": 100}, "memory limit"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve_sdlcp(from_json(GOOD), **options)


def test_too_many_equations_are_refused_before_the_matrices_are_read():
    with pytest.raises(LimitError, match="5,050"):
        solve_sdlcp(None, None, np.zeros(5151))
