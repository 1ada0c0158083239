"""Whole jobs on real workers."""

import io
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

from sdpmesh.solver.core.errors import InputError, LimitError
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.solutions.solution import read_solution
from sdpmesh.solver.io.solving import solve_file
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.models.maxcut import torus
from sdpmesh.workers.cluster import Cluster
from sdpmesh.workers.errors import JobCancelled, JobFailed
from sdpmesh.workers.job import Job, Watcher
from sdpmesh.workers.plugin import get_plugin
from sdpmesh.workers.single import solve_on_cluster
from tests.workers.stage import TINY, WORKERS, blocks, follows_the_local_solve, interrupt, perform, until

ALWAYS = {"scatter": "always"}


def test_a_file_is_solved_and_its_progress_relayed(cluster, caplog):
    iterations, notes, sizes = [], [], []
    watcher = Watcher(iterations.append, notes.append, lambda *size: sizes.append(size))
    with caplog.at_level(logging.INFO, "sdpmesh.workers"):
        outcome = cluster.run(Job("tiny-job", TINY), watcher)
    result = outcome.result
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(3.0))
    assert [iteration.number for iteration in iterations] == list(range(1, result["iterations"] + 1))
    assert notes == result["notes"]
    assert read_solution(io.BytesIO(outcome.solution)).to_dict() == result
    assert result["statistics"]["tasks_by_worker"] == {}
    assert sizes[0][0] == result["problem"]
    assert "job tiny-job: runs on worker-" in caplog.text


@pytest.mark.parametrize(
    ("method", "schur", "make"),
    [
        ("mehrotra", "direct", blocks),
        ("reduced", "direct", blocks),
        ("dual-barrier", "direct", blocks),
        ("dual-barrier", "direct", lambda: torus(6, 6)),
        ("dual-barrier", "matrix-free", lambda: torus(8, 8)),
    ],
)
def test_scattered_and_local_solves_agree(cluster, method, schur, make):
    pivots = {"columns": 8} if schur == "matrix-free" else {}
    options = Options(method=method, schur=schur, max_iterations=5, set=ALWAYS | pivots)
    result = follows_the_local_solve(cluster, make(), options)
    assert len(result["statistics"]["tasks_by_worker"]) == WORKERS


def test_never_keeps_a_job_on_its_worker(cluster):
    statistics = cluster.run(Job("whole", blocks(), Options(set={"scatter": "never"}))).result["statistics"]
    assert (statistics["tasks_by_worker"], statistics["bytes_moved"]) == ({}, 0)


def test_a_refusal_keeps_its_kind_and_its_message(cluster):
    broken = TINY.replace(b"1 1 2 2 1", b"1 1 2 9 1")
    with pytest.raises(InputError) as local:
        solve_file(broken, Options())
    with pytest.raises(InputError) as remote:
        cluster.run(Job("broken", broken))
    assert str(remote.value) == str(local.value)
    with pytest.raises(LimitError, match="memory limit"):
        cluster.run(Job("large", blocks(), Options(memory_limit=100)))


def faulty(options, hooks):
    raise ZeroDivisionError("a bug")


def test_a_fault_in_the_solver_fails_the_job_with_the_reason(cluster):
    with pytest.raises(JobFailed, match="ZeroDivisionError: a bug"):
        perform(cluster, faulty)


def test_cancelling_keeps_the_best_point(cluster, tmp_path):
    seen, cancel = [], threading.Event()
    options = Options(method="mehrotra", set=ALWAYS)

    def on_iteration(iteration):
        seen.append(iteration)
        if iteration.number == 4:
            cancel.set()

    result = interrupt(
        cluster, blocks(), options, tmp_path / "gate", None, on_iteration=on_iteration, cancelled=cancel.is_set
    )
    stopped = pipeline.solve(blocks(), Options(method="mehrotra", max_iterations=0))
    assert (result["status"], result["iterations"]) == ("cancelled", 4)
    assert np.abs(result["dimacs_errors"]).max() < 0.1 * np.abs(stopped.dimacs_errors).max()


def until_cancelled(options, hooks):
    hooks.on_note("running")
    return until(hooks.cancelled)


def test_a_job_that_waits_for_a_worker_can_be_cancelled(cluster):
    running, release = threading.Semaphore(0), threading.Event()
    watcher = Watcher(on_note=lambda text: running.release(), cancelled=release.is_set)
    with ThreadPoolExecutor(WORKERS) as pool:
        jobs = [pool.submit(perform, cluster, until_cancelled, watcher=watcher) for _ in range(WORKERS)]
        try:
            assert all(running.acquire(timeout=120) for _ in jobs)
            with pytest.raises(JobCancelled):
                cluster.run(Job("waiting", TINY), Watcher(cancelled=iter([False, False, True]).__next__))
        finally:
            release.set()
        assert all(job.result() for job in jobs)


def test_a_job_stops_when_its_caller_leaves(cluster):
    def leave(text):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        perform(cluster, until_cancelled, watcher=Watcher(on_note=leave))
    with Client(cluster.address, set_as_default=False) as client:
        until(lambda: not any(client.run(lambda dask_worker: len(get_plugin(dask_worker).jobs)).values()), seconds=60)


def test_more_scattering_jobs_than_workers_from_two_callers_all_end(cluster):
    problems, options = [blocks(seed=seed) for seed in range(3 * WORKERS)], Options(method="mehrotra", set=ALWAYS)
    with Cluster(address=cluster.address, patience=60) as other, ThreadPoolExecutor(len(problems)) as pool:
        jobs = [pool.submit((cluster, other)[n % 2].run, Job(str(n), one, options)) for n, one in enumerate(problems)]
        found = [job.result().result["objective"] for job in jobs]
    assert found == pytest.approx([pipeline.solve(problem, options).objective for problem in problems], rel=1e-6)


def cores_over_time(options, hooks, shared):
    """Its cores while alone, beside a second job, and alone again."""

    def become(count):
        until(lambda: not hooks.cancelled() and threads.cores() == count)

    with threads.solving(hooks.threads):
        alone = threads.cores()
        hooks.on_note("start the second job")
        become(shared)
        hooks.on_note("end the second job")
        become(alone)
    return alone, hooks.scatter.pays(1000.0, 0.0)


def test_a_lone_job_has_all_cores_and_makes_way_for_a_second(cluster):
    cores, end = cluster.describe()["workers"][0]["cores"], threading.Event()
    with ThreadPoolExecutor(1) as pool:

        def on_note(text):
            if text.startswith("start"):
                pool.submit(perform, cluster, until_cancelled, watcher=Watcher(cancelled=end.is_set))
            else:
                end.set()

        found = perform(cluster, cores_over_time, max(1, cores // 2), watcher=Watcher(on_note=on_note), set={})
    assert found == [cores, False]


def test_solve_on_cluster_returns_the_whole_result(cluster, tmp_path):
    (file := tmp_path / "tiny.dat-s").write_bytes(TINY)
    result = solve_on_cluster(file, Options(), scheduler=cluster.address)
    np.testing.assert_allclose(result.X[0], np.full((2, 2), 0.5), atol=1e-6)
    with pytest.raises(InputError, match=r"absent\.dat-s"):
        solve_on_cluster(tmp_path / "absent.dat-s", Options(), scheduler=cluster.address)
