"""What every cone in the registry has to keep to."""

import numpy as np
import pytest

import sdpmesh
from sdpmesh.solver.cones.interface import Cone, ConvexCone, EntryMap, Restatement
from sdpmesh.solver.cones.registry import CONES
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.restating import as_matrix_inequality
from tests.mixed_cones import interior, random_block, random_problem


@pytest.mark.parametrize("cone", Cone)
@pytest.mark.parametrize("seed", range(5))
def test_projection_is_moreaus_decomposition(cone, seed):
    block = random_block(np.random.default_rng(seed), cone, 5)
    inside = CONES[cone].project(block)
    assert CONES[cone].violation([inside], dual=False) < 1e-12
    assert CONES[cone].violation([inside - block], dual=True) < 1e-12
    assert np.vdot(inside, inside - block) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("cone", "block", "expected"),
    [
        (Cone.SEMIDEFINITE, [[1, 3], [3, 1]], 2),
        (Cone.DIAGONAL, [1, -3], 3),
        (Cone.FREE, [1, -3], 0),
        (Cone.SECOND_ORDER, [1, 3, 4], 4),
        (Cone.ROTATED, [0, 0, 3, 4], 5),
    ],
)
def test_violation_is_that_of_the_worst_block(cone, block, expected):
    inside = interior(np.random.default_rng(0), cone, 4)
    assert CONES[cone].violation([inside], dual=False) == 0
    assert CONES[cone].violation([inside, np.array(block, float)], dual=False) == pytest.approx(expected)


@pytest.mark.parametrize("cone", Cone)
def test_restating_as_a_matrix_inequality_keeps_the_optimum(cone):
    problem = random_problem([(cone, 4), (Cone.SEMIDEFINITE, 3)], 6)
    restated = as_matrix_inequality(problem)
    assert set(restated.cones) <= {Cone.SEMIDEFINITE, Cone.DIAGONAL}
    assert sdpmesh.solve(restated).objective == pytest.approx(sdpmesh.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("code", [5, -1, 256, 1.5])
def test_an_unknown_cone_is_refused(code):
    with pytest.raises(InputError, match=rf"block 1 has the unknown cone {code}; the valid ones are 0 \(semidefinite"):
        Problem.from_entries([0, code], [1, 2], [1], [1], [0], [0], [0], [1])


class Negation(Restatement):
    cone = Cone.DIAGONAL

    def entries(self, row, col, size):
        return EntryMap(np.arange(len(row)), row, col, -np.ones(len(row)))

    def restore_primal(self, X):
        return -X

    restore_dual = restore_primal


class Nonpositive(ConvexCone):
    name, is_separable, as_basic = "nonpositive", True, Negation()

    def violation(self, blocks, *, dual):
        return np.concatenate(blocks).max(initial=0)

    def project(self, block):
        return np.minimum(block, 0)


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_a_new_cone_needs_only_its_class_and_the_registry(method, monkeypatch):
    """min −x₀ − 2x₁ subject to x₀ + x₁ = −3 and x ≤ 0."""
    monkeypatch.setitem(CONES, 5, Nonpositive())
    problem = Problem.from_entries([5], [2], [-3], [0, 0, 1, 1], [0] * 4, [0, 1] * 2, [0, 1] * 2, [-1, -2, 1, 1])
    result = sdpmesh.solve(problem, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3, rel=1e-6))
    np.testing.assert_allclose(result.X[0], [-3, 0], atol=1e-5)
