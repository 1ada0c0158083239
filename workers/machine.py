"""The cores and the memory that this worker process has."""

from __future__ import annotations

import ctypes
import gc
import os
import socket
import zlib
from contextlib import suppress
from pathlib import Path

import psutil
from dask.system import CPU_COUNT

from sdpmesh.solver.core.memory import available_memory

# Dask pauses a worker at 80% of its memory limit, and its nanny kills it at 95%.
USABLE_FRACTION = 0.75


def machine_name() -> str:
    """The same for processes that compete for the same cores, in one container or in several."""
    try:
        boot, allowed = Path("/proc/sys/kernel/random/boot_id").read_text().strip(), os.sched_getaffinity(0)
    except (OSError, AttributeError):
        return socket.gethostname()
    has_own_quota = len(allowed) > CPU_COUNT
    scope = f"{boot} {sorted(allowed)} {socket.gethostname() if has_own_quota else ''}"
    return f"{zlib.crc32(scope.encode()):08x}"


def thread_limit() -> int:
    return max(1, min(CPU_COUNT, int(os.environ.get("SDPMESH_THREADS") or CPU_COUNT)))


def room(worker_limit: float | None) -> float:
    """The bytes that this process can still take."""
    if not worker_limit:
        return available_memory()
    return max(1.0, min(available_memory(), USABLE_FRACTION * worker_limit - psutil.Process().memory_info().rss))


def give_memory_back() -> None:
    """Returns a finished job's memory to the system; glibc would keep much of it for later."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
