"""solver.schur.scatter.Scatter on a Dask cluster."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.schur.scatter import Poll, Work
from sdpmesh.workers import cost
from sdpmesh.workers.crew import Crew
from sdpmesh.workers.dealer import Dealer
from sdpmesh.workers.lanes import Lane
from sdpmesh.workers.panels import HeldPanels, Shelves
from sdpmesh.workers.roster import joint_cores


class ClusterScatter:
    """Under `scatter=auto` only idle workers help to compute, though any worker may hold panels."""

    def __init__(self, crew: Crew, options: Options) -> None:
        self._crew = crew
        self._dealer = Dealer(crew)
        self._shelves = Shelves(crew, options.memory_limit or math.inf)
        self._auto = options.scatter == "auto"
        self._rounds, self._seconds = 0, 0.0

    @property
    def lanes(self) -> int:
        return len(self._crew.members(self._auto))

    @property
    def spare_memory(self) -> float:
        return self._shelves.total()

    def pays(self, seconds: float, bytes_moved: float) -> bool:
        if not self._auto:
            return True
        members = self._crew.members(idle_only=True)
        return cost.pays(
            seconds,
            bytes_moved,
            own_cores=self._crew.own_threads(),
            cores=joint_cores(members, self._crew.threads(members)),
            lanes=len(members),
            one_machine=len({member.card.machine for member in members}) == 1,
        )

    def map(self, work: Work, state: Any, pieces: Sequence[Any], poll: Poll) -> list[Floats]:
        def compute(lane: Lane, key: int, number: int) -> Future[Any]:
            return lane.call("compute", key, pieces[number])

        with self._round():
            done = self._dealer.deal(self._crew.lanes(self._auto), work, state, range(len(pieces)), compute, poll)
        return [done[number][1] for number in range(len(pieces))]

    def total(self, work: Work, state: Any, pieces: Sequence[Any], poll: Poll) -> Floats:
        def add(lane: Lane, key: int, number: int) -> Future[Any]:
            return lane.call("add", key, pieces[number])

        if not len(pieces):
            raise ValueError("a sum needs at least one piece")
        own, missing = self._crew.own, set(range(len(pieces)))
        own.tell("drop_sum")
        with self._round():
            while missing:
                lanes = self._crew.lanes(self._auto)
                for lane in lanes[1:]:
                    lane.tell("drop_sum")
                summed: dict[Lane, set[int]] = defaultdict(set, {own: set()})
                for number, (lane, _) in self._dealer.deal(lanes, work, state, sorted(missing), add, poll).items():
                    summed[lane].add(number)
                missing -= self._merge(summed, poll)
        return own.call("take_sum").result()

    def hold(self, work: Work, state: Any, pieces: Sequence[Ints], poll: Poll) -> HeldPanels:
        with self._round():
            return HeldPanels(self._dealer, self._shelves, work, state, pieces, poll)

    def tasks_by_worker(self) -> dict[str, int]:
        return dict(sorted(self._dealer.tasks.items()))

    def statistics(self) -> dict[str, Any]:
        return {
            "worker": self._crew.own.member.name,
            "scatter_rounds": self._rounds,
            "scatter_seconds": self._seconds,
            "bytes_moved": self._crew.bytes_moved,
            "panel_bytes_by_worker": dict(self._shelves.peak),
        }

    @contextmanager
    def _round(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._rounds += 1
        self._seconds += time.perf_counter() - started

    def _merge(self, summed: dict[Lane, set[int]], poll: Poll) -> set[int]:
        """Adds the lanes' sums in pairs, worker to worker, into the first. Returns the pieces that got there."""
        lanes = [lane for lane in summed if lane.alive]
        while len(lanes) > 1:
            pairs = list(zip(lanes[::2], lanes[1::2], strict=False))
            answers = [taker.call("absorb", giver.member.address) for taker, giver in pairs]
            self._dealer.wait_for(answers, poll)
            for (taker, giver), answer in zip(pairs, answers, strict=True):
                if isinstance(answer.exception(), OSError):
                    giver.close()
                elif not self._dealer.failed(taker, answer):
                    taker.bytes_moved += answer.result()
                    summed[taker] |= summed[giver]
            lanes = [lane for lane in lanes[::2] if lane.alive]
        return summed[lanes[0]]
