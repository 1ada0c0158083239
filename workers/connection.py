"""The caller's Dask client. A new one takes its place whenever the scheduler has been away."""

from __future__ import annotations

import logging
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from sdpmesh.workers.errors import ClusterError
from sdpmesh.workers.info import PLUGIN, WorkerInfo, read_workers, scheduler_info
from sdpmesh.workers.job import TOPIC

if TYPE_CHECKING:
    from distributed import Client, Security, WorkerPlugin

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 5.0
# How often the list of workers is read: as often as they send heartbeats, or more often while someone waits for one.
REFRESH_SECONDS, EAGER_SECONDS = 0.5, 0.03


@dataclass(frozen=True)
class View:
    """The cluster as it was last seen."""

    client: Client | None = None
    error: str | None = None  # why there is no client, once an attempt has failed
    workers: list[WorkerInfo] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)  # by address, why a worker cannot be used
    time: float = 0.0  # on the monotonic clock, when the scheduler was asked


def check_address(address: str) -> None:
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, ImportError):  # Dask imports a module for the scheme
        host, port = "", 0
    if not (host and 0 < port < 2**16):
        raise ClusterError(f"a scheduler's address is like tcp://HOST:8786 or tls://HOST:8786, not {address!r}")


def installer() -> WorkerPlugin:
    """Sets up `SolverPlugin`. A local class is pickled by value, so a worker without sdpmesh can say so and go on."""
    from distributed import WorkerPlugin

    class Installer(WorkerPlugin):
        name, idempotent = PLUGIN, True

        async def setup(self, worker: Any) -> None:
            self.plugin: Any = WorkerPlugin()
            try:
                from sdpmesh.workers.driver import SolverPlugin

                self.plugin = SolverPlugin()
                self.plugin.setup(worker)
            except Exception as error:
                self.plugin, fault = WorkerPlugin(), f"cannot import sdpmesh ({error})"
                worker.metrics[PLUGIN] = lambda worker: {"error": fault}
            await worker.heartbeat()

        def transition(self, *arguments: Any, **details: Any) -> None:
            self.plugin.transition(*arguments, **details)

        def teardown(self, worker: Any) -> None:
            self.plugin.teardown(worker)

    return Installer()


class Connection:
    """`build` is the one that workers must have, if any. `inboxes` takes the events of jobs, by their tasks' keys."""

    def __init__(self, address: Callable[[], str | None], build: str | None, security: Security | None) -> None:
        self.view = View()
        self.inboxes: dict[str, SimpleQueue[Any]] = {}
        self.closed = False
        self._address, self._build, self._security = address, build, security
        self._wanted = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="sdpmesh-connection", daemon=True)
        self._thread.start()

    def next_view(self) -> View:
        """Asks for a fresh view, and waits a moment for it."""
        self._wanted.set()
        time.sleep(EAGER_SECONDS)
        return self.view

    def close(self) -> None:
        self.closed = True
        self._wanted.set()
        self._thread.join(1.0)  # an attempt to connect may last longer, and ends by itself
        self.view = View(error="the cluster was closed")

    def _keep_connected(self) -> None:
        from distributed import Client

        options: dict[str, Any] = {"set_as_default": False, "timeout": CONNECT_SECONDS, "name": "sdpmesh"}
        while not self.closed:
            if (address := self._address()) is None:
                time.sleep(EAGER_SECONDS)
                continue
            client = None
            try:
                client = Client(address, security=self._security, **options)
                logger.info("connected to the Dask scheduler at %s", address)
                self._follow(client)
            except Exception as cause:
                reason = cause.__cause__ or cause
                error = f"cannot reach the Dask scheduler at {address}: {str(reason) or type(reason).__name__}"
                if self.view.error is None:
                    logger.info("%s", error)
                self.view = View(error=error)
                time.sleep(EAGER_SECONDS)
            finally:
                with suppress(Exception):
                    client and client.close(timeout=1.0)

    def _follow(self, client: Client) -> None:
        """Dask's client would join a restarted scheduler by itself, but without its plugin and its subscription."""
        scheduler = scheduler_info(client)["id"]
        client.subscribe_topic(TOPIC, self._deliver)
        client.register_plugin(installer())
        while not self.closed:
            self._wanted.clear()
            asked = time.monotonic()
            if client.status != "running" or (info := scheduler_info(client))["id"] != scheduler:
                raise ConnectionError("the connection was lost")
            usable, refused = read_workers(info, self._build)
            for worker in refused.keys() - self.view.refused.keys():
                logger.warning("%s", refused[worker])
            self.view = View(client, None, usable, refused, asked)
            self._wanted.wait(REFRESH_SECONDS)
        client.unsubscribe_topic(TOPIC)

    def _deliver(self, event: tuple[float, Any]) -> None:
        key, packed = event[1]
        if inbox := self.inboxes.get(key):
            inbox.put(pickle.loads(packed))
