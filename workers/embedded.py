"""The embedded cluster: one child process with Dask's scheduler, and a Dask nanny for each worker.

The child is a fresh interpreter, so the caller's script needs no `__main__` guard. It has a session of its own, so the
terminal's Ctrl-C reaches the caller alone. It prints the scheduler's address, and ends when its standard input closes.
"""

from __future__ import annotations

import logging
import multiprocessing.forkserver
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

logger = logging.getLogger(__name__)

RESTART_SECONDS = 0.5
# The fork server imports these while the scheduler starts, so a worker starts at once. Dask's workers import pandas.
PRELOADED = ["sdpmesh.workers.driver", "pandas"]


class EmbeddedCluster:
    def __init__(self, count: int, threads: int | None) -> None:
        self.count = count
        self.address: str | None = None
        self._environment = _environment(threads)
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._process = self._start()
        self._thread = threading.Thread(target=self._follow, name="sdpmesh-embedded", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._end_session()
        self._thread.join()

    def _start(self) -> subprocess.Popen[str]:
        # Python's resource tracker outlives SIGTERM and removes the nannies' semaphores, which needs no warning.
        command = [sys.executable, "-P", "-W", "ignore:resource_tracker", "-m", __name__, str(self.count)]
        pipe = subprocess.PIPE
        return subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, env=self._environment, start_new_session=True
        )

    def _end_session(self) -> None:
        if self._process.returncode is None:  # until it has been waited for, its id cannot be another's
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGTERM)

    def _follow(self) -> None:
        while not self._closed.is_set():
            with self._process as process:
                for line in process.stdout or ():
                    self.address = line.strip()
                self.address = None
                self._end_session()
            self._closed.wait(RESTART_SECONDS)
            with self._lock:
                if not self._closed.is_set():
                    logger.warning("the embedded cluster ended with status %d, and starts again", process.returncode)
                    self._process = self._start()


def _environment(threads: int | None) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "SDPMESH_API_KEYS"}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    # A caller that limits its own BLAS means its workers too.
    names = "SDPMESH_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"
    limits = [str(threads or ""), *(environment.get(name, "") for name in names)]
    environment["SDPMESH_THREADS"] = next((limit for limit in limits if limit.isdecimal() and int(limit)), "")
    return environment


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGTERM)


def _main(count: int) -> None:
    addresses = open(os.dup(sys.stdout.fileno()), "w")  # noqa: SIM115  (no child inherits it, so it closes with us)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    multiprocessing.set_forkserver_preload(PRELOADED)
    multiprocessing.forkserver.ensure_running()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from sdpmesh.workers import node

    node.configure(quiet=True)
    node.run_scheduler("127.0.0.1", 0, addresses, workers=count)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
