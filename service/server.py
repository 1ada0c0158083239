"""Runs the application under uvicorn until SIGINT or SIGTERM."""

import errno
import gc
import signal
import socket
import sys
from collections.abc import Callable

import uvicorn

from sdpmesh.service.app import create_app
from sdpmesh.service.logs import logger
from sdpmesh.service.settings import Settings
from sdpmesh.service.store.disk import DiskFullError
from sdpmesh.solver.core.errors import InputError

# How long requests under way may take to end at a shutdown. With the cluster's own time, that fits the ten seconds
# that Docker allows.
GRACE_SECONDS = 3
# This many connections may wait to be accepted, as by Uvicorn's own default.
BACKLOG = 2048


class PortTakenError(InputError):
    pass


def listen(host: str, port: int) -> socket.socket:
    """Port 0 takes any free one."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortTakenError(f"port {port} is in use: stop what listens there, or choose another --port") from None
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    # Connections inherit this. Without it, each answer's body waits 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(settings: Settings, listener: socket.socket, on_start: Callable[[str], None] | None = None) -> None:
    """`on_start` gets the service's address once requests can be sent to it."""
    # Uvicorn handles both signals while it serves, and then raises them again. Either way they end up here.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app = create_app(settings)
        try:
            config = uvicorn.Config(app, log_config=None, ws="none", timeout_graceful_shutdown=GRACE_SECONDS)
            gc.freeze()  # or each full collection would walk all that was imported, and hold up requests meanwhile
            print(f"sdpmesh is serving at {url_of(listener)}, with its jobs in {settings.data_dir}", file=sys.stderr)
            if on_start:
                on_start(url_of(listener))
            uvicorn.Server(config).run([listener])
        finally:
            app.state.runtime.close()  # a second Ctrl-C skips the end of the lifespan
    except DiskFullError as error:
        raise InputError(f"cannot start: {error}") from None
    except KeyboardInterrupt:
        logger.info("stopped")
