import sys

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")
from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

from sdpmesh.cvxpy import Sdpmesh, adapter, translation  # noqa: E402
from sdpmesh.solver.cones.interface import Cone  # noqa: E402
from sdpmesh.solver.core.errors import InputError  # noqa: E402
from tests.serving import serving  # noqa: E402

# The others of these classes need integer variables, native bounds, or SDPA's multiple precision (lp_7).
STANDARD = [
    *(getattr(standard.StandardTestLPs, f"test_lp_{k}") for k in range(7)),
    *(getattr(standard.StandardTestSOCPs, f"test_socp_{k}") for k in (0, 1, 2, "3ax0", "3ax1", 4)),
    *(getattr(standard.StandardTestSDPs, f"test_sdp_{k}") for k in ("1min", "1max", 2, "batched")),
    standard.StandardTestSOCPs.test_socp_bounds_attr,
    standard.StandardTestQPs.test_qp_0,
    standard.StandardTestInfeasibleProblems.test_lp_ineq_constraints,
    standard.StandardTestInfeasibleProblems.test_lp_eq_constraints,
    standard.StandardTestInfeasibleProblems.test_soc,
    standard.StandardTestInfeasibleProblems.test_psd_cone,
]


@pytest.fixture(params=[False, True], ids=["inequality side", "variable side"])
def either_side(request, monkeypatch):
    monkeypatch.setattr(translation, "prefers_other_side", lambda *_: request.param)


def symmetric(n, seed):
    square = np.random.default_rng(seed).standard_normal((n, n))
    return square + square.T


def arriving(model):
    data = model.get_problem_data(Sdpmesh())[0]
    return translation.Translation(adapter.cone_program(data)).problem


def mixed_model():
    X, Y, v, t = cp.Variable((4, 4), PSD=True), cp.Variable((3, 3)), cp.Variable(3), cp.Variable()
    constraints = [
        cp.trace(X) == 2,
        X[0, 1] + v[0] == 0.3,
        Y >> 0.1 * np.eye(3),
        Y == Y.T,
        cp.diag(Y) == 1 + v / 4,
        cp.norm(v - 1) <= t,
        v <= 0.5,
    ]
    cost = cp.trace(symmetric(4, 0) @ X) + cp.trace(symmetric(3, 1) @ Y) + 2 * t + 7
    return cp.Problem(cp.Maximize(-cost), constraints)


def assert_as_clarabel(solver):
    ours, theirs = mixed_model(), mixed_model()
    assert ours.solve(solver=solver) == pytest.approx(theirs.solve(solver="CLARABEL"), abs=1e-5)
    assert ours.status == "optimal"
    assert ours.solution.opt_val == pytest.approx(ours.value, abs=1e-5)
    for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
        np.testing.assert_allclose(mine.value, other.value, atol=2e-3)
    for number, (mine, other) in enumerate(zip(ours.constraints, theirs.constraints, strict=True)):
        if number != 3:  # the symmetry constraint repeats itself, so its multiplier is not unique
            np.testing.assert_allclose(mine.dual_value, other.dual_value, atol=2e-3)


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_standard_tests_of_cvxpy(test):
    test(solver=Sdpmesh())


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_standard_tests_on_either_side(test, either_side):
    test(solver=Sdpmesh())


def test_values_and_duals_agree_with_another_solver(either_side):
    assert_as_clarabel(Sdpmesh())


def test_on_a_service(tmp_path, monkeypatch):
    x = cp.Variable()
    with serving(tmp_path, "--workers", "1", keys="secret") as server:
        monkeypatch.setattr(adapter, "pipeline", None)  # nothing may run here
        for other in (False, True):
            monkeypatch.setattr(translation, "prefers_other_side", lambda *_, other=other: other)
            assert_as_clarabel(Sdpmesh(url=server.url, key="secret"))
            model = cp.Problem(cp.Minimize(x), [x >= 1, x <= 0])
            model.solve(solver=Sdpmesh(), url=server.url, key="secret")
            assert model.status == "infeasible"


@pytest.mark.parametrize("written", ["attribute", "symmetric", "plain", "plain with symmetry"])
def test_maxcut_arrives_as_the_plain_sparse_problem(written):
    n = 30
    ring = np.roll(np.eye(n), 1, axis=0)
    laplacian = 2 * np.eye(n) - ring - ring.T
    X = cp.Variable((n, n), PSD=written == "attribute", symmetric=written == "symmetric")
    constraints = [cp.diag(X) == 1] + [X >> 0] * (written != "attribute") + [X == X.T] * written.endswith("symmetry")
    problem = arriving(cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), constraints))
    assert (problem.m, problem.cones.tolist(), problem.sizes.tolist()) == (n, [Cone.SEMIDEFINITE], [n])
    assert np.bincount(problem.matrix).tolist() == [2 * n] + [1] * n
    assert (problem.row == problem.col)[problem.matrix > 0].all()


def test_a_matrix_inequality_keeps_its_few_variables():
    y, t = cp.Variable(3), cp.Variable()
    pencil = symmetric(20, 9) + sum(y[k] * symmetric(20, k) for k in range(3))
    model = cp.Problem(cp.Minimize(t), [t * np.eye(20) >> pencil, cp.sum(y) == 1])
    assert arriving(model).m == 4
    assert model.solve(solver=Sdpmesh()) == pytest.approx(np.linalg.eigvalsh(pencil.value)[-1], abs=1e-5)


def test_inequalities_on_a_matrix_variable_cost_one_row_each():
    X = cp.Variable((20, 20), PSD=True)
    problem = arriving(cp.Problem(cp.Minimize(cp.trace(symmetric(20, 0) @ X)), [cp.diag(X) <= 1, X[0, 1] >= 0]))
    assert problem.m == 21
    assert Cone.FREE not in problem.cones


def test_infeasible_model_gets_a_certificate(either_side):
    X = cp.Variable((3, 3), symmetric=True)
    cone, diagonal, corner = X >> 0, cp.diag(X) == 1, X[0, 1] == 2
    model = cp.Problem(cp.Minimize(cp.sum(X)), [cone, diagonal, corner])
    assert (model.solve(solver=Sdpmesh()), model.status) == (np.inf, "infeasible")
    combination = np.diag(diagonal.dual_value)
    combination[0, 1] = combination[1, 0] = corner.dual_value / 2
    gain = -(diagonal.dual_value.sum() + 2 * corner.dual_value)
    assert np.abs(combination - cone.dual_value).max() < 1e-6 * gain
    assert np.linalg.eigvalsh(cone.dual_value)[0] > -1e-6 * gain


def test_unbounded_model(either_side):
    X = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Maximize(cp.trace(X)), [X[0, 0] == 1])
    assert (model.solve(solver=Sdpmesh()), model.status) == (np.inf, "unbounded")


def test_an_infeasible_model_with_a_falling_direction_is_not_unbounded(either_side):
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(x[0]), [x[1] >= 1, x[1] <= 0])
    assert (model.solve(solver=Sdpmesh()), model.status) == (np.inf, "infeasible")


def test_models_without_a_cone():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(cp.sum(x))).solve(solver=Sdpmesh()) == -np.inf
    assert cp.Problem(cp.Minimize(0 * x[0] + 3)).solve(solver=Sdpmesh()) == 3
    fixed = x == [1, 2]
    assert cp.Problem(cp.Minimize(x[0] - 3 * x[1]), [fixed]).solve(solver=Sdpmesh()) == pytest.approx(-5)
    np.testing.assert_allclose(fixed.dual_value, [-1, 3], atol=1e-6)


def test_infinite_and_loose_bounds():
    x = cp.Variable(3)
    model = cp.Problem(cp.Maximize(cp.sum(x)), [x <= [1, np.inf, 2], x[1] <= x[0], x >= -1e6])
    assert model.solve(solver=Sdpmesh()) == pytest.approx(4, abs=1e-5)


def test_parameters_and_complex_variables():
    H, weight = cp.Variable((2, 2), hermitian=True), cp.Parameter()
    model = cp.Problem(cp.Minimize(weight * cp.imag(H[0, 1])), [H >> 0, cp.real(cp.trace(H)) == 1])
    solver = Sdpmesh()
    for weight.value in (1.0, -4.0):
        assert model.solve(solver=solver) == pytest.approx(-abs(weight.value) / 2, abs=1e-5)


def hermitian(n, seed):
    return symmetric(n, seed) + 1j * (np.triu(symmetric(n, seed + 1), 1) - np.tril(symmetric(n, seed + 1), -1))


@pytest.mark.parametrize("written", ["hermitian", "attribute", "plain"])
def test_a_hermitian_variable_costs_a_row_for_each_constraint(written):
    X = cp.Variable(
        (9, 9), hermitian=written == "hermitian", complex=written != "hermitian", PSD=written == "attribute"
    )
    constraints = [cp.trace(X) == 1, X[0, 1] == 0.1j] + [X >> 0] * (written != "attribute")
    constraints += [X == X.H] * (written == "plain")
    problem = arriving(cp.Problem(cp.Minimize(cp.real(cp.trace(hermitian(9, 0) @ X))), constraints))
    assert (problem.m, problem.sizes.tolist()) == (3, [18])


def test_complex_values_and_duals(either_side):
    H, X = hermitian(5, 0), cp.Variable((5, 5), hermitian=True)
    cone, trace = X >> 0, cp.real(cp.trace(X)) == 1
    model, (values, vectors) = cp.Problem(cp.Minimize(cp.real(cp.trace(H @ X))), [cone, trace]), np.linalg.eigh(H)
    assert model.solve(solver=Sdpmesh()) == pytest.approx(values[0], rel=1e-6)
    np.testing.assert_allclose(X.value, np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-5)
    np.testing.assert_allclose(cone.dual_value, H - values[0] * np.eye(5), atol=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_dual_of_a_symmetric_equality_is_symmetric(is_complex, either_side):
    C = hermitian(4, 0) if is_complex else symmetric(4, 0)
    Q = np.linalg.qr(C)[0]
    X = cp.Variable((4, 4), hermitian=is_complex, symmetric=not is_complex)
    fixed = Q @ np.diag([2.0] * 4) @ Q.conj().T == X  # Its zeros are rounding errors, which are not symmetric.
    cost = cp.trace(C @ X)
    cp.Problem(cp.Minimize(cp.real(cost) if is_complex else cost), [fixed, X >> 0]).solve(solver=Sdpmesh())
    np.testing.assert_allclose(fixed.dual_value, -C, atol=1e-6)


def test_the_dual_of_a_symmetric_inequality_is_symmetric(either_side):
    X, C = cp.Variable((3, 3), symmetric=True), np.abs(symmetric(3, 0))
    bound = X >= 1
    cp.Problem(cp.Minimize(cp.trace(C @ X)), [bound, X <= 2]).solve(solver=Sdpmesh())
    np.testing.assert_allclose(bound.dual_value, C, atol=1e-5)


@pytest.mark.parametrize(("misfit", "status"), [(1e-13, "optimal"), (1e-5, "infeasible")])
def test_an_equation_that_repeats_others(misfit, status):
    x = cp.Variable(4)
    model = cp.Problem(cp.Minimize(0), [x == [0.1, 0.2, -0.7, 0.4], cp.sum(x) == misfit])
    model.solve(solver=Sdpmesh())
    assert model.status == status


@pytest.mark.parametrize(("imaginary", "status"), [(1e-17, "optimal"), (1e-3, "infeasible")])
@pytest.mark.parametrize("size", [1e-2, 1e3])
def test_noise_on_a_hermitian_diagonal(size, imaginary, status, either_side):
    X = cp.Variable((3, 3), hermitian=True)
    diagonal = cp.diag(X) == size * np.array([1, 2 + 1j * imaginary, 3])
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(hermitian(3, 0) @ X))), [X >> 0, diagonal])
    model.solve(solver=Sdpmesh())
    assert model.status == status


def test_new_parameters_reuse_the_analysis():
    X, C = cp.Variable((12, 12), PSD=True), cp.Parameter((12, 12), symmetric=True)
    x, lowest, weight = cp.Variable(), cp.Parameter(), cp.Parameter()
    cost = cp.Minimize(cp.sum(cp.multiply(C, X)) + x)
    model, compiled = cp.Problem(cost, [weight * cp.trace(X) == 1, x >= lowest, x + cp.trace(X) >= 0]), []
    # A far bound is no safe pivot, and a new weight is a new A, so neither can use what came before.
    for seed, (lowest.value, weight.value, is_reused) in enumerate(
        [(1, 1, False), (2, 1, True), (-1e4, 1, False), (-2e4, 1, True), (-2e4, 2, False)]
    ):
        C.value = symmetric(12, seed)
        expected = np.linalg.eigvalsh(C.value)[0] / weight.value + max(lowest.value, -1 / weight.value)
        assert model.solve(solver=Sdpmesh()) == pytest.approx(expected, abs=1e-5)
        assert bool(model.solver_stats.extra_stats.statistics["reused_analyses"]) == is_reused
        compiled.append(model.get_problem_data(Sdpmesh())[2][-1]["var_id"])
    assert len(set(compiled)) == 1
    assert Sdpmesh(tolerance=1e-5) != Sdpmesh()


def test_options_reach_the_solve(capsys):
    model = mixed_model()
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=Sdpmesh(method="mehrotra", max_iterations=50), max_iterations=2, solver_verbose=True)
    assert (model.status, model.solver_stats.num_iters) == ("user_limit", 2)
    assert model.solver_stats.extra_stats.method == "mehrotra"
    assert "chose mehrotra" in capsys.readouterr().err


def test_refusals():
    x = cp.Variable()
    with pytest.raises(InputError, match="unknown option 'eps'"):
        mixed_model().solve(solver=Sdpmesh(), eps=1e-3)
    with pytest.raises(InputError, match="tolerance must be"):
        Sdpmesh(tolerance=-1)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.exp(x))).solve(solver=Sdpmesh())


def test_the_extra_is_named_where_cvxpy_is_missing(monkeypatch):
    monkeypatch.delitem(sys.modules, "sdpmesh.cvxpy")
    monkeypatch.setitem(sys.modules, "cvxpy.constraints", None)
    with pytest.raises(ImportError, match=r"sdpmesh\[cvxpy\]"):
        __import__("sdpmesh.cvxpy")
