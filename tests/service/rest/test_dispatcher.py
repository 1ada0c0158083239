"""The dispatcher's decisions, against a cluster whose jobs do what the test tells them."""

import asyncio
import queue
import sqlite3
import time
from types import SimpleNamespace

import pytest

from benchmarks.service_process import wait_until
from sdpmesh.service import execution
from sdpmesh.service.dispatcher import TICK_SECONDS, Dispatcher
from sdpmesh.service.errors import ApiError
from sdpmesh.service.metrics import Metrics
from sdpmesh.service.routes.system import get_readiness
from sdpmesh.service.schemas import Health
from sdpmesh.service.settings import Settings
from sdpmesh.service.store import disk
from sdpmesh.solver.core.errors import LimitError
from sdpmesh.solver.driver.hooks import Iteration
from sdpmesh.workers.errors import ClusterError, JobFailed
from sdpmesh.workers.job import Outcome
from tests.service.rest.stored import add, result

GB = 10**9


class ScriptedCluster:
    def __init__(self):
        self.workers, self.calls, self.announced = 3, {}, None

    def ready(self):
        return self.workers > 0

    def slots(self):
        return self.workers

    def announce(self, queued):
        self.announced = queued()

    def describe(self):
        return {"workers": [{"memory_limit": 4 * GB}] * self.workers}

    def run(self, job, watcher):
        endings = queue.Queue()
        self.calls[job.id] = job, watcher, endings
        if isinstance(ending := endings.get(), Exception):
            raise ending
        return Outcome(result(ending), b"npz")

    def started(self, job):
        return wait_until(lambda: self.calls.get(job.id))

    def end(self, job, ending="optimal"):
        self.started(job)
        self.calls.pop(job.id)[2].put(ending)

    def close(self):
        for _, _, endings in self.calls.values():
            endings.put(ClusterError("closed"))


@pytest.fixture
def cluster():
    return ScriptedCluster()


@pytest.fixture
def dispatch(store, cluster, monkeypatch):
    monkeypatch.setattr(execution, "PAUSE_SECONDS", 0.01)
    dispatchers = []

    def start(**settings):
        dispatchers.append(Dispatcher(Settings(**settings), store, cluster, Metrics()))
        dispatchers[0].start()
        return dispatchers[0]

    yield start
    dispatchers[0].stop()


def settled_states(store, jobs):
    """The states, once the dispatcher has had the chance to start more than it should."""
    time.sleep(1.2 * TICK_SECONDS)
    return [store.job("", job.id).state for job in jobs]


def ended(store, job):
    wait_until(lambda: store.job("", job.id).ended_at)
    return store.job("", job.id)


def iteration(number, gap, mu):
    return Iteration(number, 0.1, "mehrotra", 1.0, 1.0, gap, None, None, mu, None)


@pytest.mark.parametrize(("settings", "expected"), [({}, 3), ({"max_running": 2}, 2), ({"max_running": 9}, 3)])
def test_the_cap_on_running_jobs(store, cluster, dispatch, settings, expected):
    jobs = [add(store) for _ in range(4)]
    dispatch(**settings)
    cluster.started(jobs[expected - 1])
    assert settled_states(store, jobs).count("running") == expected
    wait_until(lambda: cluster.announced == (0 if expected == 2 else 1))  # what more workers would let start
    cluster.end(jobs[0])
    cluster.started(jobs[expected])


@pytest.mark.parametrize("settings", [{"memory_bytes": 12 * GB}, {"scheduler": "tcp://127.0.0.1:1"}])
def test_jobs_wait_for_memory_and_none_overtakes(store, cluster, dispatch, settings):
    jobs = [add(store, estimated_bytes=size * GB) for size in (7, 4, 50, 1)]
    dispatch(**settings)
    cluster.started(jobs[1])
    assert settled_states(store, jobs) == ["running", "running", "queued", "queued"]
    cluster.end(jobs[0])
    cluster.end(jobs[1])
    cluster.started(jobs[2])
    assert settled_states(store, jobs[2:]) == ["running", "queued"]


def test_jobs_stay_queued_until_a_worker_joins(store, cluster, dispatch):
    cluster.workers, job = 0, add(store)
    dispatch()
    assert settled_states(store, [job]) == ["queued"]
    cluster.workers = 1
    cluster.end(job)
    assert ended(store, job).state == "finished"


@pytest.mark.parametrize(
    ("error", "code"),
    [(JobFailed("it died"), "solve_failed"), (LimitError("too big"), "limit_exceeded"), (KeyError(), "internal_error")],
)
def test_a_failure_is_recorded_and_the_others_go_on(store, cluster, dispatch, error, code):
    failing, following = add(store), add(store)
    dispatch(max_running=1)
    cluster.end(failing, error)
    cluster.end(following)
    assert ended(store, following).state == "finished"
    assert (ended(store, failing).state, ended(store, failing).error.code) == ("failed", code)


def test_a_job_that_lost_its_cluster_resumes_from_its_checkpoint(store, cluster, dispatch):
    job = add(store)
    dispatch()
    cluster.started(job)[1].on_checkpoint(b"iterate 7")
    cluster.end(job, ClusterError("no workers"))
    assert cluster.started(job)[0].checkpoint == b"iterate 7"
    cluster.end(job)
    assert ended(store, job).attempts == 2
    assert not store.files.path(job.id, disk.CHECKPOINT).exists()


def test_a_cancel_reaches_only_its_job(store, cluster, dispatch):
    jobs = [add(store), add(store)]
    dispatcher = dispatch()
    watchers = [cluster.started(job)[1] for job in jobs]
    assert dispatcher.cancel("", jobs[0].id).cancel_requested
    assert [watcher.cancelled() for watcher in watchers] == [True, False]


def test_progress_counts_digits_and_never_falls(store, cluster, dispatch):
    job, fractions = add(store), []
    dispatch()
    history = [(None, 5.0), (20.0, 4.0), (10**-3.5, 1.0), (1e-2, 1.0), (float("nan"), 1.0), (None, 5e-6), (0.0, 0.0)]
    for number, (gap, mu) in enumerate(history, start=1):
        cluster.started(job)[1].on_iteration(iteration(number, gap, mu))
        fractions.append(store.job("", job.id).progress.fraction)
    assert fractions == pytest.approx([0, 0, 0.5, 0.5, 0.5, 6 / 7, 1])


def test_a_solve_outlives_a_full_disk_and_fails_clearly_if_it_is_still_full(store, cluster, dispatch, monkeypatch):
    job = add(store)
    dispatch()
    watcher = cluster.started(job)[1]
    monkeypatch.setattr(disk, "RESERVE_BYTES", 10**18)
    watcher.on_checkpoint(b"state")
    assert store.job("", job.id).state == "running"
    cluster.end(job)
    assert ended(store, job).error.code == "disk_full"


def test_retention_removes_only_ended_jobs(store, cluster, dispatch):
    finishing, running = add(store), add(store)
    dispatch(retention_seconds=0.01)
    cluster.end(finishing)
    wait_until(lambda: store.page("", None, 5, None).total == 1)
    assert settled_states(store, [running]) == ["running"]


@pytest.mark.parametrize("error", [sqlite3.OperationalError("a syntax error"), disk.DiskFullError()])
def test_the_service_is_not_ready_while_the_dispatcher_keeps_failing(store, cluster, dispatch, monkeypatch, error):
    def fail(fits):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(store, "start_next", fail)
        service = SimpleNamespace(cluster=cluster, dispatcher=dispatch())
        wait_until(service.dispatcher.keeps_failing)
        with pytest.raises(ApiError, match="jobs cannot be started"):
            asyncio.run(get_readiness(service))
    wait_until(lambda: not service.dispatcher.keeps_failing())
    assert asyncio.run(get_readiness(service)) == Health()
