"""The caller's hold on the embedded cluster's processes, which workers.nursery starts.

The nursery is a fresh interpreter, so the caller's script needs no `__main__` guard. It has a session of its own, so
the terminal's Ctrl-C reaches the caller alone.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import threading

logger = logging.getLogger(__name__)

RESTART_SECONDS = 1.0


class Processes:
    def __init__(self, count: int, threads: int | None) -> None:
        self.count = count
        self.address: str | None = None
        self._environment = _environment(threads)
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._nursery = self._start()
        self._thread = threading.Thread(target=self._follow, name="sdpmesh-processes", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._nursery.terminate()
        self._thread.join()

    def _start(self) -> subprocess.Popen[str]:
        command = [sys.executable, "-P", "-m", "sdpmesh.workers.nursery", str(os.getpid()), str(self.count)]
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
            env=self._environment,
            start_new_session=True,
        )

    def _follow(self) -> None:
        while not self._closed.is_set():
            with self._nursery as nursery:
                for line in nursery.stdout or ():
                    self.address = line.strip() or None
            self.address = None
            self._closed.wait(RESTART_SECONDS)
            with self._lock:
                if not self._closed.is_set():
                    logger.warning("the embedded cluster ended with status %d, and starts again", nursery.returncode)
                    self._nursery = self._start()


def _environment(threads: int | None) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "SDPMESH_API_KEYS"}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    # A caller that limits its own BLAS means its workers too.
    names = "SDPMESH_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"
    limits = [str(threads or ""), *(environment.get(name, "") for name in names)]
    environment["SDPMESH_THREADS"] = next((limit for limit in limits if limit.isdecimal() and int(limit)), "")
    return environment
