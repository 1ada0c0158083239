"""Who is in the cluster, and how the workers of one machine divide its cores.

Each worker adds a `Card` to its Dask heartbeat, so the scheduler's list of workers is the one source of this.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

METRIC = "sdpmesh"


@dataclass(frozen=True)
class Card:
    build: str
    pid: int
    machine: str  # equal for workers that compete for the same cores
    cores: int  # the machine's
    threads: int  # the most of them that this worker may use
    machine_room: float  # the bytes that the machine has free
    room: float  # the most of them that this worker may still take
    jobs: Sequence[str]  # those that it drives


@dataclass(frozen=True)
class Member:
    address: str
    name: str
    slots: int  # Dask's threads, each of which can drive a job
    running: bool  # neither paused nor retiring
    cpu: float
    memory: float
    memory_limit: float | None
    card: Card


def read_roster(identity: dict[str, Any], build: str | None) -> list[Member]:
    """The workers in the scheduler's description of itself that have this build, or any build for None."""
    members = []
    for address, worker in identity["workers"].items():
        metrics = worker["metrics"]
        if METRIC in metrics and build in (None, metrics[METRIC]["build"]):
            state = str(worker["name"]), worker["nthreads"], worker["status"] == "running"
            load = metrics.get("cpu", 0.0), metrics.get("memory", 0), worker["memory_limit"] or None
            members.append(Member(address, *state, *load, Card(**metrics[METRIC])))
    return sorted(members, key=lambda member: member.name)


def fair_threads(member: Member, roster: Sequence[Member], helping: Collection[str] = ()) -> int:
    """The member's part of its machine's cores, beside the jobs there and the workers at the `helping` addresses."""
    card = member.card
    rivals = sum(max(len(other.card.jobs), other.address in helping) for other in neighbours(member, roster))
    return max(1, min(card.threads // max(len(card.jobs), 1), card.cores // max(rivals, 1)))


def neighbours(member: Member, roster: Sequence[Member]) -> list[Member]:
    """The workers on the member's machine, itself included."""
    return [other for other in roster if other.card.machine == member.card.machine]


def joint_cores(members: Sequence[Member], threads: Sequence[int]) -> int:
    """The cores that these members' threads keep busy; a machine may have more workers than cores."""
    wanted: Counter[tuple[str, int]] = Counter()
    for member, count in zip(members, threads, strict=True):
        wanted[member.card.machine, member.card.cores] += count
    return sum(min(count, cores) for (_, cores), count in wanted.items())
