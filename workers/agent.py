"""What makes a Dask worker one of ours: it admits jobs, relays their events, and helps with other workers' jobs."""

from __future__ import annotations

import asyncio
import logging
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from importlib import import_module
from typing import Any

import psutil
from dask.system import CPU_COUNT
from distributed import Worker
from distributed.comm import Comm
from distributed.core import Status, send_recv
from distributed.protocol import to_serialize

from sdpmesh.solver.core.memory import available_memory
from sdpmesh.solver.driver import registry
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.workers import machine
from sdpmesh.workers.build import build
from sdpmesh.workers.crew import Crew
from sdpmesh.workers.errors import JobCancelled, JobFailed
from sdpmesh.workers.job import Outcome
from sdpmesh.workers.lanes import HelperLane, OwnLane, aligned, answer_calls
from sdpmesh.workers.roster import METRIC, Card, Member, read_roster
from sdpmesh.workers.session import Session
from sdpmesh.workers.share import Share

logger = logging.getLogger(__name__)

TICK_SECONDS = 0.25  # also how long a watch waits for news, and so how soon a cancellation arrives
GATHER_SECONDS = 0.03  # fast iterations travel together
START_TICKS = 120  # a caller that was admitted and never sent its task is given up after this many
DIAL_SECONDS = 10.0
TRIM_BYTES = 20e6  # the growth at which an idle worker hands memory back


def warm_up() -> None:
    """Imports what a solve imports lazily, so that the first job is as quick as the next."""
    for method in registry.candidates("auto"):
        registry.load(method)
    for name in ("sdpmesh.solver.io.reading", "sdpmesh.solver.io.problems.sdpa", "sdpmesh.solver.io.graphs.gset"):
        import_module(name)
    with suppress(ImportError):  # it is optional
        import_module("sksparse.cholmod")


def install(worker: Worker) -> None:
    """Call it on the worker's event loop. A second call does nothing."""
    if METRIC not in worker.extensions:
        warm_up()
        worker.extensions[METRIC] = Agent(worker)


class Agent:
    """A session lasts for as long as its caller holds the Dask task whose key is the session's token."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._loop = worker, asyncio.get_running_loop()
        self._machine = build(), os.getpid(), machine.machine_name(), CPU_COUNT, machine.thread_limit()
        self._sessions: dict[str, Session] = {}
        self._shares: dict[str, Share] = {}
        self._identity: dict[str, Any] = {"workers": {}}
        self._rosters: dict[str | None, list[Member]] = {}
        self._helper = ThreadPoolExecutor(1, "sdpmesh-helper")
        self._resting_memory = psutil.Process().memory_info().rss
        worker.metrics[METRIC] = lambda worker: vars(self._card())
        worker.handlers.update(
            sdpmesh_admit=self._admit, sdpmesh_watch=self._watch, sdpmesh_help=self._help, sdpmesh_sum=self._give_sum
        )
        self._ticker = self._loop.create_task(self._tick())

    def drive(self, token: str) -> None:
        """The body of a job's Dask task."""
        session = asyncio.run_coroutine_threadsafe(self._start(token), self._loop).result()
        if session is None:
            return
        logger.info("job %s: started", session.id)
        ending: Outcome | Exception = JobFailed(f"worker {self._worker.name} could not run the job; see its log")
        try:
            with closing(self._new_crew(token, session)) as crew:
                ending = session.solve(crew, machine.room(self._memory_limit) if self._memory_limit else None)
        finally:
            logger.info("job %s: %s", session.id, ending if isinstance(ending, Exception) else ending.result["status"])
            asyncio.run_coroutine_threadsafe(self._finish(session, ending), self._loop).result()

    def _new_crew(self, token: str, session: Session) -> Crew:
        roster = partial(self._roster, session.build)
        own = next(member for member in roster() if member.address == self._worker.address)
        dial = partial(HelperLane, worker=self._worker, loop=self._loop, token=token)
        return Crew(OwnLane(own, self._new_share(token)), roster, dial, session.note)

    @property
    def _memory_limit(self) -> float | None:
        return self._worker.memory_manager.memory_limit

    def _jobs(self) -> list[str]:
        return [session.id for session in self._sessions.values() if not session.ended]

    def _card(self) -> Card:
        return Card(*self._machine, available_memory(), machine.room(self._memory_limit), self._jobs())

    def _roster(self, required: str | None) -> list[Member]:
        rosters = self._rosters
        if required not in rosters:
            rosters[required] = read_roster(self._identity, required)
        return rosters[required]

    async def _survey(self) -> None:
        self._identity = await self._worker.scheduler.identity(n_workers=-1)
        self._rosters = {}

    async def _admit(self, token: str, request: bytes) -> bool:
        if token not in self._sessions:
            if len(self._jobs()) >= self._worker.state.nthreads:
                return False
            self._sessions[token] = Session(*pickle.loads(request))
        await self._worker.heartbeat()
        await self._survey()
        return True

    async def _start(self, token: str) -> Session | None:
        session = self._sessions.get(token)
        if session is None or session.started or session.ended:
            return None
        session.started = True
        return session

    async def _finish(self, session: Session, ending: Outcome | Exception) -> None:
        session.ended = True
        await self._worker.heartbeat()  # the caller's next job must find this one's cores free
        session.finish(ending)

    async def _watch(self, token: str, seen: int, cancel: bool) -> dict[str, Any]:
        session = self._sessions.get(token)
        if session is None:
            return {}
        if cancel:
            self._cancel(session)
        events = await session.events_after(seen, TICK_SECONDS, GATHER_SECONDS)
        return {"events": to_serialize(pickle.dumps(events, pickle.HIGHEST_PROTOCOL))}

    def _cancel(self, session: Session) -> None:
        session.cancelled = True
        if not session.started and not session.ended:
            session.finish(JobCancelled())

    async def _help(self, comm: Comm, token: str) -> None:
        self._shares[token] = share = self._new_share(token)
        try:
            await answer_calls(comm, share, self._helper)
        finally:
            del self._shares[token]

    def _give_sum(self, token: str) -> dict[str, Any]:
        if token not in self._shares:
            raise ConnectionError("the lane to this worker has closed")
        return {"sum": to_serialize(self._shares[token].take_sum())}

    def _new_share(self, token: str) -> Share:
        async def fetch(address: str) -> Floats:
            comm = await asyncio.wait_for(self._worker.rpc.connect(address), DIAL_SECONDS)
            try:
                return aligned((await send_recv(comm, op="sdpmesh_sum", token=token))["sum"])
            finally:
                self._worker.rpc.reuse(address, comm)

        return Share(lambda address: asyncio.run_coroutine_threadsafe(fetch(address), self._loop).result())

    async def _tick(self) -> None:
        try:
            while self._worker.status not in (Status.closing, Status.closed, Status.failed):
                # The list of workers grows with the cluster, so a large one is asked less often.
                await asyncio.sleep(TICK_SECONDS * max(1.0, len(self._identity["workers"]) / 32))
                self._forget_abandoned()
                if self._jobs():
                    with suppress(OSError):
                        await self._survey()
                else:
                    self._trim()
        finally:
            for session in self._sessions.values():
                self._cancel(session)

    def _forget_abandoned(self) -> None:
        for token, session in list(self._sessions.items()):
            task = self._worker.state.tasks.get(token)
            if task is not None and task.state != "cancelled":
                continue
            session.idle_ticks += 1
            if session.started or session.ended or session.idle_ticks > START_TICKS:
                self._cancel(session)
                if session.ended:
                    del self._sessions[token]

    def _trim(self) -> None:
        process = psutil.Process()
        if self._sessions or self._shares or process.memory_info().rss < self._resting_memory + TRIM_BYTES:
            return

        def trim() -> None:
            machine.give_memory_back()
            self._resting_memory = process.memory_info().rss

        self._resting_memory = process.memory_info().rss
        self._helper.submit(trim)  # after a last piece that may still be running
