"""The Scatter protocol on real workers, against a dense matrix."""

import os
import signal
import time
import weakref
from collections import Counter

import numpy as np
import pytest
from distributed import Client

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.linalg import threads
from sdpmesh.workers.dealer import CACHED_WORKS
from sdpmesh.workers.errors import JobFailed
from tests.workers.stage import WORKERS, perform, until

ORDER = 60
PIECES = np.array_split(np.random.default_rng(0).permutation(ORDER), 12)
MATRIX_BYTES = 8 * ORDER**2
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
        if self.fuse and os.getpid() != self.driver:
            try:
                self.fuse.touch(exist_ok=False)
            except FileExistsError:
                return prepared[piece]
            os.kill(os.getpid(), signal.SIGKILL)
        return prepared[piece]


class Witness(Rows):
    def compute(self, prepared, piece):
        return np.array([os.getpid(), self.prepared, len(LIVING), threads.cores()])


class Refusing(Rows):
    def compute(self, prepared, piece):
        if os.getpid() != self.driver:
            raise InputError("no helper likes this piece")
        return prepared[piece]


class Deadly(Rows):
    def compute(self, prepared, piece):
        if os.getpid() != self.driver:
            raise MemoryError
        return prepared[piece]


def check_panels(panels, M):
    vectors, indices = np.random.default_rng(2).standard_normal((ORDER, 2)), np.array([59, 0, 7, 7, 31])
    np.testing.assert_allclose(panels.multiply(vectors[:, 0]), M @ vectors[:, 0], atol=1e-10)
    np.testing.assert_allclose(panels.multiply(vectors), M @ vectors, atol=1e-10)
    np.testing.assert_array_equal(panels.columns(indices), M[indices])


def exercise(options, hooks, operation, fuse):
    work, scatter = Rows(fuse), hooks.scatter
    for scale in (1.0, 2.0):
        rows = [scale * work.M[piece] for piece in PIECES]
        found = getattr(scatter, operation)(work, [scale], PIECES, nothing)
        if operation == "hold":
            check_panels(found, scale * work.M)
            found.release()
        else:
            np.testing.assert_allclose(found, rows if operation == "map" else sum(rows), atol=1e-10)
    return scatter.tasks_by_worker()


@pytest.mark.parametrize("operation", ["map", "total", "hold"])
def test_results_match_and_every_worker_is_busy(cluster, operation):
    tasks = perform(cluster, exercise, operation, None)
    assert len(tasks) == WORKERS
    assert sum(tasks.values()) == 2 * len(PIECES)


class Echo(Rows):
    def compute(self, prepared, piece):
        assert piece.flags.aligned and piece.flags.writeable
        return piece


def large_pieces(options, hooks):
    square = np.random.default_rng(0).standard_normal((300, 300))
    pieces = [square, square.T, square[::2, ::3], square.astype(np.float32)] * WORKERS
    for sent, back in zip(pieces, hooks.scatter.map(Echo(), [1.0], pieces, nothing), strict=True):
        np.testing.assert_array_equal(back, sent, strict=True)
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
    return max(row[2] for _ in range(12) for row in hooks.scatter.map(Witness(), [1.0], PIECES, nothing))


def living():
    return len(LIVING)


def test_helpers_keep_few_works_and_free_them_when_the_job_ends(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        until(lambda: not any(client.run(living).values()))
        assert perform(cluster, many_works) == CACHED_WORKS
        until(lambda: not any(client.run(living).values()))
        until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def refused(options, hooks):
    return hooks.scatter.map(Refusing(), [1.0], PIECES, nothing)


def test_a_helpers_error_reaches_the_method(cluster):
    with pytest.raises(InputError, match="no helper likes this piece"):
        perform(cluster, refused)


def short_of_memory(options, hooks):
    work = Deadly()
    np.testing.assert_array_equal(hooks.scatter.map(work, [1.0], PIECES, nothing), [work.M[piece] for piece in PIECES])
    return hooks.scatter.tasks_by_worker()


def test_helpers_without_memory_leave_their_pieces_to_the_driver(cluster):
    assert list(perform(cluster, short_of_memory).values()) == [len(PIECES)]


class Unreadable(list):
    def __reduce__(self):
        return int, ("a state that no helper can take in",)


def unreadable_state(options, hooks):
    work = Rows()
    for state in ([1.0], Unreadable([2.0])):
        found = hooks.scatter.map(work, state, PIECES, nothing)
        np.testing.assert_array_equal(found, [state[0] * work.M[piece] for piece in PIECES])
    return hooks.scatter.lanes


def test_a_helper_that_missed_an_iterate_gives_no_result(cluster):
    assert perform(cluster, unreadable_state) == 1


class Slow(Rows):
    def compute(self, prepared, piece):
        time.sleep(0.02)
        return prepared[piece]


def stopped(options, hooks):
    work, polls = Slow(), iter(range(3))
    with pytest.raises(StopIteration):
        hooks.scatter.total(work, [1.0], PIECES * 100, lambda: next(polls))
    np.testing.assert_allclose(hooks.scatter.total(work, [1.0], PIECES[:2], nothing), work.M[PIECES[:2]].sum(axis=0))
    return sum(hooks.scatter.tasks_by_worker().values())


def test_a_poll_ends_a_round_and_leaves_nothing_in_the_next_sum(cluster):
    assert perform(cluster, stopped) < 20


def held(options, hooks):
    work = Rows()
    check_panels(hooks.scatter.hold(work, [1.0], PIECES, nothing), work.M)
    return hooks.scatter.spare_memory, hooks.scatter.statistics()["panel_bytes_by_worker"]


def test_panels_spread_to_stay_within_each_workers_limit(cluster):
    spare, sizes = perform(cluster, held, memory_limit=MATRIX_BYTES // 2)
    assert spare > MATRIX_BYTES == sum(sizes.values())
    assert max(sizes.values()) <= MATRIX_BYTES // 2


def test_panels_that_find_no_room_are_computed_at_each_use(cluster):
    spare, sizes = perform(cluster, held, memory_limit=MATRIX_BYTES // 5)
    assert 0 < sum(sizes.values()) <= spare < MATRIX_BYTES


@pytest.mark.parametrize("operation", ["map", "total", "hold"])
def test_a_helper_dies_while_it_computes(cluster, tmp_path, operation):
    tasks = perform(cluster, exercise, operation, tmp_path / "fuse")
    assert (tmp_path / "fuse").exists()
    assert sum(tasks.values()) >= 2 * len(PIECES)


class DiesAfterItsPiece(Rows):
    """The first helper to be asked for its sum dies with it."""

    def compute(self, prepared, piece):
        from sdpmesh.workers.share import Share

        if os.getpid() != self.driver and not hasattr(Share, "real_take_sum"):
            Share.real_take_sum = Share.take_sum

            def take_sum(share):
                Share.take_sum = Share.real_take_sum
                del Share.real_take_sum
                Rows.compute(self, prepared, piece)
                return share.take_sum()

            Share.take_sum = take_sum
        return prepared[piece]


def lost_sum(options, hooks, fuse):
    work = DiesAfterItsPiece(fuse)
    np.testing.assert_allclose(hooks.scatter.total(work, [1.0], PIECES, nothing), work.M[PIECES].sum(axis=0))
    return sum(hooks.scatter.tasks_by_worker().values())


def test_a_helper_dies_with_its_part_of_a_sum(cluster, tmp_path):
    assert perform(cluster, lost_sum, tmp_path / "fuse") > len(PIECES)


def helper_pids(scatter):
    return Counter(int(row[0]) for row in scatter.map(Witness(), [1.0], PIECES, nothing)).keys() - {os.getpid()}


def lost_panels(options, hooks):
    work, scatter = Rows(), hooks.scatter
    panels = scatter.hold(work, [1.0], PIECES, nothing)
    before = helper_pids(scatter)
    os.kill(min(before), signal.SIGKILL)
    check_panels(panels, work.M)
    until(lambda: helper_pids(scatter) - before)  # its successor joins the job
    check_panels(panels, work.M)
    return len(helper_pids(scatter))


def test_lost_panels_are_rebuilt_and_a_new_worker_joins_in(cluster):
    assert perform(cluster, lost_panels, memory_limit=MATRIX_BYTES // 2) == WORKERS - 1


def killing_helpers(options, hooks):
    while True:
        for pid in until(lambda: helper_pids(hooks.scatter)):
            os.kill(pid, signal.SIGKILL)


def test_a_job_that_keeps_losing_helpers_fails_with_the_reason(cluster):
    with pytest.raises(JobFailed, match="workers died while they helped"):
        perform(cluster, killing_helpers)
