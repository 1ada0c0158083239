"""The embedded cluster's processes: a scheduler and its workers on loopback, started again when they die.

They are fresh interpreters, so the caller's script needs no `__main__` guard. They have a session of their own, so
the terminal's Ctrl-C reaches the caller alone. They end when their standard input closes, as it does when the caller
dies.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress

logger = logging.getLogger(__name__)

CHECK_SECONDS = 0.2
Process = subprocess.Popen[bytes]


class Processes:
    def __init__(self, count: int, threads: int | None) -> None:
        self.count = count
        self.address: str | None = None
        self._environment = _environment(threads)
        self._children: dict[str, Process] = {}
        self._lock = threading.Lock()
        self._closed = threading.Event()
        # One lasting thread starts them all, since Linux ties a child's life to the thread that started it.
        self._thread = threading.Thread(target=self._supervise, name="sdpmesh-processes", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._kill()
        self._thread.join()

    def _supervise(self) -> None:
        while not self._closed.is_set():
            try:
                self._keep_workers_running()
            except OSError as error:
                logger.error("cannot start the embedded cluster: %s", error)
            self.address = None
            self._kill()
            while self._children:
                _reap(self._children.popitem()[1])
            self._closed.wait(CHECK_SECONDS)

    def _keep_workers_running(self) -> None:
        """Returns when the scheduler has died."""
        scheduler = self._start("scheduler", "scheduler", "--port", "0")
        workers = [self._start_worker(f"worker-{number + 1}") for number in range(self.count)]
        assert scheduler.stdout is not None
        self.address = scheduler.stdout.readline().decode().strip() or None
        while self.address and scheduler.poll() is None:
            for worker in workers:
                with suppress(BrokenPipeError):
                    assert worker.stdin is not None
                    worker.stdin.write(f"{self.address}\n".encode())
            if self._closed.wait(CHECK_SECONDS):
                return
            dead = [
                name for name, child in self._children.items() if child is not scheduler and child.poll() is not None
            ]
            for name in dead:
                logger.warning("%s ended with status %d, and starts again", name, _reap(self._children[name]))
            workers = [self._start_worker(name) for name in dead]

    def _start_worker(self, name: str) -> Process:
        return self._start(name, "worker", "-", "--name", name, "--memory-limit", "0")

    def _start(self, name: str, *arguments: str) -> Process:
        command = [sys.executable, "-P", "-m", "workers", "--embedded", *arguments]
        output = subprocess.PIPE if name == "scheduler" else subprocess.DEVNULL
        with self._lock:
            self._children[name] = child = subprocess.Popen(
                command, bufsize=0, stdin=subprocess.PIPE, stdout=output, env=self._environment, start_new_session=True
            )
            if self._closed.is_set():
                child.kill()
        return child

    def _kill(self) -> None:
        with self._lock:
            for child in list(self._children.values()):
                child.kill()


def _reap(child: Process) -> int:
    with child:
        return child.wait()


def _environment(threads: int | None) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "SDPMESH_API_KEYS"}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    # A caller that limits its own BLAS means its workers too.
    names = "SDPMESH_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"
    limits = [str(threads or ""), *(environment.get(name, "") for name in names)]
    environment["SDPMESH_THREADS"] = next((limit for limit in limits if limit.isdecimal() and int(limit)), "")
    return environment
