"""SIGKILL in mid-solve, of a helper, of the driver and of the scheduler."""

import os
import signal
import time

import pytest

from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options
from sdpmesh.workers.cluster import ATTEMPTS
from sdpmesh.workers.errors import JobFailed
from sdpmesh.workers.job import Job
from tests.workers.stage import TINY, blocks, interrupt, kill, perform, pids, scheduler_process


def scattered(method):
    return Options(method=method, set={"scatter": "always"})


def assert_right(result, note=""):
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(pipeline.solve(blocks(), Options()).objective, rel=1e-6)
    assert note in " ".join(result["notes"])


def test_a_helper_is_killed(cluster, tmp_path):
    def kill_a_helper(driver):
        kill(min(set(pids(cluster).values()) - {driver}))

    seen = []
    result = interrupt(
        cluster, blocks(), scattered("mehrotra"), tmp_path / "gate", kill_a_helper, on_iteration=seen.append
    )
    # Between two rounds the driver may simply find the helper gone, so there need be no note of a loss.
    assert_right(result)
    assert [iteration.number for iteration in seen] == list(range(1, result["iterations"] + 1))


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_the_driver_is_killed(cluster, tmp_path, method):
    seen = []
    result = interrupt(cluster, blocks(), Options(method=method), tmp_path / "gate", kill, on_iteration=seen.append)
    assert_right(result, "resumed from the checkpoint of iteration 3")
    assert [iteration.number for iteration in seen[:6]] == [1, 2, 3, 4, 4, 5]


def test_the_scheduler_is_killed(cluster, tmp_path):
    def kill_the_scheduler(driver):
        kill(scheduler_process(cluster).pid)

    result = interrupt(cluster, blocks(), scattered("mehrotra"), tmp_path / "gate", kill_the_scheduler)
    assert_right(result, "resumed from the checkpoint of iteration 3")


def test_a_stored_checkpoint_resumes_and_a_damaged_one_starts_afresh(cluster, tmp_path):
    saved, at_the_gate, options = [], [], Options(method="mehrotra")
    keep = {"action": lambda driver: at_the_gate.append(saved[-1]), "on_checkpoint": saved.append}
    whole = interrupt(cluster, blocks(), options, tmp_path / "gate", **keep)
    resumed = cluster.run(Job("second", blocks(), options, at_the_gate[0])).result
    assert_right(resumed, "resumed from the checkpoint of iteration 3")
    assert resumed["iterations"] == whole["iterations"]
    assert_right(cluster.run(Job("third", blocks(), options, saved[0][:99])).result, "damaged, so the solve starts")


def lethal(options, hooks):
    time.sleep(0.1)  # as a real job would, which lets the caller hear of its start
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_job_that_keeps_killing_its_worker_fails_and_others_go_on(cluster):
    with pytest.raises(
        JobFailed, match=rf"gave up after {ATTEMPTS} attempts without progress: worker worker-\d was lost"
    ):
        perform(cluster, lethal)
    assert cluster.run(Job("next", TINY)).result["status"] == "optimal"
