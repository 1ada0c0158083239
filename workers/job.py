"""What a caller hands to the cluster, and what comes back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sdpmesh.solver.driver.hooks import Hooks, Iteration
from sdpmesh.solver.driver.options import Options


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


@dataclass(frozen=True)
class Outcome:
    result: dict[str, Any]  # Result.to_dict()
    solution: bytes = field(repr=False)  # the whole Result as an npz file


# The name of a Watcher's callback and its arguments. The last event is ("end", (an Outcome or an exception,)).
Event = tuple[str, tuple[Any, ...]]
