"""`sdpmesh check`, on our own files, on CSDP's, and on files that have been spoilt."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core.listed import ListedMatrix
from tests.solver.io.samples import CBF, SDPA

INFEASIBLE = {"primal_infeasible": SDPA.replace("-9", "1"), "dual_infeasible": SDPA.replace("4 2.25", "-4 2.25")}
# By hand: x = (1.5, 8/3), its slack, and Y = [[4, −3], [−3, 2.25]].
EXACT = f"1.5 {8 / 3}\n1 1 1 1 1.5\n1 1 1 2 2\n1 1 2 2 {8 / 3}\n1 2 1 1 1\n1 2 2 2 {19 / 3}\n"
EXACT += "2 1 1 1 4\n2 1 1 2 -3\n2 1 2 2 2.25\n"


def checked(command, *arguments):
    ended = command("check", *arguments, "--json")
    return ended.status, json.loads(ended.out)


def complex_problem():
    C = np.array([[1, 1j], [-1j, 3]])
    sdpmesh.write(sdpmesh.Problem.from_arrays(C, [np.eye(2)], [1.0], maximize=True), "p.json")
    return Path("p.json").read_text()


@pytest.mark.parametrize("solution", ["s.sol", "s.sol.gz", "s.npz", "s.json"])
@pytest.mark.parametrize("make", [lambda: SDPA, lambda: CBF, complex_problem])
def test_it_repeats_the_findings_of_a_solve(command, make, solution):
    Path("problem").write_text(make())
    solved = json.loads(command("solve", "problem", "--json", "--solution", solution).out)
    status, found = checked(command, "problem", solution)
    assert (status, found["status"]) == (0, "optimal")
    for name in ("objective", "dual_objective", "dimacs_errors"):
        assert found[name] == pytest.approx(solved[name], rel=1e-9, abs=1e-14)


@pytest.mark.parametrize(
    ("change", "status", "error", "size"),
    [
        (("", ""), "optimal", 0, 0.0),
        (("2 1 1 1 4", "2 1 1 1 4.00005"), "inaccurate", 0, 1e-5),
        (("2 1 1 1 4", "2 1 1 1 5"), "unverified", 0, 0.2),
        (("1 2 1 1 1", "1 2 1 1 2"), "unverified", 2, 0.1),
    ],
)
def test_errors_of_a_solution_written_by_hand(command, change, status, error, size):
    Path("s.sol").write_text(EXACT.replace(*change))
    exit_status, found = checked(command, "a.dat-s", "s.sol")
    assert (exit_status, found["status"], found["objective"]) == (4 * (size > 0), status, pytest.approx(12))
    assert found["dimacs_errors"][error] == pytest.approx(size, abs=1e-12)
    assert command("check", "a.dat-s", "s.sol").out.split()[:2] == ["status", status]


@pytest.mark.parametrize("status", INFEASIBLE)
def test_a_ray_proves_its_own_problem_infeasible_and_no_other(command, status):
    Path("p").write_text(INFEASIBLE[status])
    command("solve", "p", "--solution", "s.sol")
    exit_status, found = checked(command, "p", "s.sol")
    assert (exit_status, found["status"]) == (3, status) and found["statistics"]["certificate_error"] < 1e-8
    assert checked(command, "a.dat-s", "s.sol")[1]["status"] == "unverified"


@pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is absent")
@pytest.mark.parametrize(("status", "text"), [("optimal", SDPA), *INFEASIBLE.items()], ids=["optimal", *INFEASIBLE])
def test_csdps_files(command, status, text):
    Path("p").write_text(text)
    printed = subprocess.run(["csdp", "p", "s.sol"], capture_output=True, text=True, check=False).stdout
    found = checked(command, "p", "s.sol")[1]
    assert found["status"] == status
    if status == "optimal":
        theirs = np.array(printed.partition("DIMACS error measures:")[2].split()[:6], float)
        assert found["dimacs_errors"] == pytest.approx(theirs, rel=0.02, abs=1e-14)


@pytest.mark.parametrize("method", ["low-rank", "dual-barrier"])
def test_a_large_block_on_a_chordal_pattern(command, method):
    command("generate", "torus", 3, 1001, "t.txt")
    command("solve", "t.txt", "--method", method, "--tolerance", 1e-2, "--solution", "s.npz")
    for name in ("s.sol", "s.json"):
        command("extract", "s.npz", "--solution", name)
    for name in ("s.npz", "s.json", "s.sol"):
        status, found = checked(command, "t.txt", name, "--tolerance", 1e-2)
        assert status == 0 and found["dimacs_errors"][1] < 1e-10
    lines = [line for line in Path("s.sol").read_text().splitlines() if not line.startswith("2 1 1 2 ")]
    Path("s.sol").write_text("\n".join([*lines, "2 1 1 2 3"]))
    assert checked(command, "t.txt", "s.sol")[1]["dimacs_errors"][1] >= 0.99  # [[1, 3], [3, 1]] has the eigenvalue −2


def test_only_a_chordal_pattern_may_be_completed():
    path = np.eye(4) + 0.9 * (np.eye(4, k=1) + np.eye(4, k=-1))
    cycle = path - 0.9 * (np.eye(4, k=3) + np.eye(4, k=-3))
    assert ListedMatrix(sp.csr_array(path[[1, 3, 0, 2]][:, [1, 3, 0, 2]])).violation() == 0
    assert ListedMatrix(sp.csr_array(cycle)).violation() >= -np.linalg.eigvalsh(cycle)[0] > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected the vector"),
        ("1 2 3\n", "line 1: expected the vector, with a number for each of the problem's 2"),
        ("1 2\n0 1 1 1 1\n", "line 2: the matrix is 0"),
        ("1 2\n1 1 1 1 1\n2 3 1 1 1\n", "line 3: the block is 3"),
        ("1 2\n2 1 1 1 nan\n", "line 2: 'nan' is not a finite number"),
        ('{"y": [1, 2]}', "does not hold X, y and S"),
        ('{"y": [1], "X": [], "S": []}', "has 1 numbers"),
        ('{"y": [1, 2], "X": [[[1]], [1, 1]], "S": []}', "block 1 of X is not of the problem's order, 2"),
        ('{"y": [1, 2], "X": [[[1, 9], [0, 1]], [1, 1]], "S": []}', "block 1 of X is not symmetric"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(command, text, message):
    Path("s").write_text(text)
    ended = command("check", "a.dat-s", "s")
    assert ended.status == 2 and message in ended.err


@pytest.mark.parametrize("saved", [lambda text: text.encode("utf-16"), lambda text: text.replace(".", ",").encode()])
def test_another_encoding_or_decimal_mark_changes_nothing(command, saved):
    Path("s.sol").write_bytes(saved(EXACT.replace("\n", "\r\n")))
    assert checked(command, "a.dat-s", "s.sol")[0] == 0
