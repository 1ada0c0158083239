"""`python -m workers.nursery PARENT COUNT`: forks an embedded scheduler and its workers, and again when they die.

It imports Dask and the solver once, so its children start at once and share those pages. It prints each scheduler's
address, and an empty line when that scheduler has died. It ends, and ends its children, with the process PARENT.
"""

from __future__ import annotations

import ctypes
import gc
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from sdpmesh.workers import agent, node

logger = logging.getLogger("sdpmesh.workers.nursery")

CHECK_SECONDS = 0.1
_PR_SET_PDEATHSIG = 1


class Nursery:
    """It has one thread and never computes, so it can fork safely and always sees its parent go."""

    def __init__(self, parent: int, count: int) -> None:
        self._parent, self._count = parent, count
        self._children: dict[int, str] = {}
        self._stopped = False

    def run(self) -> None:
        signal.signal(signal.SIGTERM, self._stop)
        while self._wanted():
            try:
                self._keep_workers_running()
            finally:
                for pid in self._children:
                    os.kill(pid, signal.SIGKILL)
                while self._children:
                    os.waitpid(self._children.popitem()[0], 0)

    def _stop(self, *signal_and_frame: object) -> None:
        self._stopped = True

    def _wanted(self) -> bool:
        return not self._stopped and os.getppid() == self._parent

    def _keep_workers_running(self) -> None:
        """Returns when the scheduler has died."""
        address = self._start_scheduler()
        print(address, flush=True)
        while address and self._wanted():
            for name in (f"worker-{number + 1}" for number in range(self._count)):
                if name not in self._children.values():
                    self._fork(name, partial(node.run_worker, address, name, memory_limit="0"))
            time.sleep(CHECK_SECONDS)
            while self._children and (ending := os.waitpid(-1, os.WNOHANG))[0]:
                name, status = self._children.pop(ending[0]), os.waitstatus_to_exitcode(ending[1])
                logger.warning("%s ended with status %d, and starts again", name, status)
                if name == "scheduler":
                    print(flush=True)
                    return
        if not address:
            time.sleep(10 * CHECK_SECONDS)

    def _start_scheduler(self) -> str:
        reader, writer = os.pipe()
        with open(reader) as lines:
            with open(writer, "w") as pipe:
                self._fork("scheduler", partial(node.run_scheduler, "127.0.0.1", 0, pipe))
            return lines.readline().strip()

    def _fork(self, name: str, body: Callable[[], None]) -> None:
        nursery = os.getpid()
        if pid := os.fork():
            self._children[pid] = name
            return
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # standard output is for addresses alone
            if sys.platform == "linux":  # in case the nursery itself is killed
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() == nursery:
                body()
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(1)


if __name__ == "__main__":
    node.configure(quiet=True)
    agent.warm_up()
    gc.freeze()
    with suppress(BrokenPipeError):  # the parent has gone
        Nursery(*map(int, sys.argv[1:])).run()
    os._exit(0)
