"""`auto`'s choices, its fall-back and its limits."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

import sdpmesh
from sdpmesh.solver.core.sizes import parse_size
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.planning import plans
from sdpmesh.solver.engines.primal_dual import mehrotra
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.sparse.sparse_cholesky import analyse
from tests.planted import SHAPES, planted


def first(problem, memory=1e10, **options):
    plan = plans(problem, Options(**options), memory)[0]
    return plan.method, plan.schur


def test_structure_decides():
    assert first(sdpmesh.torus(50, 60)) == ("dual-barrier", "matrix-free")
    assert first(planted(SHAPES["blocks"], "optimal", 0).problem()) == ("mehrotra", "direct")


def test_a_schur_matrix_that_does_not_fit_is_not_formed():
    problem = sdpmesh.random_completion(150, rank=5)[0]
    assert 8 * problem.m**2 > 1.5e8
    assert first(problem, 1.5e8)[1] == "matrix-free"
    with pytest.raises(sdpmesh.LimitError, match=r"needs about \d+ MB .* limit is 150 MB"):
        first(problem, 1.5e8, schur="direct")


def test_a_refusal_comes_before_any_factorisation(monkeypatch):
    monkeypatch.setattr(type(analyse(sp.eye_array(1, format="csc"))), "factorise", None)
    with pytest.raises(sdpmesh.LimitError, match="limit is 1 MB"):
        sdpmesh.solve(sdpmesh.torus(40, 40), memory_limit="1MB")


def test_a_stalled_engine_hands_over_only_under_auto(monkeypatch):
    monkeypatch.setattr(mehrotra, "ITERATION_LIMIT", 2)
    dense = planted(SHAPES["blocks"], "optimal", 0)
    result = dense.solve()
    dense.check(result)
    assert result.method == "dual-barrier"
    assert any("so trying dual-barrier" in note for note in result.notes)
    named = dense.solve(method="mehrotra")
    assert (named.status, named.method) == ("iteration_limit", "mehrotra")


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_a_stop_before_the_first_step_still_returns_a_point_with_true_errors(method):
    problem = sdpmesh.torus(6, 6)
    late = pipeline.solve(problem, Options(method=method, time_limit=1e-9))
    cancelled = pipeline.solve(problem, Options(method=method), Hooks(cancelled=lambda: True))
    assert (late.status, cancelled.status) == ("time_limit", "cancelled")
    for result in (late, cancelled):
        assert result.dimacs_errors[0] == pytest.approx(((result.X[0].diagonal() - 1) ** 2).sum() ** 0.5 / 2, abs=1e-12)


def test_the_callers_threads_are_restored():
    sdpmesh.solve(sdpmesh.torus(4, 4), method="dual-barrier")
    with threadpool_limits(2):
        before = threadpool_info()
        sdpmesh.solve(sdpmesh.torus(4, 4), method="dual-barrier")
        assert threadpool_info() == before


@pytest.mark.parametrize(("text", "size"), [("2GB", 2 * 10**9), ("512 MiB", 2**29), ("1.5g", 15 * 10**8), (1000, 1000)])
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize(
    "given", [{"tolerance": 0}, {"tolerance": "nan"}, {"max_iterations": 1.5}, {"memory_limit": "a"}, {"speed": 1}]
)
def test_bad_options_are_named(given):
    with pytest.raises(sdpmesh.InputError, match=next(iter(given))):
        Options.from_mapping(given)


def test_a_solve_sets_blas_threads_although_another_thread_has_set_them():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def solving():
        with threads.solving(1):
            return counts()

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = counts()
        assert pool.submit(solving).result() == {1}
        assert counts() == before
