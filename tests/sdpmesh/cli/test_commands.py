import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sdpmesh
from sdpmesh.cli.progress import LINE_WIDTH, Progress
from sdpmesh.solver.driver.registry import METHODS
from tests.solver.io.samples import CBF, SDPA, data
from tests.support import ROOT


def test_progress_and_the_result_go_to_different_streams(command):
    ended = command("solve", "a.dat-s", "--json", "--tolerance", "1e-8")
    result = json.loads(ended.out)
    assert (ended.status, result["objective"]) == (0, pytest.approx(12)) and max(result["dimacs_errors"]) <= 1e-8
    rows = [line.split() for line in ended.err.splitlines() if line.split()[0].isdigit()]
    assert [int(row[0]) for row in rows] == list(range(1, result["iterations"] + 1))
    quiet = command("solve", "a.dat-s", "-q")
    assert (quiet.out.split()[:2], quiet.err) == (["status", "optimal"], "")


@pytest.mark.parametrize("method", METHODS)
def test_each_detail_has_a_column_and_lines_fit(command, method):
    command("generate", "torus", 4, "t.txt")
    lines = command("solve", "t.txt", "--method", method, "--max-iterations", 8).err.splitlines()
    assert max(map(len, lines)) <= LINE_WIDTH
    table = [line for line in lines if line.split()[0] == "iter" or line.split()[0].isdigit()]
    for line in table:
        ends = [word.end() for word in re.finditer(r"\S+", line.replace(" objective", "_objective"))]
        if line.split()[0] == "iter":
            columns = ends
        assert ends == columns and len(columns) > 9


def test_verbose_adds_the_estimates_and_every_detail(command):
    short, long = (command("solve", "a.dat-s", "--method", "reduced", *flag).err for flag in ([], ["--verbose"]))
    assert "chose reduced" in short and "estimates: " not in short and "schur_flops" not in short
    assert "estimates: reduced" in long and "schur_flops" in long


def test_exit_statuses(command):
    Path("infeasible").write_text(SDPA.replace("-9", "1"))
    infeasible = command("solve", "infeasible", "--answer", "none.csv")
    assert infeasible.status == 3 and "certificate error" in infeasible.out and not Path("none.csv").exists()
    assert command("solve", "a.dat-s", "--max-iterations", 1).status == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required"),
        ("solve absent", "cannot read absent"),
        ("solve a.dat-s --tolerance -1", "tolerance must be a positive number"),
        ("solve a.dat-s --method newton", "one of auto, dual-barrier"),
        ("solve a.dat-s --set nonsense=1", "the valid ones are"),
        ("solve a.dat-s --set sigma", "NAME=VALUE"),
        ("solve a.dat-s --workers 0", "1 or more"),
        ("solve a.dat-s --workers 1 --scheduler here", "not allowed with"),
        ("solve a.dat-s --solution absent/a.sol", "cannot write absent/a.sol"),
        ("solve a.dat-s --solution a.txt", "ends with .sol"),
        ("solve a.json --solution a.json", "would overwrite"),
        ("solve a.dat-s --solution a.npz --factor a.npz", "would overwrite"),
        ("convert a.dat-s a.cbf", "ends with .dat-s"),
        ("extract a.dat-s", "not an npz solution"),
        ("generate torus 2 t.txt", "3 or more"),
        ("generate completion 5 c.csv --observed 26", "limit is 25"),
        ("generate theta 5 3 t.txt --seed -1", "seed must be"),
    ],
)
def test_bad_usage_is_refused_before_any_work(arguments, message, command):
    ended = command(*arguments.split())
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err and "primal objective" not in ended.err
    assert os.listdir() == ["a.dat-s"]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_returns_the_best_point(sent, command, monkeypatch):
    monkeypatch.setattr(Progress, "iteration", lambda _, row: row.number == 3 and signal.raise_signal(sent))
    before = signal.getsignal(sent)
    ended = command("solve", "a.dat-s", "--json", "--solution", "a.npz")
    result = sdpmesh.read_solution("a.npz")
    assert (ended.status, result.status, result.iterations) == (4, "cancelled", 3) and result.y.all()
    assert signal.getsignal(sent) is before


def test_a_second_interrupt_gives_up(command, monkeypatch):
    monkeypatch.setattr(Progress, "iteration", lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    ended = command("solve", "a.dat-s")
    assert (ended.status, ended.out) == (4, "") and "interrupted" in ended.err


def test_solve_reads_standard_input_and_imports_nothing_heavy():
    script = "import sys; from sdpmesh.cli import main; main(['solve', '-', '-q']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], input=SDPA, capture_output=True, text=True, cwd=ROOT)
    words = set(done.stdout.split())
    heavy = {"dask", "distributed", "fastapi", "pydantic", "httpx", "scipy.io", "scipy.optimize"}
    heavy |= {"sdpmesh.service", "sdpmesh.workers"}
    assert {"optimal", "sdpmesh.solver.driver.pipeline"} <= words and not heavy & words


def test_version_and_help(command):
    assert command("--version").out == f"sdpmesh {sdpmesh.__version__}\n"
    listed = command("--help").out.split()
    assert {"solve", "serve", "submit", "convert", "extract", "generate", "scheduler", "worker"} <= set(listed)


def test_the_cut_is_saved_with_the_users_names(command):
    Path("g.csv").write_text("from;to;weight\nZürich;Bern;1,5\nBern;Genève;2\nGenève;Zürich;0,25\n", "cp1252")
    ended = command("solve", "g.csv", "--answer", "cut.csv")
    assert "cut value         3.5" in ended.out
    assert Path("cut.csv").read_text("utf-8") == "vertex,side\nZürich,0\nBern,1\nGenève,0\n"


@pytest.mark.parametrize("name", ["seen.csv", "seen.mtx"])
def test_a_generated_matrix_is_completed(name, command):
    command("generate", "completion", 12, 9, name, "--observed", 80, "--truth", "B.npy")
    command("solve", name, "--solution", "s.npz")
    ended = command("extract", "s.npz", "--answer", "all.csv", "--factor", "f.npz")
    B, table, factors = np.load("B.npy"), np.loadtxt("all.csv", delimiter=",", skiprows=1), dict(np.load("f.npz"))
    assert table[:, 2] == pytest.approx(B[tuple(table[:, :2].T.astype(int) - 1)], abs=1e-4) and len(table) == B.size
    assert factors["factor1"][:12] @ factors["factor1"][12:].T == pytest.approx(B, abs=1e-4)
    assert factors["error1"] < 1e-5 and "block 1 of X: rank 1" in ended.err


def test_generate_writes_what_the_builders_build(command):
    command("generate", "torus", 3, 4, "t.dat-s.gz", "--seed", 5)
    assert data(sdpmesh.read("t.dat-s.gz")) == data(sdpmesh.torus(3, 4, seed=5))
    command("generate", "blocks", 4, 3, 2, "b.json", "--zero-fraction", 0.5)
    assert data(sdpmesh.read("b.json")) == data(sdpmesh.park_problem(4, 3, 2, 0.5))
    command("generate", "scenarios", 3, 4, "s.dat-s", "--seed", 2)
    assert data(sdpmesh.read("s.dat-s")) == data(sdpmesh.random_scenarios(3, 4, seed=2))
    command("generate", "theta", 8, 9, "g.txt")
    command("generate", "theta", 8, 9, "g.dat-s")
    assert data(sdpmesh.read("g.txt", model="theta")) == data(sdpmesh.read("g.dat-s"))


def test_convert_says_what_it_changes(command):
    Path("a.cbf").write_text(CBF)
    assert "constant in the objective" in command("convert", "a.cbf", "b.dat-s").err
    assert sdpmesh.solve("b.dat-s").objective == pytest.approx(13)
    assert "minus the original's" in command("convert", "a.dat-s", "a.mat").err
    assert command("convert", "a.dat-s", "a.json").err == ""


def test_variables_are_saved(command):
    Path("a.cbf").write_text(CBF)
    for name, first in (("a.cbf", 0), ("a.dat-s", 1)):
        command("solve", name, "--answer", "x.csv")
        expected = np.array([[first, 1.5], [first + 1, 8 / 3]])
        assert np.loadtxt("x.csv", delimiter=",", skiprows=1) == pytest.approx(expected, rel=1e-2)


def test_python_takes_options_and_a_callback_that_can_cancel():
    rows = []
    result = sdpmesh.solve(SDPA.encode(), method="mehrotra", on_iteration=lambda row: rows.append(row) or len(rows) > 1)
    assert (result.status, [row.number for row in rows]) == ("cancelled", [1, 2])
    with pytest.raises(sdpmesh.InputError, match="unknown option 'tol'"):
        sdpmesh.solve(SDPA.encode(), tol=1)
    with pytest.raises(sdpmesh.InputError, match="expected a Problem, not ndarray"):
        sdpmesh.solve(np.eye(2))


def test_every_exported_name_loads():
    assert sorted(sdpmesh._HOMES) == sorted(sdpmesh.__all__)
    assert all(getattr(sdpmesh, name).__name__ == name for name in sdpmesh.__all__)


def test_workers_give_the_same_result(command):
    result = json.loads(command("solve", "a.dat-s", "--json", "--workers", 1).out)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(12))
