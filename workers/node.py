"""Dask's scheduler and worker, set up for long numerical jobs and with no web server."""

from __future__ import annotations

import asyncio
import gc
import sys
from collections.abc import Callable
from typing import Any

import dask.config

SETTINGS = {
    # CHOLMOD holds the GIL for a whole factorisation, and meanwhile its worker sends no heartbeat and reads nothing.
    "distributed.scheduler.worker-ttl": "1 hour",
    "distributed.comm.timeouts.connect": "2 minutes",
    "distributed.comm.timeouts.tcp": "2 minutes",
    "distributed.admin.tick.limit": "1 hour",
    # A solve plans its own memory. Dask has nothing to spill, and a pause would only strand the next job.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # These sample the process many times a second, and each sample takes the GIL from the solve.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
# Dask always opens a web server. It is bound here, and stopped as soon as the node has started.
_WEB_ADDRESS = "127.0.0.1:0"
# The event loop waits this long for the GIL at each system call while Python code computes.
_SWITCH_SECONDS = 0.001
_CHECK_SECONDS = 0.2


def configure() -> None:
    """As defaults, so that the operator's own Dask configuration still holds."""
    import distributed  # noqa: F401  (it registers its own defaults)

    nested: dict[str, Any] = {}
    dask.config.set(SETTINGS, config=nested)
    dask.config.update_defaults(nested)


async def run_scheduler(host: str, port: int, announce: Callable[[str], None]) -> None:
    from distributed import Scheduler
    from distributed.scheduler import DEFAULT_EXTENSIONS

    # Spans keep a record of every job for ever.
    extensions = {name: extension for name, extension in DEFAULT_EXTENSIONS.items() if name != "spans"}
    scheduler = await Scheduler(host=host, port=port, dashboard_address=_WEB_ADDRESS, extensions=extensions)
    scheduler.http_server.stop()
    announce(scheduler.address)
    await scheduler.finished()


async def run_worker(address: Callable[[], str], name: str, memory_limit: str) -> None:
    """Returns when the scheduler is lost. The imports come first, while an embedded scheduler is still starting."""
    from distributed import Worker
    from distributed.comm import get_address_host
    from distributed.core import Status
    from distributed.utils import get_ip

    from workers import agent

    agent.warm_up()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()
    scheduler = address()
    worker = Worker(
        scheduler,
        host=get_ip(get_address_host(scheduler)),  # only the interface that faces it; Dask would listen on them all
        name=name,
        nthreads=1,
        memory_limit=memory_limit,
        dashboard_address=_WEB_ADDRESS,
        extensions={},
    )
    agent.install(worker)
    await worker
    worker.http_server.stop()
    while worker.status not in (Status.closing, Status.closed, Status.failed):
        await asyncio.sleep(_CHECK_SECONDS)


async def worker_names(address: str, seconds: float) -> list[str]:
    from distributed import Security
    from distributed.core import rpc

    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(seconds), rpc(address, connection_args=arguments) as scheduler:
        return [str(worker["name"]) for worker in (await scheduler.identity(n_workers=-1))["workers"].values()]
