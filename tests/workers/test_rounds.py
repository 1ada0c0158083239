"""Pieces of work as tasks on real workers, against a dense matrix."""

import os
import signal
import time
import weakref

import numpy as np
import pytest
from distributed import Client

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.linalg import threads
from sdpmesh.workers.errors import JobFailed
from sdpmesh.workers.helpers import CACHED_WORKS
from sdpmesh.workers.plugin import LONG_TASK_SECONDS
from tests.workers.stage import WORKERS, first_time, perform, until

ORDER = 60
PIECES = np.array_split(np.random.default_rng(0).permutation(ORDER), 12)
LIVING = weakref.WeakSet()


def nothing():
    pass


class Rows:
    """Rows of state[0] · M. With a `fuse`, the first helper to compute a piece dies."""

    def __init__(self, fuse=None):
        root = np.random.default_rng(1).standard_normal((ORDER, ORDER))
        self.M, self.fuse, self.driver = root @ root.T, fuse, os.getpid()
        self.prepared = 0

    def __setstate__(self, state):
        vars(self).update(state, prepared=0)
        LIVING.add(self)

    def prepare(self, state):
        self.prepared += 1
        return state[0] * self.M

    def compute(self, prepared, piece):
        if self.fuse and os.getpid() != self.driver and first_time(self.fuse):
            os.kill(os.getpid(), signal.SIGKILL)
        return prepared[piece]


class Witness(Rows):
    def compute(self, prepared, piece):
        return np.array([os.getpid(), self.prepared, len(LIVING), threads.cores()])


def exercise(options, hooks, operation, fuse):
    work = Rows(fuse)
    for scale in (1.0, 2.0):
        rows = [scale * work.M[piece] for piece in PIECES]
        found = getattr(hooks.scatter, operation)(work, [scale], PIECES, nothing)
        np.testing.assert_allclose(found, rows if operation == "map" else sum(rows), atol=1e-10)
    return hooks.scatter.tasks_by_worker()


@pytest.mark.parametrize("operation", ["map", "total"])
def test_results_match_and_every_worker_is_busy(cluster, operation):
    tasks = perform(cluster, exercise, operation, None)
    assert len(tasks) == WORKERS
    assert min(tasks.values()) >= 2 * len(PIECES) / WORKERS


def late_start(options, hooks):
    time.sleep(1.1 * LONG_TASK_SECONDS)
    return exercise(options, hooks, "map", None)


def test_a_driver_that_has_long_computed_alone_still_takes_its_part(cluster):
    assert min(perform(cluster, late_start).values()) >= 2 * len(PIECES) / WORKERS


@pytest.mark.parametrize("operation", ["map", "total"])
def test_a_helper_dies_while_it_computes(cluster, tmp_path, operation):
    perform(cluster, exercise, operation, tmp_path / "fuse")
    assert (tmp_path / "fuse").exists()


class Echo(Rows):
    def compute(self, prepared, piece):
        assert piece.flags.aligned and piece.flags.writeable
        return piece


def large_pieces(options, hooks):
    square = np.random.default_rng(0).standard_normal((300, 300))
    pieces = [square, square.T, square[::2, ::3], square.astype(np.float32)] * WORKERS
    for sent, back in zip(pieces, hooks.scatter.map(Echo(), [1.0], pieces, nothing), strict=True):
        np.testing.assert_array_equal(back, sent, strict=True)
        assert back.flags.aligned and back.flags.writeable
    return hooks.scatter.statistics()["bytes_moved"] / square.nbytes


def test_large_arrays_of_any_layout_travel_intact(cluster):
    assert perform(cluster, large_pieces) > 2


def witness(options, hooks):
    work, first, second = Witness(), [1.0], [1.0]
    return [hooks.scatter.map(work, state, PIECES, nothing) for state in (first, first, second)]


def test_work_is_sent_once_and_prepared_once_per_iterate(cluster):
    rounds = np.array(perform(cluster, witness))
    assert [set(seen[:, 1]) for seen in rounds] == [{1}, {1}, {2}]  # a second copy of the work would count from 0


def test_workers_of_one_machine_divide_its_cores(cluster):
    cores = cluster.describe()["workers"][0]["cores"]
    assert {row[3] for row in perform(cluster, witness)[0]} == {max(1, cores // WORKERS)}


def many_works(options, hooks):
    return max(row[2] for _ in range(8) for row in hooks.scatter.map(Witness(), [1.0], PIECES[:WORKERS], nothing))


def living():
    return len(LIVING)


def test_helpers_keep_few_works_and_free_them_when_the_job_ends(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        until(lambda: not any(client.run(living).values()))
        assert perform(cluster, many_works) == CACHED_WORKS
        until(lambda: not any(client.run(living).values()))
        until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


class Failing(Rows):
    def compute(self, prepared, piece):
        if os.getpid() != self.driver:
            raise self.error
        return prepared[piece]


def failing(options, hooks, error):
    (work := Failing()).error = error
    np.testing.assert_array_equal(hooks.scatter.map(work, [1.0], PIECES, nothing), [work.M[piece] for piece in PIECES])
    return hooks.scatter.workers


def test_a_helpers_error_reaches_the_method(cluster):
    with pytest.raises(InputError, match="no helper likes this piece"):
        perform(cluster, failing, InputError("no helper likes this piece"))


def test_helpers_without_memory_leave_their_pieces_to_the_driver(cluster):
    assert perform(cluster, failing, MemoryError()) == 1


class Slow(Rows):
    def compute(self, prepared, piece):
        time.sleep(0.2)
        return prepared[piece]


def stopped(options, hooks):
    def stop():
        raise KeyError

    work = Slow()
    with pytest.raises(KeyError):
        hooks.scatter.total(work, [1.0], PIECES * 4, stop)
    np.testing.assert_allclose(hooks.scatter.total(work, [1.0], PIECES[:2], nothing), work.M[PIECES[:2]].sum(axis=0))
    return True


def test_a_poll_ends_a_round_and_leaves_nothing_in_the_next_sum(cluster):
    assert perform(cluster, stopped)


def helper_pids(scatter):
    return {int(row[0]) for row in scatter.map(Witness(), [1.0], PIECES[:WORKERS], nothing)} - {os.getpid()}


def losing_helpers_between_rounds(options, hooks, count):
    dead = set()
    for _ in range(count):
        dead.add(pid := min(until(lambda: helper_pids(hooks.scatter) - dead)))
        os.kill(pid, signal.SIGKILL)
    return until(lambda: len(helper_pids(hooks.scatter) - dead) == WORKERS - 1)


def test_losses_with_progress_between_them_do_not_count_and_new_workers_join_in(cluster):
    assert perform(cluster, losing_helpers_between_rounds, 5)


class Lethal(Rows):
    def compute(self, prepared, piece):
        if os.getpid() != self.driver:
            os.kill(os.getpid(), signal.SIGKILL)
        return prepared[piece]


def killing_helpers(options, hooks):
    from sdpmesh.workers import helpers

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(helpers, "LOSSES", 1)  # otherwise the driver would soon be left to finish alone
        hooks.scatter.map(Lethal(), [1.0], PIECES, nothing)


def test_a_round_that_keeps_losing_helpers_fails_with_the_reason(cluster):
    with pytest.raises(JobFailed, match="workers were lost while they helped"):
        perform(cluster, killing_helpers)
