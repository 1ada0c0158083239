"""A lane carries the driver's calls to one worker's Share, in order.

A helper's lane is one Dask connection, with Dask's serialisation and TLS, as Dask's own shuffle uses between
workers. So a piece skips the scheduler and needs no free task slot, a helper's death shows at once, and the helper
frees the job's memory when the connection closes, however the job ended.
"""

from __future__ import annotations

import asyncio
import logging
import pickle
import threading
from collections import deque
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
from dask.sizeof import sizeof
from distributed import Worker
from distributed.comm import Comm, connect
from distributed.core import clean_exception, error_message
from distributed.protocol import to_serialize

from sdpmesh.workers.roster import Member
from sdpmesh.workers.share import Share

logger = logging.getLogger(__name__)

Message = dict[str, Any]
# An array of this size travels beside its pickle, so that the driver does not copy it for each helper.
LARGE_BYTES = 1 << 16


class Lost(Exception):
    """The worker at the other end is gone, with all that it held."""


class Lane:
    def __init__(self, member: Member) -> None:
        self.member = member
        self.alive = True
        self.bytes_moved = 0
        self.threads = 0
        self.iterates: dict[int, int] = {}  # for each work that it has, the serial number of its state

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        raise NotImplementedError

    def tell(self, method: str, *arguments: Any) -> None:
        """A call whose answer nobody waits for."""
        self.call(method, *arguments)

    def close(self) -> None:
        raise NotImplementedError


class OwnLane(Lane):
    """The driving worker computes too, in a thread of its own so that the driver can go on dealing pieces."""

    def __init__(self, member: Member, share: Share) -> None:
        super().__init__(member)
        self._share = share
        self._executor = ThreadPoolExecutor(1, "sdpmesh-lane")

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        return self._executor.submit(self._share.perform, method, *arguments)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class HelperLane(Lane):
    def __init__(self, member: Member, worker: Worker, loop: asyncio.AbstractEventLoop, token: str) -> None:
        super().__init__(member)
        self._loop = loop
        self._lock = threading.Lock()
        self._outbox: asyncio.Queue[Message] = asyncio.Queue()
        self._unanswered: deque[Future[Any]] = deque()
        self._unsent = 0
        self.flushed = threading.Event()
        self._conversation = asyncio.run_coroutine_threadsafe(self._converse(worker, token), loop)

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        message = _pack((method, *arguments))
        answer: Future[Any] = Future()
        with self._lock:
            if not self.alive:
                answer.set_exception(Lost())
                return answer
            self._unanswered.append(answer)
            self._unsent += 1
            self.flushed.clear()
        self._loop.call_soon_threadsafe(self._outbox.put_nowait, message)
        return answer

    def tell(self, method: str, *arguments: Any) -> None:
        """A helper that fails to follow is given up, or it would go on to compute at an old iterate."""

        def check(answer: Future[Any]) -> None:
            if (error := answer.exception()) and self.alive:
                logger.warning("worker %s failed in %s: %r", self.member.name, method, error)
                self.close()

        self.call(method, *arguments).add_done_callback(check)

    def close(self) -> None:
        with self._lock:
            self.alive = False
            self.flushed.set()
            unanswered, self._unanswered = self._unanswered, deque()
        for answer in unanswered:
            answer.set_exception(Lost())
        self._conversation.cancel()

    async def _converse(self, worker: Worker, token: str) -> None:
        comm = None
        try:
            comm = await connect(self.member.address, **worker.connection_args)
            await comm.write({"op": "sdpmesh_help", "token": token, "reply": False})
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send(comm))
                tasks.create_task(self._receive(comm))
        finally:
            if comm is not None:
                comm.abort()
            self._loop.call_soon(self.close)

    async def _send(self, comm: Comm) -> None:
        while True:
            size = await comm.write(await self._outbox.get())
            with self._lock:
                self.bytes_moved += size
                self._unsent -= 1
                if not self._unsent:
                    self.flushed.set()

    async def _receive(self, comm: Comm) -> None:
        while True:
            self._settle(await comm.read())

    def _settle(self, reply: dict[str, Any]) -> None:
        with self._lock:
            if not self.alive:
                return
            answer = self._unanswered.popleft()
            self.bytes_moved += sizeof(reply.get("value"))
        if "value" in reply:
            answer.set_result(aligned(reply["value"]))
        else:
            answer.set_exception(clean_exception(**reply)[1])


async def answer_calls(comm: Comm, share: Share, executor: Executor) -> None:
    """The helper's end of a lane. It computes the next piece while the last result is on its way."""
    loop = asyncio.get_running_loop()
    replies: asyncio.Queue[asyncio.Future[dict[str, Any]]] = asyncio.Queue()
    connected = True

    def perform(message: Message) -> dict[str, Any]:
        try:
            return {"value": to_serialize(share.perform(*_unpack(message)))} if connected else {}
        except Exception as error:
            return dict(error_message(error))

    async def reply() -> None:
        with suppress(OSError):
            while True:
                await comm.write(await (await replies.get()))

    writer = asyncio.create_task(reply())
    try:
        with suppress(OSError):
            while True:
                replies.put_nowait(loop.run_in_executor(executor, perform, await comm.read()))
    finally:
        connected = False
        writer.cancel()


def _pack(value: Any) -> Message:
    buffers = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < LARGE_BYTES:
            return True
        buffers.append(to_serialize(np.frombuffer(buffer.raw(), np.uint8)))
        return False

    return {"pickle": to_serialize(pickle.dumps(value, 5, buffer_callback=stays_inside)), "buffers": buffers}


def _unpack(message: Message) -> Any:
    return pickle.loads(message["pickle"], buffers=[buffer.copy() for buffer in message["buffers"]])  # see `aligned`


def aligned(value: Any) -> Any:
    """An array from the wire lies anywhere in its message, and BLAS needs it on a word boundary."""
    return np.require(value, requirements=["ALIGNED", "WRITEABLE"]) if isinstance(value, np.ndarray) else value
