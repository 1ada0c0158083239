"""A real `sdpmesh serve` process on loopback, for tests."""

from contextlib import contextmanager

from benchmarks.service_process import ServiceProcess


@contextmanager
def serving(data_dir, *flags, keys=""):
    """The process has `url`, `log()`, `stop()`, `kill()` and `start()`."""
    with ServiceProcess(data_dir, *flags, keys=keys) as server:
        yield server
