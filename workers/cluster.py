"""A Dask cluster that runs jobs: embedded in this machine's loopback, or behind an existing scheduler.

Dask is imported late here and in the two modules below this one, so that embedded processes start meanwhile.
"""

from __future__ import annotations

import logging
import math
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from sdpmesh.solver.core.errors import InputError
from sdpmesh.workers.attempt import Attempt, Interrupted
from sdpmesh.workers.build import build
from sdpmesh.workers.connection import Connection, View, check_address
from sdpmesh.workers.errors import ClusterError, JobCancelled, JobFailed
from sdpmesh.workers.job import Job, Outcome, Watcher
from sdpmesh.workers.processes import Processes
from sdpmesh.workers.roster import Member, neighbours

logger = logging.getLogger(__name__)

ATTEMPTS = 4  # a job that brings down its worker this often is taken for the cause
MOST_WORKERS = 512  # embedded ones
RECHECK_SECONDS = 0.05
WAITING_SECONDS = 0.25
START_SECONDS = 120.0  # for embedded workers on a loaded machine
JOIN_SECONDS = 20.0  # for an existing scheduler to show a worker


class Cluster:
    """It returns at once and connects in the background. Any number of threads may run jobs on it.

    `threads` caps each embedded worker's cores. `patience` bounds how long a job waits while there is no worker.
    """

    def __init__(
        self,
        workers: int | None = None,
        address: str | None = None,
        *,
        threads: int | None = None,
        patience: float | None = None,
    ) -> None:
        if workers is not None and address is not None:
            raise InputError("give a number of workers or a scheduler's address, not both")
        if workers is not None and not 1 <= workers <= MOST_WORKERS:
            raise InputError(f"workers must be from 1 to {MOST_WORKERS}, not {workers}")
        if address is not None:
            check_address(address)
        self._address, self._patience = address, patience
        self._processes = Processes(workers or _cores(), threads) if address is None else None
        self._build = None if self._processes else build()  # embedded workers run this very installation
        self._connection = Connection(lambda: self.address, self._build)
        self._freed = threading.Condition()
        self._taken: Counter[str] = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def address(self) -> str | None:
        """The scheduler's. An embedded one has none while it starts."""
        return self._processes.address if self._processes else self._address

    def ready(self) -> bool:
        return bool(self._connection.view.members)

    def slots(self) -> int:
        """How many jobs can run at once."""
        return sum(member.slots for member in self._connection.view.members)

    def describe(self) -> dict[str, Any]:
        view = self._connection.view
        workers = [_describe(member) for member in view.members]
        blank = dict.fromkeys(("threads", "cores", "cpu", "memory"), 0) | {
            "memory_limit": None,
            "pid": None,
            "jobs": (),
        }
        workers += [{"name": where, "address": where, **blank, "error": why} for where, why in view.refused.items()]
        return {
            "address": self.address,
            "embedded": self._processes is not None,
            "connected": view.client is not None,
            "error": view.error or next(iter(view.refused.values()), None),
            "workers": workers,
        }

    def wait(self, timeout: float | None = None, cancelled: Callable[[], bool] | None = None) -> None:
        """Returns once every worker is usable. Raises ClusterError where the cluster cannot be used as it is.

        Without a `timeout`, one failed attempt to reach an existing scheduler is enough for that.
        """
        expected = self._processes.count if self._processes else 1
        deadline = time.monotonic() + (timeout or (START_SECONDS if self._processes else JOIN_SECONDS))
        while not (cancelled and cancelled()):
            view = self._connection.call(self._connection.survey())
            if view.refused or (view.error and not self._processes and timeout is None):
                raise ClusterError(self._trouble(view))
            if len(view.members) >= expected and not view.unchecked:
                return
            if time.monotonic() > deadline:
                raise ClusterError(self._trouble(view))
            time.sleep(RECHECK_SECONDS)

    def run(self, job: Job, watcher: Watcher | None = None) -> Outcome:
        """Runs a job to its end, from its latest checkpoint again whenever its worker or the scheduler dies.

        Raises InputError for a refused input, JobFailed, JobCancelled, or ClusterError.
        """
        watcher, latest = watcher or Watcher(), [job.checkpoint]
        history: list[str] = []

        def on_checkpoint(checkpoint: bytes) -> None:
            latest[0] = checkpoint
            if watcher.on_checkpoint:
                watcher.on_checkpoint(checkpoint)

        while len(history) < ATTEMPTS:
            request = pickle.dumps((replace(job, checkpoint=latest[0]), self._build, history), pickle.HIGHEST_PROTOCOL)
            try:
                return self._attempt(job.id, request, replace(watcher, on_checkpoint=on_checkpoint))
            except Interrupted as reason:
                logger.warning("job %s: %s", job.id, reason)
                history.append(str(reason))
                if watcher.on_note:
                    watcher.on_note(str(reason))
        raise JobFailed(
            f"gave up after {ATTEMPTS} attempts: {'; '.join(history)}. "
            "A worker that dies again and again has most often run out of memory, so try a lower memory_limit"
        )

    def close(self) -> None:
        """Jobs under way raise ClusterError, and their workers drop them."""
        self._connection.close()
        if self._processes:
            self._processes.close()

    def _attempt(self, name: str, request: bytes, watcher: Watcher) -> Outcome:
        call, cancelled = self._connection.call, watcher.cancelled or bool
        while True:
            attempt = self._take_worker(watcher)
            try:
                if not call(attempt.start(request)):
                    time.sleep(RECHECK_SECONDS)
                    continue
                logger.info("job %s: runs on %s", name, attempt.member.name)
                while True:
                    for event, arguments in call(attempt.events(cancelled())):
                        if event == "end":
                            return _outcome(*arguments)
                        if callback := getattr(watcher, event):
                            callback(*arguments)
            except Interrupted:
                if self._connection.closed:
                    raise ClusterError("the cluster was closed") from None
                raise
            finally:
                with suppress(ClusterError):
                    call(attempt.release())
                with self._freed:
                    self._taken -= Counter([attempt.member.address])
                    self._freed.notify()

    def _take_worker(self, watcher: Watcher) -> Attempt:
        """Waits for a worker with a free slot, on the least busy machine."""
        last_seen = time.monotonic()
        while True:
            if watcher.cancelled and watcher.cancelled():
                raise JobCancelled
            view = self._connection.call(self._connection.survey())
            if view.members:
                last_seen = time.monotonic()
            elif (view.refused and not view.unchecked) or time.monotonic() - last_seen > (self._patience or math.inf):
                raise ClusterError(self._trouble(view))
            with self._freed:
                member = self._freest(view.members)
                if member is not None and view.client is not None:
                    self._taken[member.address] += 1
                    return Attempt(self._connection, view.client, member)
                self._freed.wait(WAITING_SECONDS)

    def _freest(self, members: list[Member]) -> Member | None:
        def load(member: Member) -> int:
            return max(self._taken[member.address], len(member.card.jobs))

        def crowding(member: Member) -> tuple[int, float, float]:
            return load(member), sum(map(load, neighbours(member, members))) / member.card.cores, -member.card.threads

        return min((one for one in members if one.running and load(one) < one.slots), key=crowding, default=None)

    def _trouble(self, view: View) -> str:
        if view.refused or view.error:
            return view.error or "; ".join(view.refused.values())
        if self._processes:
            return f"only {len(view.members)} of {self._processes.count} embedded workers started"
        return f"the Dask scheduler at {self.address} has no usable worker"


def _cores() -> int:
    from dask.system import CPU_COUNT

    return CPU_COUNT


def _outcome(ending: Outcome | Exception) -> Outcome:
    if isinstance(ending, Exception):
        raise ending
    return ending


def _describe(member: Member) -> dict[str, Any]:
    return {
        "name": member.name,
        "address": member.address,
        "threads": member.slots,
        "cores": member.card.threads,
        "cpu": member.cpu,
        "memory": member.memory,
        "memory_limit": member.memory_limit,
        "jobs": list(member.card.jobs),
        "pid": member.card.pid,
        "error": None,
    }
