"""The memory limit holds for the whole process, and counts nothing of the caller's own."""

import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core.memory import INTERPRETER_BYTES, has_room, limiting
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.models.graph import random_graph
from sdpmesh.solver.presolve.gram import row_basis, unit_rows
from tests.support import ROOT

# Raises the limit to what each refusal asks for, and prints the first that is accepted and the process's peak.
AT_THE_LEAST_LIMIT = r"""
import json, re, sys, sdpmesh
file, options, limit = sys.argv[1], json.loads(sys.argv[2]), 1e6
while True:
    try:
        result = sdpmesh.solve(file, memory_limit=limit, max_iterations=2, **options)
        break
    except sdpmesh.LimitError as refusal:
        limit = max(limit, 1e6 * float(re.search(r"(?:about|than) ([\d.]+) MB", str(refusal))[1])) + 1e6
sdpmesh.write_solution(result, file + ".npz")
print(limit, 1024 * int(re.search(r"VmHWM:\s+(\d+)", open("/proc/self/status").read())[1]), result.iterations)
"""
PROBLEMS = {
    "large X": lambda: sdpmesh.torus(36),
    "small X": lambda: sdpmesh.torus(28),
    "large M": lambda: sdpmesh.lovasz_theta(random_graph(120, 3200)),
}


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    ("name", "method", "schur"),
    [
        ("large X", "dual-barrier", "matrix-free"),
        ("small X", "mehrotra", "matrix-free"),
        ("large M", "dual-barrier", "direct"),
        ("large M", "mehrotra", "direct"),
        ("large X", "low-rank", "auto"),
        ("small X", "admm", "auto"),
    ],
)
def test_the_peak_stays_under_the_least_limit_that_is_accepted(tmp_path, name, method, schur):
    sdpmesh.write(PROBLEMS[name](), file := tmp_path / "problem.json")
    command = [sys.executable, "-c", AT_THE_LEAST_LIMIT, file, json.dumps({"method": method, "schur": schur})]
    limit, peak, iterations = map(float, subprocess.check_output(command, cwd=ROOT).split())
    assert iterations > 0 and limit / 2 < peak < limit


def test_the_callers_own_data_do_not_count():
    own = np.ones(25_000_000)
    assert sdpmesh.solve(sdpmesh.torus(5), memory_limit=0.75 * own.nbytes).status == "optimal"


def reported_estimate(problem, **options):
    found = []
    hooks = Hooks(on_problem=lambda size, estimate: found.append(estimate), cancelled=lambda: bool(found))
    pipeline.solve(problem, Options(**options), hooks)
    return found[0]


@pytest.mark.parametrize("method", ["auto", "mehrotra", "dual-barrier"])
def test_the_reported_estimate_includes_the_interpreter(method):
    assert INTERPRETER_BYTES < reported_estimate(sdpmesh.torus(20), method=method) < 2 * INTERPRETER_BYTES


def test_the_estimate_includes_a_later_change_to_a_factor_only_where_that_can_happen():
    problem = PROBLEMS["large M"]()
    without_m = reported_estimate(problem, method="mehrotra", schur="matrix-free")
    assert reported_estimate(problem, method="mehrotra") > without_m + 8 * problem.m**2
    limit = without_m + problem.m**2
    assert reported_estimate(problem, method="mehrotra", memory_limit=limit) <= limit


def test_a_refusal_names_the_method_that_needs_the_least():
    with pytest.raises(sdpmesh.LimitError, match="of memory with low-rank"):
        sdpmesh.solve(sdpmesh.torus(44), memory_limit="150MB")


def test_a_file_is_refused_before_its_problem_is_built():
    """A few bytes ask for the 4.5 million entries of theta's objective."""
    with pytest.raises(sdpmesh.LimitError, match=r"theta needs about .* and the memory limit is 200 MB"):
        sdpmesh.solve(b"p edge 3000 1\ne 1 2\n", model="theta", memory_limit="200MB")


def test_a_product_that_was_asked_for_is_refused_where_it_does_not_fit():
    options = {"method": "dual-barrier", "memory_limit": "250MB", "max_iterations": 1}
    assert sdpmesh.solve(sdpmesh.torus(70), **options).iterations == 1
    with pytest.raises(sdpmesh.LimitError, match="the dense product needs"):
        sdpmesh.solve(sdpmesh.torus(70), set={"product": "dense"}, **options)


def test_a_worker_is_not_charged_for_its_interpreter():
    with limiting(50e6, interpreter=0.0):
        assert has_room(10e6) and not has_room(60e6)
    with limiting(50e6):
        assert not has_room(10e6)


def test_presolve_does_without_a_rank_test_that_does_not_fit():
    matrix = unit_rows(sp.csr_array(np.random.default_rng(0).standard_normal((600, 5))))[0]
    assert len(row_basis(matrix).rows) == 5
    with limiting(INTERPRETER_BYTES + 2e6):
        assert row_basis(matrix) is None
