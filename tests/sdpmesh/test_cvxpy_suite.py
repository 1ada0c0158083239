"""CVXPY's own tests of complex and quadratic models, from its installed package, with every solve handed to sdpmesh."""

import pytest

cp = pytest.importorskip("cvxpy")
from cvxpy.tests import test_complex, test_complex_dpp, test_qp_solvers, test_quad_dpp, test_quad_form  # noqa: E402

from sdpmesh.cvxpy import Sdpmesh  # noqa: E402

# CVXPY acts on these keywords itself. All others are settings of the solver that a test had in mind.
OWN_KEYWORDS = ("enforce_dpp", "ignore_dpp", "gp", "canon_backend", "use_quad_obj")
QUADRATIC_PROGRAMS = [
    name
    for name, member in vars(test_qp_solvers.QPTestBase).items()
    if hasattr(member, "__code__") and member.__code__.co_varnames[:2] == ("self", "solver")
    if name != "mat_norm_2"  # It takes the value that `solve` returns for another object, with any solver.
]


@pytest.fixture(autouse=True)
def solved_here(monkeypatch):
    solve = cp.Problem.solve

    def redirected(model, *_, **keywords):
        return solve(model, solver=Sdpmesh(), **{name: keywords[name] for name in OWN_KEYWORDS if name in keywords})

    monkeypatch.setattr(cp.Problem, "solve", redirected)


class TestComplex(test_complex.TestComplex):
    # The first needs integer variables, and the others exponential cones.
    test_bool = test_duals = test_log_det = None


class TestComplexAttributes(test_complex.TestComplex2RealAttributes):
    pass


class TestComplexParameters(test_complex_dpp.TestComplexDPP):
    pass


class TestQuadraticForms(test_quad_form.TestNonOptimal):
    test_assume_psd = None  # It expects OSQP's own error for a matrix that is wrongly declared semidefinite.


class TestQuadraticParameters(
    test_quad_dpp.TestQuadFormDPPCorrectness,
    test_quad_dpp.TestQuadFormDPPVariants,
    test_quad_dpp.TestQuadFormDPPConstraintResolve,
):
    pass


@pytest.mark.parametrize("name", QUADRATIC_PROGRAMS)
def test_quadratic_program(name):
    case = test_qp_solvers.QPTestBase()
    case.solve_QP = lambda model, _: model.solve()
    case.setUp()
    getattr(case, name)("SDPMESH")
