"""`python -m workers scheduler | worker ADDRESS | check ADDRESS`: the processes of a cluster, and their health."""

from __future__ import annotations

import argparse
import asyncio
import os
import signal
import socket
import sys

from sdpmesh.workers import node
from sdpmesh.workers.connection import check_address
from sdpmesh.workers.errors import ClusterError

_CHECK_SECONDS = 10.0


def _address(text: str) -> str:
    try:
        check_address(text)
    except ClusterError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m workers", description="Runs one process of a Dask cluster.")
    roles = parser.add_subparsers(dest="role", required=True)
    scheduler = roles.add_parser("scheduler", help="run the scheduler")
    scheduler.add_argument("--host", default="127.0.0.1", help="whoever reaches it can run code on the cluster")
    scheduler.add_argument("--port", type=int, default=8786)
    worker = roles.add_parser("worker", help="run a worker, which waits for its scheduler and outlives its restarts")
    worker.add_argument("address", type=_address, help="the scheduler's, such as tcp://scheduler:8786")
    worker.add_argument("--name", default=f"{socket.gethostname()}-{os.getpid()}")
    worker.add_argument("--memory-limit", default="0", help="a size such as 16GB; by default, what is available")
    check = roles.add_parser("check", help="exit with 0 if the scheduler answers")
    check.add_argument("address", type=_address)
    check.add_argument("--worker", action="store_true", help="and if it lists a worker of this host")
    return parser


def _check(address: str, worker: bool) -> str | None:
    """What is wrong, if anything."""
    try:
        names = asyncio.run(node.worker_names(address, _CHECK_SECONDS))
    except OSError as error:
        return f"cannot reach the Dask scheduler at {address}: {error!r}"
    if worker and not any(name.startswith(f"{socket.gethostname()}-") for name in names):
        return f"the Dask scheduler at {address} lists no worker of this host"
    return None


def main() -> None:
    arguments = _parser().parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a node keeps nothing that a sudden end could harm
    node.configure(quiet=False)
    if arguments.role == "check":
        sys.exit(_check(arguments.address, arguments.worker))
    if arguments.role == "scheduler":
        node.run_scheduler(arguments.host, arguments.port, sys.stdout)
        return
    node.run_worker(arguments.address, arguments.name, arguments.memory_limit)
    # A Dask worker cannot join a second scheduler, so a fresh one takes its place.
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


if __name__ == "__main__":
    main()
