"""Dask's scheduler and worker, set up for long numerical jobs and with no web server."""

from __future__ import annotations

import asyncio
import logging
import sys
from collections.abc import Coroutine
from typing import Any, TextIO

import dask.config
from distributed import Scheduler, Security, Worker
from distributed.comm import get_address_host
from distributed.core import Status, rpc
from distributed.scheduler import DEFAULT_EXTENSIONS
from distributed.spans import SpansSchedulerExtension
from distributed.utils import get_ip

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


class _NoSpans(SpansSchedulerExtension):
    """Dask's spans would keep a record of every job for ever. Workers still expect the extension to be there."""

    def observe_tasks(self, *arguments: Any, **keywords: Any) -> dict[Any, Any]:
        return {}

    def heartbeat(self, *arguments: Any) -> None:
        pass


def configure(quiet: bool) -> None:
    """The settings become defaults, so the operator's own Dask configuration still holds."""
    nested: dict[str, Any] = {}
    dask.config.set(SETTINGS, config=nested)
    dask.config.update_defaults(nested)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("sdpmesh.workers").setLevel(logging.WARNING if quiet else logging.INFO)
    logging.getLogger("distributed").setLevel(logging.CRITICAL if quiet else logging.WARNING)


def run_scheduler(host: str, port: int, output: TextIO) -> None:
    """Prints its address once it listens."""

    async def serve() -> None:
        extensions = DEFAULT_EXTENSIONS | {"spans": _NoSpans}
        protocol = "tls" if Security().require_encryption else "tcp"
        scheduler = await Scheduler(
            protocol=protocol, host=host, port=port, dashboard_address=_WEB_ADDRESS, extensions=extensions
        )
        scheduler.http_server.stop()
        print(scheduler.address, file=output, flush=True)
        await scheduler.finished()

    _run(serve())


def run_worker(scheduler: str, name: str, memory_limit: str) -> None:
    """Waits for the scheduler, and returns when it is lost."""
    from sdpmesh.workers import agent

    async def serve() -> None:
        worker = Worker(
            scheduler,
            host=get_ip(get_address_host(scheduler)),  # the interface that faces it; Dask would listen on them all
            name=name,
            nthreads=1,
            memory_limit=memory_limit,
            dashboard_address=_WEB_ADDRESS,
        )
        agent.install(worker)
        await worker
        worker.http_server.stop()
        while worker.status not in (Status.closing, Status.closed, Status.failed):
            await asyncio.sleep(_CHECK_SECONDS)

    sys.setswitchinterval(_SWITCH_SECONDS)
    _run(serve())


async def worker_names(address: str, seconds: float) -> list[str]:
    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(seconds), rpc(address, connection_args=arguments) as scheduler:
        return [str(worker["name"]) for worker in (await scheduler.identity(n_workers=-1))["workers"].values()]


def _run(coroutine: Coroutine[Any, Any, None]) -> None:
    """Unlike asyncio.run, it does not then wait for a job that is still computing."""
    asyncio.new_event_loop().run_until_complete(coroutine)
