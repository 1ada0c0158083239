"""The embedded cluster's processes."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from sdpmesh.solver.core.errors import InputError
from sdpmesh.workers.cluster import Cluster
from sdpmesh.workers.job import Job
from tests.workers.stage import IMPORTING_ROOT, TINY, WORKERS, alive, kill, pids, scheduler_process, until

# No __main__ guard. It solves after the Ctrl-C, on the worker that was there before.
SCRIPT = f"""
import signal, time
from sdpmesh.workers.cluster import Cluster
from sdpmesh.workers.job import Job

signal.signal(signal.SIGINT, signal.default_int_handler)
cluster = Cluster(1)
cluster.wait()
try:
    print(cluster.describe()["workers"][0]["pid"], flush=True)
    time.sleep(600)
except KeyboardInterrupt:
    print(cluster.run(Job("late", {TINY!r})).result["status"], cluster.describe()["workers"][0]["pid"], flush=True)
time.sleep(600)
"""


def test_every_port_is_on_loopback_and_a_worker_has_one(cluster):
    def listening(process):
        return [link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"]

    assert set(listening(scheduler_process(cluster))) == {"127.0.0.1"}
    assert [listening(psutil.Process(pid)) for pid in pids(cluster).values()] == [["127.0.0.1"]] * WORKERS


def test_workers_outlive_ctrl_c_but_not_their_parent(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | IMPORTING_ROOT
    command = [sys.executable, script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, start_new_session=True) as user:
        try:
            worker = user.stdout.readline().strip()
            children = [child.pid for child in psutil.Process(user.pid).children(recursive=True)]
            os.killpg(user.pid, signal.SIGINT)
            assert user.stdout.readline().split() == ["optimal", worker]
        finally:
            user.kill()
    assert int(worker) in children
    until(lambda: not any(map(alive, children)))


def test_the_cluster_comes_back_when_its_scheduler_is_killed(cluster):
    before = set(pids(cluster).values())
    kill(scheduler_process(cluster).pid)
    until(lambda: not any(map(alive, before)))
    assert cluster.run(Job("after", TINY)).result["status"] == "optimal"


def test_closing_at_once_leaves_no_process():
    before = set(psutil.Process().children())
    Cluster(2).close()
    assert {child for child in psutil.Process().children() if alive(child.pid)} <= before


@pytest.mark.parametrize("arguments", [(0,), (-1,), (10**6,), (2, "tcp://127.0.0.1:1")])
def test_a_senseless_cluster_is_refused(arguments):
    with pytest.raises(InputError, match="workers"):
        Cluster(*arguments)
