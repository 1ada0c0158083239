"""One job on the worker that drives it."""

from __future__ import annotations

import asyncio
import io
import logging
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sdpmesh.solver.core.errors import InputError, LimitError
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Checkpoint, Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.solutions.solution import write_solution
from sdpmesh.solver.io.solving import solve_file
from sdpmesh.workers import checkpoints
from sdpmesh.workers.crew import Crew
from sdpmesh.workers.errors import JobFailed
from sdpmesh.workers.job import Event, Job, Outcome
from sdpmesh.workers.scatter import ClusterScatter

logger = logging.getLogger(__name__)


class Session:
    """`solve` runs in a Dask task's thread. Its events wait on the worker's event loop until the caller has them."""

    def __init__(self, job: Job, build: str | None, history: list[str]) -> None:
        self.id, self.build = job.id, build
        self.started = self.ended = self.cancelled = False
        self.idle_ticks = 0
        self._job, self._notes = job, history
        self._loop = asyncio.get_running_loop()
        self._events: list[Event] = []
        self._delivered = 0
        self._news, self._end = asyncio.Event(), asyncio.Event()

    async def events_after(self, count: int, patience: float, pause: float) -> list[Event]:
        """Waits up to `patience` for an event, then a `pause` for more. Those up to `count` are forgotten."""
        del self._events[: count - self._delivered]
        self._delivered = count
        if not self._events:
            self._news.clear()
            await _wait(self._news, patience)
        await _wait(self._end, pause)
        return list(self._events)

    def finish(self, ending: Outcome | Exception) -> None:
        self.ended = True
        self._job = replace(self._job, source=None, checkpoint=None)
        self._record(("end", (ending,)))
        self._end.set()

    def note(self, text: str) -> None:
        """Something that happened to the job on the cluster. It goes into the result beside the solver's notes."""
        logger.info("job %s: %s", self.id, text)
        self._notes.append(text)
        self._emit("on_note", text)

    def solve(self, crew: Crew, room: float | None) -> Outcome | Exception:
        """`room` is what the worker's own memory limit leaves, if it has one."""
        try:
            return self._solve(crew, room)
        except InputError as error:
            return LimitError(str(error)) if isinstance(error, LimitError) else InputError(str(error))
        except JobFailed as error:
            return JobFailed(str(error))
        except MemoryError:
            return JobFailed(f"worker {crew.own.member.name} ran out of memory; set a memory_limit that it can meet")
        except Exception as error:
            logger.exception("job %s: the solver failed", self.id)
            return JobFailed(f"{type(error).__name__}: {error}")

    def _solve(self, crew: Crew, room: float | None) -> Outcome:
        job, driver = self._job, threading.get_ident()
        scatter = ClusterScatter(crew, job.options)

        def cancelled() -> bool:
            if threading.get_ident() == driver:  # between two kernels, where BLAS's threads can safely change
                crew.take_fair_cores()
            return self.cancelled

        hooks = Hooks(
            on_iteration=lambda iteration: self._emit("on_iteration", iteration),
            on_note=lambda text: self._emit("on_note", text),
            on_problem=lambda size, estimate: self._emit("on_problem", size, estimate),
            cancelled=cancelled,
            on_checkpoint=lambda checkpoint: self._emit("on_checkpoint", checkpoints.encode(checkpoint)),
            checkpoint_seconds=job.checkpoint_seconds,
            resume=self._resume(),
            scatter=scatter,
            threads=crew.own_threads(),
        )
        solve = solve_file if isinstance(job.source, bytes) else pipeline.solve
        result = solve(job.source, _within(job.options, room), hooks)
        result = replace(
            result, statistics=result.statistics | scatter.statistics(), notes=(*self._notes, *result.notes)
        )
        write_solution(result, file := io.BytesIO(), "npz")
        return Outcome(result.to_dict(), file.getvalue())

    def _resume(self) -> Checkpoint | None:
        if self._job.checkpoint is None:
            return None
        try:
            checkpoint = checkpoints.decode(self._job.checkpoint)
        except InputError as error:
            self.note(f"{error}, so the solve starts afresh")
            return None
        self.note(f"resumed from the checkpoint of iteration {checkpoint.iteration}")
        return checkpoint

    def _emit(self, name: str, *arguments: Any) -> None:
        self._loop.call_soon_threadsafe(self._record, (name, arguments))

    def _record(self, event: Event) -> None:
        self._events.append(event)
        self._news.set()


def _within(options: Options, room: float | None) -> Options:
    return options if room is None else replace(options, memory_limit=int(min(options.memory_limit or room, room)))


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
