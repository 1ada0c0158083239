"""One run of a job on one worker, seen from the caller. It reaches the worker through the scheduler."""

from __future__ import annotations

import asyncio
import pickle
import uuid
from typing import TYPE_CHECKING, Any

from sdpmesh.workers.connection import Connection
from sdpmesh.workers.job import Event
from sdpmesh.workers.roster import METRIC, Member

if TYPE_CHECKING:
    from distributed import Client, Future

RETRY_SECONDS = 0.1
# A worker that holds the GIL cannot accept a connection, so a failed message alone does not prove it dead.
MESSAGE_RETRIES = 30


class Interrupted(Exception):
    """The worker or the scheduler went away. The message says which."""


class Attempt:
    """Its coroutines run on the connection's loop."""

    def __init__(self, connection: Connection, client: Client, member: Member) -> None:
        self.member = member
        self._connection, self._client = connection, client
        self._token = f"sdpmesh-{uuid.uuid4().hex}"
        self._task: Future | None = None
        self._seen = 0

    async def start(self, request: bytes) -> bool:
        """False where another caller's job has taken the worker."""
        from distributed.protocol import to_serialize

        if not await self._ask("sdpmesh_admit", request=to_serialize(request)):
            return False

        # A local function is pickled by value, so the scheduler needs no sdpmesh.
        def drive(token: bytes) -> None:
            from distributed import get_worker

            get_worker().extensions[METRIC].drive(token.decode())

        self._check_connection()
        # Pinned, or Dask would rerun it elsewhere without the latest checkpoint. Dask would take a string
        # argument that equals a key for that task's result, hence the bytes.
        self._task = self._client.submit(drive, self._token.encode(), key=self._token, workers=[self.member.address])
        return True

    async def events(self, cancel: bool) -> list[Event]:
        """What has happened since the last call. It waits a moment where nothing has."""
        reply = await self._ask("sdpmesh_watch", seen=self._seen, cancel=cancel)
        if not reply:
            raise Interrupted(f"worker {self.member.name} dropped the job")
        events: list[Event] = pickle.loads(reply["events"])
        if not events and self._task is not None and self._task.status == "error":
            raise Interrupted(f"worker {self.member.name} could not run the job: {await self._task.exception()!r}")
        self._seen += len(events)
        return events

    async def release(self) -> None:
        """Lets go of the task. The worker then stops the job, if it still runs, and forgets it."""
        if self._task is not None:
            self._task.release()

    def _check_connection(self) -> None:
        if self._connection.view.client is not self._client or self._client.status != "running":
            raise Interrupted("the connection to the scheduler was lost")

    def _check_worker(self) -> None:
        self._check_connection()
        if all(member.address != self.member.address for member in self._connection.view.members):
            raise Interrupted(f"worker {self.member.name} died")

    async def _ask(self, operation: str, **arguments: Any) -> Any:
        message = {"op": operation, "token": self._token, **arguments}
        for _ in range(MESSAGE_RETRIES):
            self._check_worker()
            reply = asyncio.ensure_future(self._client.scheduler.proxy(msg=message, worker=self.member.address))
            try:
                # Dask would redial a dead peer for long, so watch the list of workers meanwhile.
                while not (await asyncio.wait([reply], timeout=RETRY_SECONDS))[0]:
                    self._check_worker()
                return reply.result()
            except (OSError, RuntimeError, asyncio.CancelledError):
                if not reply.done():
                    raise
                await asyncio.sleep(RETRY_SECONDS)
            finally:
                reply.cancel()
        raise Interrupted(f"worker {self.member.name} stopped answering")
