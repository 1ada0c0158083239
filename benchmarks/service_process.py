"""Runs `sdpmesh serve` on loopback as a process that can be stopped, killed and started again."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar

import httpx
import psutil

T = TypeVar("T")


def wait_until(condition: Callable[[], T | None], seconds: float = 120.0) -> T:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"the condition did not hold within {seconds:g} s")
        time.sleep(0.03)
    return value


class ServiceProcess:
    def __init__(self, data_dir: Path, *flags: str, keys: str = "") -> None:
        self.data_dir, self.url, self._port = Path(data_dir), "", "0"
        self._flags, self._keys = flags, keys

    def __enter__(self) -> Self:
        self._output = tempfile.NamedTemporaryFile("a")
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._output.close()

    def start(self) -> None:
        """Returns once the service is ready to solve. A later start takes the same port."""
        command = [sys.executable, "-m", "sdpmesh", "serve", "--data-dir", str(self.data_dir), "--port", self._port]
        environment = {**os.environ, "SDPMESH_API_KEYS": self._keys}
        earlier = len(self.log())
        self.process = subprocess.Popen(
            [*command, *self._flags], stdout=self._output, stderr=self._output, env=environment
        )

        def announced() -> re.Match[str] | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"the service ended with status {self.process.returncode}:\n{self.log()[earlier:]}")
            return re.search(r"serving at (http://127\.0\.0\.1:(\d+))\b", self.log()[earlier:])

        self.url, self._port = wait_until(announced).groups()
        with httpx.Client(base_url=self.url, timeout=120, trust_env=False) as http:
            wait_until(lambda: http.get("/healthz" if "--scheduler" in self._flags else "/readyz").is_success)

    def log(self) -> str:
        return Path(self._output.name).read_text()

    def descendants(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children(recursive=True) if self.process.poll() is None else []

    def stop(self) -> int:
        """SIGTERM, and SIGKILL if that is ignored. Returns the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.kill()
            return self.process.returncode

    def kill(self, *, descendants: bool = True) -> None:
        """SIGKILL. Without `descendants`, the workers are left to notice."""
        others = self.descendants() if descendants else []
        self.process.kill()
        for other in others:
            with suppress(psutil.NoSuchProcess):
                other.kill()
        self.process.wait()
