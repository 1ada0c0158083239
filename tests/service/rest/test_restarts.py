import socket

import httpx
import psutil

from benchmarks.service_crashes import crash
from benchmarks.service_problems import small
from benchmarks.service_process import wait_until
from sdpmesh.client import Client
from tests.service.rest.asking import refusal, running
from tests.serving import serving


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_jobs_resume_after_sigterm_and_after_sigkill(tmp_path):
    with serving(tmp_path, "--workers", "1", "--checkpoint-seconds", "0.001") as server, Client(server.url) as client:
        long, queued = running(client), client.submit(small(4).content)
        for attempt, end in enumerate((server.stop, lambda: server.kill(descendants=False)), start=2):
            wait_until(lambda: client.job(long)["progress"]["number"] > 10)
            early, helpers = list(client.iterations(long))[:5], server.descendants()
            assert end() in (0, None)
            wait_until(lambda helpers=helpers: not any(map(alive, helpers)))
            server.start()
            wait_until(lambda attempt=attempt: f"started attempt {attempt} from its checkpoint" in server.log())
            reached = client.job(long)["progress"]["number"]
            wait_until(lambda reached=reached: client.job(long)["progress"]["number"] > reached)
            records = list(client.iterations(long))
            # Starting afresh would have replaced the early records, and their seconds with them.
            assert records[:5] == early and [record.number for record in records] == list(range(1, len(records) + 1))
            assert client.job(queued)["queue_position"] == 1
        client.cancel(long)
        assert small(4).is_solved_by(client.wait(queued))
        assert "Traceback" not in server.log()


def test_sigkill_at_random_moments_loses_nothing(tmp_path):
    tally = crash(tmp_path, rounds=3, workers=1)
    assert tally.accepted > 0 and (tally.lost, tally.doubled, tally.wrong) == (0, 0, 0)


def test_without_its_scheduler_the_service_is_alive_but_not_ready_and_keeps_jobs(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        flags = "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}", "--allow-host", "Solver.example"
        with serving(tmp_path, *flags) as server, Client(server.url) as client:
            job = client.submit(small(4).content)
            answer = httpx.get(f"{server.url}/readyz", headers={"Host": "solver.example"}, trust_env=False, timeout=120)
            assert refusal(answer, 503, "not_ready")
            assert not client.cluster()["connected"] and client.job(job)["state"] == "queued"
            assert server.stop() == 0
