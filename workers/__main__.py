"""`python -m workers scheduler | worker ADDRESS | check ADDRESS`: the processes of a cluster, and their health."""

from __future__ import annotations

import argparse
import asyncio
import ctypes
import logging
import os
import queue
import signal
import socket
import sys
import threading
from collections.abc import Callable

_PR_SET_PDEATHSIG = 1
_CHECK_SECONDS = 10.0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m workers", description="Runs one process of a Dask cluster.")
    parser.add_argument("--embedded", action="store_true", help=argparse.SUPPRESS)
    roles = parser.add_subparsers(dest="role", required=True)
    scheduler = roles.add_parser("scheduler", help="run the scheduler")
    scheduler.add_argument("--host", default="127.0.0.1", help="whoever reaches it can run code on the cluster")
    scheduler.add_argument("--port", type=int, default=8786)
    worker = roles.add_parser("worker", help="run a worker, which waits for its scheduler and outlives its restarts")
    worker.add_argument("address", help="the scheduler's, such as tcp://scheduler:8786")
    worker.add_argument("--name", default=f"{socket.gethostname()}-{os.getpid()}")
    worker.add_argument("--memory-limit", default="0", help="a size such as 16GB; by default, what is available")
    check = roles.add_parser("check", help="exit with 0 if the scheduler answers")
    check.add_argument("address")
    check.add_argument("--worker", action="store_true", help="and if it lists a worker of this host")
    return parser


def _follow_parent() -> Callable[[], str]:
    """Ends this process with its parent. Returns a function that waits for the parent's line."""
    if sys.platform == "linux":  # this works even while a factorisation holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        while line := os.read(sys.stdin.fileno(), 1024):
            lines.put(line.decode().strip())
        os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return lines.get


def _check(address: str, worker: bool) -> str | None:
    """What is wrong, if anything."""
    from workers.node import worker_names

    try:
        names = asyncio.run(worker_names(address, _CHECK_SECONDS))
    except OSError as error:
        return f"cannot reach the Dask scheduler at {address}: {error!r}"
    if worker and not any(name.startswith(f"{socket.gethostname()}-") for name in names):
        return f"the Dask scheduler at {address} lists no worker of this host"
    return None


def main() -> None:
    arguments = _parser().parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a node keeps nothing that a sudden end could harm
    address = _follow_parent() if arguments.embedded else lambda: arguments.address
    from workers import node

    node.configure()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("workers").setLevel(logging.WARNING if arguments.embedded else logging.INFO)
    logging.getLogger("distributed").setLevel(logging.CRITICAL if arguments.embedded else logging.WARNING)
    if arguments.role == "check":
        sys.exit(_check(arguments.address, arguments.worker))
    # Not asyncio.run, which on leaving would wait for a job that is still computing.
    run = asyncio.new_event_loop().run_until_complete
    if arguments.role == "scheduler":
        run(node.run_scheduler(arguments.host, arguments.port, lambda address: print(address, flush=True)))
        return
    run(node.run_worker(address, arguments.name, arguments.memory_limit))
    if arguments.embedded:
        os._exit(1)
    # A Dask worker cannot join a second scheduler, so a fresh one takes its place.
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


if __name__ == "__main__":
    main()
