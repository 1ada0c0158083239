import json
import signal
import socket
import subprocess
import sys

import pytest

from benchmarks.service_problems import odd_cycle, small
from benchmarks.service_process import wait_until
from sdpmesh.cli import main
from tests.service.rest.asking import running
from tests.support import referee

INFEASIBLE = b"1\n1\n-2\n1\n0 1 1 1 1\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 -1\n"  # x ≥ 1 and −x ≥ 1


@pytest.fixture
def command(server, capsys, monkeypatch, tmp_path):
    """Runs a command in an empty folder, and returns its exit status, output and errors."""
    monkeypatch.setenv("SDPMESH_URL", server.url)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "four.dat-s").write_bytes(small(4).content)
    return lambda *words: (main(words), *capsys.readouterr())


def test_submit_waits_prints_the_result_alone_and_saves_the_solution(command):
    status, output, errors = command("submit", "four.dat-s", "--wait", "--json", "--solution", "four.sol")
    assert (status, json.loads(output)["status"]) == (0, "optimal")
    assert "primal objective" in errors
    assert referee("four.dat-s", "four.sol")["objective"] == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize(
    ("content", "flags", "expected", "words"),
    [
        (INFEASIBLE, (), 3, "primal_infeasible"),
        (small(2).content, ("--max-iterations", "1"), 4, "iteration_limit"),
        (small(2).content + b"1 1 1 2 abc\n", (), 2, "line 8"),
        (odd_cycle(201).content, ("--memory-limit", "1kB"), 2, "memory limit"),
        (small(2).content, ("--priority", "1000"), 2, "priority"),
        (small(2).content, ("--solution", "absent/out.sol"), 2, "cannot write"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_submit_exits_as_solve_does(command, tmp_path, content, flags, expected, words):
    (tmp_path / "problem").write_bytes(content)
    status, output, errors = command("submit", "problem", "--wait", *flags)
    assert status == expected and words in output + errors


def test_a_jobs_life_from_the_command_line(command, client, tmp_path):
    long = running(client)
    job_id = command("submit", "four.dat-s", "--name", "red\x1b[31m")[1].strip()
    assert command("jobs", "--state", "queued")[1].split()[6:] == [
        job_id,
        "queued",
        "place",
        "1",
        "-",
        "-",
        r"red\x1b[31m",
    ]
    assert "iteration" in command("status", long["id"])[1]
    assert command("download", job_id)[0] == 2
    assert json.loads(command("cancel", job_id, "--json")[1])["state"] == "cancelled"
    assert command("cancel", long["id"])[0] == command("retry", job_id)[0] == 0
    assert "optimal" in command("status", job_id, "--wait")[1]
    assert [job["id"] for job in json.loads(command("jobs", "--json", "--limit", "2")[1])] == [job_id, long["id"]]

    assert command("download", job_id)[:2] == (0, f"{job_id}.sol\n")
    assert float((tmp_path / f"{job_id}.sol").read_text().split()[0]) == pytest.approx(2, rel=1e-3)
    command("download", job_id, "point.json", "--problem", "again")
    assert json.loads((tmp_path / "point.json").read_text())["status"] == "optimal"
    assert (tmp_path / "again").read_bytes() == small(4).content
    assert command("delete", job_id)[0] == 0
    assert command("status", job_id) == (2, "", "sdpmesh: there is no job with this id\n")


def test_an_absent_service_is_named(command):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        status, _, errors = command("jobs", "--url", url)
    assert status == 1 and f"cannot reach a service at {url}" in errors


def test_serve_refuses_a_taken_port_a_taken_directory_and_an_open_address(command, server, monkeypatch):
    monkeypatch.setenv("SDPMESH_API_KEYS", " , ")
    for flags, words in (
        (("--port", server.url.rpartition(":")[2]), "is in use"),
        (("--port", "0", "--data-dir", str(server.data_dir)), "another service is using"),
        (("--host", "0.0.0.0", "--port", "0"), "--no-auth"),
    ):
        ended = subprocess.run([sys.executable, "-m", "sdpmesh", "serve", *flags], capture_output=True, timeout=120)
        assert ended.returncode == 2 and words in ended.stderr.decode() and b"Traceback" not in ended.stderr


def test_the_demo_solves_an_example_and_serves_until_ctrl_c(server, tmp_path):
    taken = server.url.rpartition(":")[2]
    words = [sys.executable, "-m", "sdpmesh", "serve", "--demo", "--port", taken, "--workers", "1"]
    log = tmp_path / "log"
    with log.open("w") as output, subprocess.Popen(words, cwd=tmp_path, stdout=output, stderr=output) as demo:
        try:
            wait_until(lambda: "The dashboard is at http://127.0.0.1:" in log.read_text() or demo.poll() is not None)
            assert demo.poll() is None
            demo.send_signal(signal.SIGINT)
            assert demo.wait(60) == 0
        finally:
            demo.kill()
    assert f"port {taken} is in use" in log.read_text()
    assert "dual-barrier (matrix-free)" in log.read_text() and "Schur tasks" in log.read_text()
    assert "optimal" in log.read_text() and "Traceback" not in log.read_text()
