"""How M is cut into block columns, and the cost model behind `scatter=auto`. benchmarks/scaling.py checks it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from sdpmesh.solver.schur.scatter import MatrixCost

# Seconds from the end of a task to the start of one that depends on it; the scheduler's and the client's own time for
# each task; and one call of an actor.
TASK_LATENCY, TASK_SECONDS, ACTOR_SECONDS = 0.005, 0.002, 0.002
# Bytes a second into or out of one worker: over loopback, and over gigabit Ethernet.
LOCAL_BANDWIDTH, NETWORK_BANDWIDTH = 1e9, 1e8
# The solves that an iteration usually makes with one factor.
SOLVES = 4
# Block columns reach this fraction of the rate of one large factorisation, pauses included.
EFFICIENCY = 0.85
# The estimates are rough, so scatter only for a clear gain.
MARGIN = 0.8
# A worker gets this many block columns, for an even load, while their width stays in the range below. Narrower ones
# cost more in the solves' visits than they gain, and wider ones keep the other workers waiting for the next panel.
COLUMNS_PER_WORKER = 8
LEAST_WIDTH, MOST_WIDTH = 320, 1024
# Besides its own block columns, a worker keeps or fetches so many of the others' at once. Dask may still hold one more.
PANELS_IN_TRANSIT = 3
# Where memory is short, there are this many times as many block columns, so that those panels are small.
FINER = (1, 2, 4, 8, 16)
# Only a triangle is held, so with the narrowest columns the workers hold an m×m matrix this many times their memory.
MATRIX_PER_MEMORY = 1.6


@dataclass(frozen=True)
class Partition:
    """M's columns in `count` blocks, which go to the workers in the order 0, 1, …, P − 1, P − 1, …, 1, 0, 0, 1, ….

    That evens out the falling heights, and lets a worker do two steps of a triangular solve in a row.
    """

    m: int
    workers: int
    count: int
    itemsize: int

    @classmethod
    def of(cls, cost: MatrixCost, workers: int, capacity: float = math.inf) -> Partition | None:
        """None where a worker with `capacity` bytes cannot hold its part, however narrow the columns."""
        m, workers = cost.m, min(workers, cost.m)
        width = min(MOST_WIDTH, max(LEAST_WIDTH, m / (COLUMNS_PER_WORKER * workers)))
        rounds = max(1, round(m / width / (2 * workers)))
        options = (cls(m, workers, min(m, 2 * workers * rounds * finer), cost.itemsize) for finer in FINER)
        return next((option for option in options if option.worker_bytes <= capacity), None)

    def start(self, column: int) -> int:
        return self.m * column // self.count

    def shape(self, column: int) -> tuple[int, int]:
        return self.start(column + 1) - self.start(column), self.m - self.start(column)

    def size(self, column: int) -> int:
        return self.itemsize * math.prod(self.shape(column))

    def owner(self, column: int) -> int:
        place = column % (2 * self.workers)
        return min(place, 2 * self.workers - 1 - place)

    @cached_property
    def columns(self) -> list[list[int]]:
        """Each worker's."""
        owned: list[list[int]] = [[] for _ in range(self.workers)]
        for column in range(self.count):
            owned[self.owner(column)].append(column)
        return owned

    @cached_property
    def runs(self) -> list[tuple[int, list[int]]]:
        """The stretches of consecutive columns that have one owner, with that owner."""
        return [(owner, list(run)) for owner, run in groupby(range(self.count), self.owner)]

    @property
    def worker_bytes(self) -> int:
        return sum(map(self.size, self.columns[0])) + (self.workers > 1) * (PANELS_IN_TRANSIT + 1) * self.size(0)

    @property
    def tasks(self) -> int:
        """At one iterate: each worker's part of the factorisation, and all but the driver's prepare for it."""
        return 2 * self.workers - 1

    @property
    def bytes_moved(self) -> int:
        """In one factorisation. A panel goes to each other worker that has a later column."""
        return sum(self.size(k) for p, own in enumerate(self.columns) for k in range(own[-1]) if self.owner(k) != p)


def matrix_seconds(cost: MatrixCost, partition: Partition, cores: float, bandwidth: float) -> float:
    """One iterate's assembly, factorisation and solves, on workers with that many cores in all."""
    count, workers, transfers = partition.count, partition.workers, partition.bytes_moved / bandwidth
    shared = (cost.assembly_seconds + cost.factor_seconds) / (EFFICIENCY * cores) + transfers / workers
    # The panels follow one another: each is updated, factorised and sent to all workers by its owner alone.
    critical_path = 4.5 / count * cost.factor_seconds * workers / cores + transfers + count * ACTOR_SECONDS
    visits = 2 * sum(owner != 0 for owner, _ in partition.runs)
    overhead = 2 * TASK_LATENCY + partition.tasks * TASK_SECONDS + SOLVES * visits * ACTOR_SECONDS
    return cost.prepare_seconds + max(shared, critical_path) + overhead


def round_seconds(seconds: float, bytes_moved: float, cores: float, workers: int, bandwidth: float) -> float:
    """A task for each worker, of `seconds` in all on one core, and the sum of their results as a tree."""
    levels = 2 + math.ceil(math.log2(workers))
    return seconds / cores + bytes_moved / bandwidth + levels * TASK_LATENCY + 2 * workers * TASK_SECONDS
