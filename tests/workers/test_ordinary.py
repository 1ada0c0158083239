"""Jobs on a user's own Dask cluster, which adapts, retires workers and has other work."""

import itertools
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sdpmesh
from benchmarks.service_process import ServiceProcess
from sdpmesh.cli import main
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.models.maxcut import torus
from sdpmesh.workers.cluster import ATTEMPTS, Cluster
from sdpmesh.workers.errors import JobFailed
from sdpmesh.workers.job import Job, Watcher
from tests.support import ROOT
from tests.workers.stage import SOLVE, TINY, Script, blocks, definite, factorise, interrupt, perform, until

DIRECT = Options(method="dual-barrier", schur="direct", tolerance=1e-2, set={"scatter": "always"})


@contextmanager
def local_cluster(workers, threads=1, **options):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0} | options
    with (
        mock.patch.dict(os.environ),  # a nanny changes its parent's environment
        LocalCluster(n_workers=workers, threads_per_worker=threads, **options) as dask_cluster,
        Client(dask_cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as client:
        yield client


@contextmanager
def connected(client):
    with Cluster(client=client) as cluster:
        until(lambda: len(cluster.describe()["workers"]) == len(client.nthreads()) and cluster.ready())
        yield cluster


def wait_for(gate):
    gate.with_suffix(".started").touch()
    until(gate.exists)


def test_solve_takes_a_client_and_leaves_it_open(client):
    result = sdpmesh.solve(blocks(), client=client, method="mehrotra", set={"scatter": "always"})
    assert (result.status, len(result.statistics["tasks_by_worker"])) == ("optimal", 2)
    assert client.submit(abs, -1).result() == 1
    with pytest.raises(sdpmesh.InputError, match="client without workers"):
        sdpmesh.solve(TINY, client=client, workers=2)
    with pytest.raises(sdpmesh.InputError, match="must be a dask"):
        sdpmesh.solve(TINY, client="tcp://127.0.0.1:1")


def test_workers_that_are_threads_of_this_process_can_share_a_solve():
    with local_cluster(2, processes=False, host=None, protocol="inproc://") as client:
        result = sdpmesh.solve(torus(18, 18), client=client, method="dual-barrier", schur="direct", set=DIRECT.set)
    assert (result.status, len(result.statistics["panel_bytes_by_worker"])) == ("optimal", 2)


@pytest.mark.parametrize("busy", [0, 1])
def test_a_job_does_not_wait_behind_anothers_long_task(client, tmp_path, busy):
    address, gate = sorted(client.nthreads())[busy], tmp_path / "gate"
    with connected(client) as cluster:
        long_task = client.submit(wait_for, gate, workers=[address])
        until(gate.with_suffix(".started").exists)
        try:
            assert (
                cluster.run(Job("beside", torus(18, 18), replace(DIRECT, time_limit=60))).result["status"] == "optimal"
            )
        finally:
            gate.touch()
            long_task.result()


def test_a_helper_that_takes_a_long_task_in_mid_solve_is_left_out(client, tmp_path):
    gate, long_tasks = tmp_path / "long", []

    def occupy_the_helper(driver):
        (helper,) = [address for address, pid in client.run(os.getpid).items() if pid != driver]
        long_tasks.append(client.submit(wait_for, gate, workers=[helper]))
        until(gate.with_suffix(".started").exists)

    with connected(client) as cluster:
        try:
            result = interrupt(
                cluster, torus(18, 18), replace(DIRECT, time_limit=60), tmp_path / "gate", occupy_the_helper
            )
        finally:
            gate.touch()
    assert result["status"] == "optimal" and long_tasks[0].result() is None


def test_an_adaptive_cluster_starts_a_worker_for_a_solve_and_for_the_service(tmp_path):
    with local_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=10)
        assert sdpmesh.solve(TINY, client=client).status == "optimal"
        until(lambda: not client.nthreads())
        server = ServiceProcess(tmp_path, "--scheduler", client.scheduler.address)
        with server, sdpmesh.Client(server.url) as service:
            assert service.wait(service.submit(TINY), timeout=120)["result"]["status"] == "optimal"


def test_an_adaptive_cluster_keeps_a_jobs_helpers_and_retires_them_afterwards(tmp_path):
    with local_cluster(2) as client, connected(client) as cluster:

        def adapt_while_the_helper_has_no_work(driver):
            client.cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=1)
            time.sleep(1.0)

        result = interrupt(cluster, torus(18, 18), DIRECT, tmp_path / "gate", adapt_while_the_helper_has_no_work)
        assert result["status"] == "optimal" and "lost" not in " ".join(result["notes"])
        until(lambda: not client.nthreads())


def standing_at_each_attempt(options, hooks, problem, last):
    """Until iteration `last`, each attempt makes two iterations and then waits to be retired."""
    first = hooks.resume.iteration if hooks.resume else 0

    def on_iteration(iteration):
        if first < last and iteration.number == first + 2:
            hooks.on_note(f"at the gate {os.getpid()}")
            until(hooks.cancelled)

    return SOLVE(problem, options, replace(hooks, on_iteration=on_iteration))


def test_retirements_do_not_fail_a_job_that_progresses(cluster):
    with Client(cluster.address, set_as_default=False) as client:

        def retire(note):
            if note.startswith("at the gate"):
                workers = cluster.describe()["workers"]
                (address,) = [worker["address"] for worker in workers if worker["pid"] == int(note.split()[-1])]
                assert client.retire_workers([address], close_workers=True)

        script = Script(standing_at_each_attempt, blocks(), ATTEMPTS + 1)
        job = Job("retired", script, Options(method="mehrotra"), checkpoint_seconds=0.0)
        result = cluster.run(job, Watcher(on_note=lambda note: cluster.wait() or retire(note))).result
    assert result["status"] == "optimal"
    assert sum(note.endswith("was lost") for note in result["notes"]) == ATTEMPTS + 1


def factorising_until(options, hooks, gate):
    M = definite(30)
    for count in itertools.count():
        np.testing.assert_allclose(factorise(hooks.scatter, M)(M[0]), np.eye(30)[0], atol=1e-10)
        if count == 0:
            hooks.on_note(str(os.getpid()))
        if gate.exists():
            return hooks.scatter.workers


def test_a_worker_that_holds_block_columns_can_be_retired_by_asking_again(cluster, tmp_path):
    with Client(cluster.address, set_as_default=False) as client:

        def retire_a_helper(note):
            if note.isdecimal():
                helper = min(address for address, pid in client.run(os.getpid).items() if pid != int(note))
                until(lambda: client.retire_workers([helper], close_workers=True))
                (tmp_path / "gate").touch()

        assert perform(cluster, factorising_until, tmp_path / "gate", watcher=Watcher(on_note=retire_a_helper)) >= 2


def test_a_failed_job_ends_the_command_with_a_message(monkeypatch, capsys, cluster, tmp_path):
    def give_up(*arguments):
        raise JobFailed("gave up after 4 attempts")

    monkeypatch.setattr(Cluster, "run", give_up)
    (file := tmp_path / "tiny.dat-s").write_bytes(TINY)
    assert main(["solve", str(file), "--scheduler", cluster.address]) == 1
    assert capsys.readouterr().err == "sdpmesh: gave up after 4 attempts\n"


def test_sigterm_to_a_worker_with_a_slow_teardown_resumes_the_job(spawn, tmp_path):
    slow = "import asyncio\nasync def dask_teardown(worker): await asyncio.sleep(60)"
    with local_cluster(0) as client, ThreadPoolExecutor(1) as pool:
        command = [sys.executable, "-m", "dask", "worker", client.scheduler.address, "--host", "127.0.0.1"]
        command += ["--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0", "--preload", slow]
        for _ in range(2):
            spawn(command, cwd=ROOT)
        client.wait_for_workers(2)
        with connected(client) as cluster:

            def terminate(driver):
                os.kill(driver, signal.SIGTERM)
                until(lambda: driver not in [worker["pid"] for worker in cluster.describe()["workers"]])

            options = Options(method="mehrotra")
            result = pool.submit(interrupt, cluster, blocks(), options, tmp_path / "gate", terminate).result()
    assert result["status"] == "optimal" and "resumed from the checkpoint of iteration 3" in result["notes"]
    assert result["objective"] == pytest.approx(pipeline.solve(blocks(), options).objective)


def memory_limit(options, hooks):
    return options.memory_limit


def test_each_thread_of_a_worker_offers_its_job_a_part_of_the_memory():
    with local_cluster(1, threads=4, memory_limit="4GB") as client, connected(client) as cluster:
        assert 0.6e9 < perform(cluster, memory_limit) == perform(cluster, memory_limit, memory_limit="9GB") <= 1e9
        assert perform(cluster, memory_limit, memory_limit="500MB") == 500e6
