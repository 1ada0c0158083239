"""Constraint reduction inside Mehrotra's method."""

import numpy as np
import pytest

from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.run import VerifyingRun
from sdpmesh.solver.engines.primal_dual.kkt import screening
from sdpmesh.solver.engines.primal_dual.kkt.costs import Costs
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Iterate
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Hkm
from sdpmesh.solver.models.random_blocks import park_problem
from sdpmesh.solver.schur.from_blocks.data import Data
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix
from tests.solver.engines.traces import trace


@pytest.fixture(scope="module")
def problem():
    return park_problem(100, 60, 8, 0.85, slack=100)


def test_idle_blocks_are_left_out_at_no_cost_in_iterations(problem, monkeypatch):
    screened = trace(problem, "mehrotra", {"schur": "direct"}).result
    monkeypatch.setattr(screening, "FIRST_SHARE", 0.0)
    plain = trace(problem, "mehrotra", {"schur": "direct"}).result
    assert screened.status == plain.status == "optimal"
    assert screened.objective == pytest.approx(plain.objective, rel=1e-6)
    assert screened.iterations <= plain.iterations + 1
    assert screened.statistics["schur_flops"] < 0.7 * plain.statistics["schur_flops"]


@pytest.mark.parametrize(("large", "left_out"), [(10, 50), (3, 0), (1, 0)])
def test_small_blocks_stay_where_the_others_leave_m_weak(problem, large, left_out):
    data = Data(problem)
    space, schur = data.space, SchurMatrix(data, VerifyingRun(problem, Options()))
    X = space.identity() * space.spread(np.where(np.arange(60) < large, 1, 5e-5))
    scaling, v = Hkm(Iterate(data, X, np.zeros(100), space.identity())), np.ones(100)
    factor = screening.Screening(schur, Costs(problem, np.inf)).factorise(scaling)
    assert schur.run.statistics.get("blocks_left_out", 0) == left_out
    assert schur.run.statistics["schur_flops"] == pytest.approx(schur.flops.mean() * (60 - left_out))
    np.testing.assert_allclose(factor.solve(scaling.schur_product(v)), v, atol=0.02)
