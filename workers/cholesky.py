"""M as block columns on the workers: assembled, factorised and solved with where it lies, as in SDPARA.

The factorisation is right-looking and looks one column ahead. A *panel* is a finished block column of L; it is the
result of a task, and Dask takes it to the workers that update with it. All else changes in place in the stores, which
Dask's recomputation of a lost task cannot repeat. So each step checks that it comes in its turn, and after a loss the
driver starts the iterate again.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from distributed import Future

from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.dense import block_column
from sdpmesh.solver.schur.factor import diagonal_shift
from sdpmesh.solver.schur.scatter import Poll
from sdpmesh.workers.cost import Partition
from sdpmesh.workers.errors import WorkerLost
from sdpmesh.workers.helpers import Helper, Helpers
from sdpmesh.workers.plugin import SolverPlugin, get_plugin
from sdpmesh.workers.store import StoreKey
from sdpmesh.workers.tasks import Graph

# The next panel comes first, since all workers wait for it.
FACTORISE, ASSEMBLE, UPDATE = 2, 1, 0


class OwnColumns:
    """One worker's block columns of one matrix. They lie in the last matrix's memory, since fresh pages are slow."""

    def __init__(self, serial: int, partition: Partition, owner: int, memory: np.ndarray | None) -> None:
        own = partition.columns[owner]
        ends = np.cumsum([partition.size(k) for k in own])
        self.serial = serial
        self.memory = memory if memory is not None else np.empty(ends[-1], np.uint8)
        parts = np.split(self.memory[: ends[-1]], ends[:-1])
        dtype = f"f{partition.itemsize}"
        self.columns = {k: part.view(dtype).reshape(partition.shape(k)) for k, part in zip(own, parts, strict=True)}
        self.steps = dict.fromkeys(own, -1)  # −1 before its assembly, and then how many panels it has taken in

    def take(self, k: int, step: int) -> Floats:
        if self.steps[k] != step:
            raise WorkerLost("a lost task cannot be repeated")
        self.steps[k] += 1
        return self.columns[k]


@contextmanager
def _own_columns(where: StoreKey, serial: int, plugin: SolverPlugin | None = None) -> Iterator[OwnColumns]:
    with where.open(plugin) as store:
        if store.matrix is None or store.matrix.serial != serial:
            raise WorkerLost("a worker has dropped its block columns")
        yield store.matrix


def assemble(
    where: StoreKey,
    serial: int,
    partition: Partition,
    some: list[int],
    shift: float,
    work: int,
    iterate: int,
    state: bytes,
) -> None:
    with where.open() as store:
        if store.matrix is None or store.matrix.serial < serial:
            owner, memory = partition.owner(some[0]), store.matrix and store.matrix.memory
            if memory is not None and len(memory) < sum(map(partition.size, partition.columns[owner])):
                memory = store.matrix = None
            store.matrix = OwnColumns(serial, partition, owner, memory)
        for k in some if store.matrix.serial == serial else ():
            column = store.matrix.take(k, -1)
            store.prepare(work, iterate, state).fill(partition.start(k), column)
            diagonal = column.reshape(-1)[:: column.shape[1] + 1]
            diagonal += diagonal_shift(diagonal, shift)


def factorise(where: StoreKey, serial: int, k: int, after: None, *previous: Floats | None) -> Floats | None:
    """Takes in the previous panel, and returns this one. None passes on that M is not positive definite."""
    if any(panel is None for panel in previous):
        return None
    with _own_columns(where, serial) as own:
        for panel in previous:
            block_column.update(own.take(k, k - 1), np.require(panel, requirements="A"))
        column = own.take(k, k)
        if not (block_column.factorise(column) and np.isfinite(column.diagonal()).all()):
            return None
        return column if column.shape[0] < column.shape[1] else column[:0]  # nobody needs the last panel


def update(where: StoreKey, serial: int, k: int, panel: Floats | None, *after: Any) -> None:
    """Takes panel k into the worker's columns beyond the next."""
    if panel is not None:
        panel = np.require(panel, requirements="A")  # an array may arrive at an odd address
        with _own_columns(where, serial) as own:
            for j in own.columns:
                if j > k + 1:
                    block_column.update(own.take(j, k), panel)


class TriangularSolver:
    """A Dask actor, since a solve visits the workers in turn and a task for each visit would take too long."""

    def __init__(self, where: StoreKey, serial: int, *after: Any) -> None:
        self._columns = partial(_own_columns, where, serial, get_plugin())

    def sweep(self, forward: Sequence[int], backward: Sequence[int], x: Floats) -> Floats:
        x = np.array(x, order="C")
        with self._columns() as own:
            for k in forward:
                block_column.forward(own.columns[k], x)
            for k in reversed(backward):
                block_column.backward(own.columns[k], x)
        return x


class DistributedCholesky:
    """The driver's side of one factorisation. `serial` grows from one to the next."""

    def __init__(self, helpers: Helpers, team: list[Helper], partition: Partition, serial: int) -> None:
        self._helpers, self.team, self.partition, self._serial = helpers, team, partition, serial
        self._solvers: dict[int, Any] = {}
        self._futures: list[Future] = []
        self._closed = False
        self.assembled = -math.inf  # when the assembly ended, by `time.perf_counter`

    @property
    def stale(self) -> bool:
        """Whether the workers have dropped the block columns, after a loss or for a later matrix."""
        return self._closed or not self._helpers.has(self.team)

    def factorise(self, work: int, iterate: int, state: bytes | Future, shift: float, poll: Poll) -> bool:
        """Whether M + shift·diag(M) is positive definite."""
        helpers, partition, graph = self._helpers, self.partition, Graph()

        def add(owner: int, function: Any, arguments: tuple[Any, ...], *inputs: Any, priority: int) -> str:
            helper, name = self.team[owner], function.__name__.lower()
            task = partial(function, helper.store, self._serial, *arguments)
            return helpers.task(graph, helper, name, task, *inputs, priority=priority)

        assemblies = [
            [add(owner, assemble, (partition, some, shift, work, iterate), state, priority=ASSEMBLE) for some in groups]
            for owner, groups in enumerate(partition.assemblies)
        ]
        latest = list(assemblies)  # the tasks that last changed each worker's columns
        panels: list[str] = []
        actors: dict[int, str] = {}
        for k in range(partition.count):
            owner = partition.owner(k)
            after = latest[owner][-1 if k > owner else 0]  # a worker's first column need not wait for its others
            panels.append(add(owner, factorise, (k,), after, *panels[-1:], priority=FACTORISE))
            for other, own in enumerate(partition.columns):
                if k and own[-1] > k:
                    # Priorities alone would not put the panel first, since a worker starts whatever is ready first.
                    inputs = panels[k - 1], *latest[other], *panels[k:] * (other == owner)
                    latest[other] = [add(other, update, (k - 1,), *inputs, priority=UPDATE)]
            if k == partition.columns[owner][-1] and not helpers.is_own(self.team[owner]):
                actors[owner] = add(owner, TriangularSolver, (), panels[k], priority=FACTORISE)
        watched = [keys[-1] for keys in assemblies]
        ends = [panels[-1], *actors.values()]
        self._futures = graph.submit(helpers.client, [*watched, *ends], list(actors.values()))
        for future in self._futures[: len(watched)]:
            future.add_done_callback(self._note_assembly)
        helpers.bytes_moved += partition.bytes_moved
        last, *solvers = helpers.gather(self._futures[len(watched) :], self.team, poll)
        self._solvers = dict(zip(actors, solvers, strict=True))
        return last is not None

    def solve(self, right: Floats, poll: Poll) -> Floats:
        """For a vector, or for the columns of a matrix."""
        x = np.array(np.atleast_2d(right.T), f"f{self.partition.itemsize}", order="C")
        *runs, (last_owner, last) = self.partition.runs
        visits = [*((p, run, []) for p, run in runs), (last_owner, last, last), *((p, [], r) for p, r in runs[::-1])]
        for owner, forward, backward in visits:
            end = x[:, self.partition.start((forward or backward)[0]) :]
            if (actor := self._solvers.get(owner)) is not None:
                self._helpers.bytes_moved += 2 * end.nbytes
                with self._helpers.watching(self.team):
                    answer = actor.sweep(forward, backward, np.ascontiguousarray(end))
                    end[:] = self._helpers.wait(answer.result, self.team, poll)
            else:
                end[:] = TriangularSolver(self.team[owner].store, self._serial).sweep(forward, backward, end)
        return x.T.reshape(right.shape).astype(float, copy=False)

    def close(self) -> None:
        """Dask does not retire a worker while it has an actor."""
        client = self._helpers.client
        if self._solvers and client.status == "running":
            # An actor's handle keeps its own future until the garbage collector finds it, so a release is not enough.
            client.cancel(self._futures[-len(self._solvers) :])
        for future in self._futures:
            future.release()
        self._solvers, self._futures, self._closed = {}, [], True

    def _note_assembly(self, future: Future) -> None:
        self.assembled = time.perf_counter()
