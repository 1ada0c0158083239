"""How one service is set up."""

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sdpmesh.solver.core.errors import InputError


@dataclass(frozen=True)
class Settings:
    data_dir: Path = Path("sdpmesh-data")
    host: str = "127.0.0.1"
    port: int = 8000
    workers: int | None = None  # of the embedded cluster; by default, by the machine's cores
    scheduler: str | None = None
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    waive_keys: bool = False
    allowed_hosts: Sequence[str] = ()  # names by which a service without keys may be reached
    max_running: int | None = None  # by default, one job for each worker
    max_queued: int = 100_000
    max_upload_bytes: int = 2_000_000_000
    memory_bytes: int | None = None  # for all running jobs together; by default, the cluster's
    max_time_limit: float | None = None
    retention_seconds: float | None = None
    checkpoint_seconds: float = 5.0

    def __post_init__(self) -> None:
        if not (self.api_keys or self.waive_keys or is_loopback(self.host)):
            raise InputError(
                f"listening on {self.host!r} lets other machines in: set SDPMESH_API_KEYS to comma-separated keys, "
                "or pass --no-auth where the network itself is private"
            )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
