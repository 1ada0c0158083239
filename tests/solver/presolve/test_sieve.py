"""Problems without an interior, where small errors are no proof of a value."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core.chain import on_face
from sdpmesh.solver.core.errors import LimitError
from sdpmesh.solver.core.operators import ray_in_y
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.rays import certificate_error
from sdpmesh.solver.driver import engines, pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.linalg.sparse.null_space import null_space
from sdpmesh.solver.presolve.sieve import sieve
from tests.polynomials import binary_quadratic, relaxation
from tests.sparse_problems import labelling


def unbounded_set(order):
    """min x subject to x ≥ 0 and x² ≥ 4. The minimum is 2, but every relaxation's value is 0."""
    return relaxation({(1,): 1}, order, [{(1,): 1}, {(2,): 1, (0,): -4}])


def motzkin(order):
    """Motzkin's polynomial less a constant is never a sum of squares."""
    return relaxation({(4, 2): 1, (2, 4): 1, (2, 2): -3}, order)


def test_a_value_that_no_y_can_certify_is_still_the_true_one():
    problem = unbounded_set(7)
    false, result = sdpmesh.solve(problem, presolve=False), sdpmesh.solve(problem)
    assert false.objective == pytest.approx(2, rel=1e-3)
    assert (result.status, result.objective) == ("inaccurate", pytest.approx(0, abs=1e-6))
    assert max(result.dimacs_errors[:2]) < 1e-7 < result.dimacs_errors[3]
    assert on_face(problem, [number - 1 for number in result.statistics["certificate_chain"]]) is not None
    assert any("optimum on that face" in note for note in result.notes)


def test_a_short_chain_has_a_y():
    result = sdpmesh.solve(unbounded_set(1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert "certificate_chain" not in result.statistics


@pytest.mark.parametrize("order", [3, 5])
@pytest.mark.parametrize("method", ["auto", "dual-barrier"])
def test_weak_infeasibility_is_proved_by_a_chain(order, method):
    problem = motzkin(order)
    result = sdpmesh.solve(problem, method=method)
    assert (result.status, result.iterations) == ("dual_infeasible", 0)
    face = on_face(problem, [number - 1 for number in result.statistics["certificate_chain"]])
    assert certificate_error(face, ray_in_y(face, -result.y), "y") == 0


def test_a_chain_is_checked_link_by_link():
    problem = motzkin(3)
    chain = sieve(problem, 1e-7).chain
    assert on_face(problem, chain) is not None
    assert on_face(problem, chain[::-1]) is None
    assert on_face(problem, [*chain, int(np.flatnonzero(problem.b)[0])]) is None


@pytest.mark.parametrize(("coupling", "rows"), [(0.9, 2), (1.0, 0), (1.1, 0)])
def test_only_a_definite_constraint_zeroes_its_rows(coupling, rows):
    A = [np.eye(3), np.array([[1, coupling, 0], [coupling, 1, 0], [0, 0, 0]])]
    found = sieve(Problem.from_arrays(np.eye(3), A, [1, 0]), 1e-7)
    assert sum(len(each.rows) for each in found.rounds) == rows


@pytest.mark.parametrize(("b", "status"), [(-1e-17, "optimal"), (-1e-3, "primal_infeasible")])
def test_a_rounded_zero_proves_nothing(b, status):
    problem = Problem.from_arrays(np.eye(2), [np.eye(2), np.diag([1.0, 0])], [1, b])
    assert sdpmesh.solve(problem).status == status


@pytest.mark.parametrize("seed", range(3))
def test_the_sieve_costs_no_accuracy(seed):
    """A bounded problem whose highest moments appear in no objective."""
    rng = np.random.default_rng(seed)
    problem = relaxation({(1, 0): rng.normal(), (1, 1): rng.normal(), (4, 0): 1, (0, 4): 1}, 4)
    assert sieve(problem, 1e-7).rounds
    plain, result = sdpmesh.solve(problem, presolve=False), sdpmesh.solve(problem)
    assert (plain.status, result.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(plain.objective, abs=1e-5)


def test_moments_without_an_interior_keep_x_bounded():
    problem, minimum = binary_quadratic(4, 3, seed=2)
    result = sdpmesh.solve(problem, presolve=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(minimum, abs=1e-6))
    assert max(np.abs(block).max() for block in result.X) < 1e4


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_a_semidefinite_constraint_of_high_rank_exposes_a_face(method):
    result = sdpmesh.solve(labelling(4), method=method)
    assert result.status == "optimal"
    assert "presolve: facial reduction removed 16 rows" in result.notes
    np.testing.assert_allclose(result.X[0][:-1, -1].reshape(4, -1).sum(axis=0), 1, atol=1e-7)


@pytest.mark.parametrize("coupling", [None, np.ones((4, 4))], ids=["like labels", "costs that cancel on the face"])
def test_a_large_block_comes_back_from_its_face_on_a_chordal_pattern(monkeypatch, coupling):
    from sdpmesh.solver.core import operators
    from sdpmesh.solver.driver import outcome
    from sdpmesh.solver.engines.dual_barrier import recovery

    dense = sdpmesh.solve(labelling(8, coupling=coupling))
    for module in (outcome, recovery):
        monkeypatch.setattr(module, "DENSE_ORDER", 50)
    monkeypatch.setattr(operators.combination, "__defaults__", (50,))
    result = sdpmesh.solve(labelling(8, coupling=coupling), method="dual-barrier", tolerance=1e-5)
    (X,), given = result.X, result.X[0].entries.tocoo()
    assert (result.status, result.objective) == ("optimal", pytest.approx(dense.objective, rel=1e-4))
    assert given.nnz < 257**2 / 2 and X.violation() < 1e-9
    np.testing.assert_allclose(X.multiply(np.eye(257))[given.row, given.col], given.data, atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_null_space_of_overlapping_outer_products(sign):
    vectors = sp.csr_array(np.eye(8, 30, 0) + 2 * np.eye(8, 30, 1) + np.eye(8, 30, 15))
    found = null_space(vectors.T @ sp.diags_array(np.append(np.ones(7), sign)) @ vectors)
    if sign < 0:
        assert found is None
    else:
        assert np.linalg.matrix_rank(found[0].toarray()) == found[0].shape[1] == 22
        assert abs(vectors @ found[0]).max() < 1e-12


def test_the_answer_on_the_face_stays_where_the_whole_problem_does_not_fit(monkeypatch):
    plans = engines.plans

    def small_only(problem, *arguments):
        if problem.m > 1:
            raise LimitError("the problem needs more memory")
        return plans(problem, *arguments)

    monkeypatch.setattr(engines, "plans", small_only)
    result = sdpmesh.solve(unbounded_set(7))
    assert (result.status, result.objective) == ("inaccurate", pytest.approx(0, abs=1e-6))
    assert any("needs more memory" in note for note in result.notes)


def test_a_chain_that_needs_a_dropped_bound_gone_proves_nothing():
    """With its moments bounded, the relaxation is exact again."""
    given = unbounded_set(7)
    index, blocks = np.arange(given.m), len(given.sizes)
    bounds = np.append(0 * index, index + 1), np.full(2 * given.m, blocks), *[np.tile(index, 2)] * 2
    values = np.repeat([1e12, -1], given.m)
    table = zip((given.matrix, given.block, given.row, given.col, given.value), (*bounds, values), strict=True)
    shape = np.append(given.cones, 1), np.append(given.sizes, given.m), given.b
    result = sdpmesh.solve(Problem.from_entries(*shape, *(np.append(*pair) for pair in table), given.convention))
    assert "certificate_chain" not in result.statistics
    assert result.objective == pytest.approx(2, rel=1e-3)


def test_a_checkpoint_resumes_only_the_stage_that_wrote_it():
    problem, saved = unbounded_set(7), []
    first = pipeline.solve(problem, Options(), Hooks(on_checkpoint=saved.append, checkpoint_seconds=0))
    older = replace(saved[1], state={name: value for name, value in saved[1].state.items() if name != "problem"})
    assert len(saved[1].state["y"]) < len(saved[-1].state["y"])
    for checkpoint in (saved[1], saved[-1], older):
        result = pipeline.solve(problem, Options(), Hooks(resume=checkpoint))
        assert (result.status, result.objective) == (first.status, pytest.approx(0, abs=1e-6))
