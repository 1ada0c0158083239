"""The caller's link to the scheduler. It reconnects by itself, and equips or refuses each worker that appears."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from sdpmesh.workers.build import build
from sdpmesh.workers.errors import ClusterError
from sdpmesh.workers.roster import Member, read_roster

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)
T = TypeVar("T")

CONNECT_SECONDS = 5.0
SURVEY_SECONDS = 0.5
ANSWER_SECONDS = 1.5  # a caller that waits for a worker has to notice a cancellation meanwhile
EAGER_SURVEY_SECONDS = 0.05  # while an embedded scheduler starts


@dataclass(frozen=True)
class View:
    """The cluster as it was last seen."""

    client: Client | None = None
    error: str | None = None  # why there is no client, once an attempt has failed
    members: list[Member] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)  # by address, why a worker cannot be used
    unchecked: int = 0


def check_address(address: str) -> None:
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, ImportError):  # Dask imports a module for the scheme
        host, port = "", 0
    if not (host and 0 < port < 2**16):
        raise ClusterError(f"a scheduler's address is like tcp://HOST:8786 or tls://HOST:8786, not {address!r}")


class Connection:
    """Dask's client lives on an event loop in a thread of its own. `required` is the workers' build, if any."""

    def __init__(self, address: Callable[[], str | None], required: str | None) -> None:
        from distributed import Client

        self._dial = partial(Client, asynchronous=True, set_as_default=False, timeout=CONNECT_SECONDS, name="sdpmesh")
        self.view = View()
        self.closed = False
        self._address, self._required = address, required
        self._checks: dict[str, asyncio.Task[str | None]] = {}
        self._lock = threading.Lock()
        self._stop = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="sdpmesh-connection", daemon=True)
        self._thread.start()

    def call(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Runs it on the client's loop, and waits. Closing the connection ends the wait."""
        with self._lock:
            answer = None if self.closed else asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        if answer is None:
            coroutine.close()
        else:
            with suppress(CancelledError):
                return answer.result()
        raise ClusterError("the cluster was closed")

    async def survey(self) -> View:
        """The cluster as it is now, or an empty view where the scheduler does not answer soon."""
        client = self.view.client
        if client is not None:
            try:
                async with asyncio.timeout(ANSWER_SECONDS):
                    await self._survey(client)
            except (OSError, RuntimeError):  # the monitor deals with a broken connection
                return View()
        return self.view

    def close(self) -> None:
        with self._lock:
            if not self.closed:
                self.closed = True
                self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(CONNECT_SECONDS)
        self.view = View(error="the cluster was closed")

    def _serve(self) -> None:
        async def main() -> None:
            monitor = asyncio.create_task(self._monitor())
            await self._stop.wait()
            monitor.cancel()
            await asyncio.wait([monitor], timeout=1.0)

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(main())

    async def _monitor(self) -> None:
        while not self.closed:
            if (address := self._address()) is None:
                await asyncio.sleep(EAGER_SURVEY_SECONDS)
                continue
            try:
                await self._stay_connected(address)
            except Exception as cause:
                reason = cause.__cause__ or cause
                error = f"cannot reach the Dask scheduler at {address}: {str(reason) or type(reason).__name__}"
                if self.view.error is None:
                    logger.info("%s", error)
                self.view = View(error=error)
                await asyncio.sleep(SURVEY_SECONDS)

    async def _stay_connected(self, address: str) -> None:
        client = self._dial(address)
        try:
            await client
            logger.info("connected to the Dask scheduler at %s", address)
            self.view = View(client)
            while client.status == "running":
                survey = asyncio.create_task(self._survey(client))
                try:
                    # Dask would redial a dead scheduler for long, so watch the client's own connection meanwhile.
                    while client.status == "running" and not survey.done():
                        await asyncio.wait([survey], timeout=SURVEY_SECONDS)
                finally:
                    survey.cancel()
                if survey.done():
                    survey.result()
                    await asyncio.sleep(SURVEY_SECONDS)
            raise ConnectionError("the connection was lost")
        finally:
            self.view = View(error=self.view.error)
            with suppress(Exception):
                await client.close(timeout=1.0)

    async def _survey(self, client: Client) -> None:
        if client.status != "running":
            raise ConnectionError("the connection was lost")
        identity = await client.scheduler.identity(n_workers=-1)
        members = read_roster(identity, self._required)
        strangers = identity["workers"].keys() - {member.address for member in members}
        self._checks = {
            address: self._checks.get(address)
            or asyncio.create_task(self._check(client, address, identity["workers"][address]["name"]))
            for address in strangers
        }
        refused = {address: why for address, check in self._checks.items() if check.done() and (why := check.result())}
        if self.view.client is client:
            self.view = View(client, None, members, refused, len(strangers) - len(refused))

    async def _check(self, client: Client, address: str, name: str) -> str | None:
        """Installs the agent on a plain Dask worker, or says why it cannot be used."""
        required = self._required

        # A local function is pickled by value, so it also runs where sdpmesh is missing.
        async def equip(dask_worker: Any) -> str | None:
            try:
                from sdpmesh.workers.build import build

                if required not in (None, build()):
                    return f"has sdpmesh {build()}"
                from sdpmesh.workers.agent import install
            except ImportError as error:
                return f"cannot import sdpmesh ({error})"
            install(dask_worker)
            await dask_worker.heartbeat()
            return None

        try:
            fault = (await client.run(equip, workers=[address]))[address]
        except OSError:
            self._checks.pop(address, None)  # it has left, or is asked again
            return None
        except Exception as error:
            fault = f"cannot run sdpmesh ({type(error).__name__}: {error})"
        if fault is None:
            return None
        logger.warning("%s", why := f"worker {name} at {address} {fault}; install sdpmesh {build()} there")
        return why
