import subprocess

import pytest
from distributed import Client

from sdpmesh.workers.cluster import Cluster
from sdpmesh.workers.info import read_workers, scheduler_info
from tests.workers.stage import WORKERS, is_idle, until


@pytest.fixture(scope="session")
def embedded():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "SDPMESH_THREADS"):
            patch.delenv(name, raising=False)
        cluster = Cluster(WORKERS)
    with cluster:
        yield cluster


@pytest.fixture
def cluster(embedded):
    """The shared cluster, once it has got over whatever the last test did to it."""

    def at_rest():
        embedded.wait()
        with Client(embedded.address, set_as_default=False) as client:
            tasks = any(client.processing().values())
            # The scheduler has forgotten a released task that still runs, and that task may yet kill its worker.
            answers = client.run(is_idle, on_error="return")
            workers = read_workers(scheduler_info(client), None)[0]
        ready = [w for w in workers if w.running and not (w.metrics.jobs or w.metrics.blocked)]
        idle = sum(answers.get(worker.address) is True for worker in ready)
        # A job starts from the caller's own view of the workers, so that has to be at rest too.
        embedded.wait()
        return not tasks and idle == WORKERS and not any(worker["jobs"] for worker in embedded.describe()["workers"])

    until(at_rest)
    return embedded


@pytest.fixture
def spawn():
    """subprocess.Popen, for processes that are killed when the test ends."""
    processes = []

    def start(command, **keywords):
        processes.append(subprocess.Popen(command, **keywords))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
