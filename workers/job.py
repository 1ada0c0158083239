"""What a caller hands to the cluster, and what comes back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sdpmesh.solver.driver.hooks import Hooks, Iteration
from sdpmesh.solver.driver.options import Options
from sdpmesh.workers.info import WorkerInfo

# The one topic of all drivers' events. The scheduler never forgets a topic, but keeps only its latest events.
TOPIC = "sdpmesh-jobs"


@dataclass(frozen=True)
class Job:
    id: str  # for log lines and the cluster's description
    source: Any = field(repr=False)  # a file's bytes, or a problem
    options: Options = field(default_factory=Options)
    checkpoint: bytes | None = field(default=None, repr=False)  # as `Watcher.on_checkpoint` received it
    checkpoint_seconds: float = Hooks.checkpoint_seconds


@dataclass(frozen=True)
class Watcher:
    """Called in the thread that runs the job. After a resume, iterations count on from the checkpoint's."""

    on_iteration: Callable[[Iteration], None] | None = None
    on_note: Callable[[str], None] | None = None
    on_problem: Callable[[dict[str, int], float], None] | None = None  # its size, and the estimated bytes
    on_checkpoint: Callable[[bytes], None] | None = None
    cancelled: Callable[[], bool] | None = None
    on_usage: Callable[[dict[str, Any]], None] | None = None  # before each iteration: who computes, and for how long


@dataclass(frozen=True)
class Outcome:
    result: dict[str, Any]  # Result.to_dict()
    solution: bytes = field(repr=False)  # the whole Result as an npz file


@dataclass(frozen=True)
class Request:
    """What a driver is given."""

    job: Job
    key: str  # of its task, which also marks its events
    workers: list[WorkerInfo]  # as the caller last saw them, so that a short job need not ask
    notes: list[str]  # of the earlier attempts
