"""Panels of M that stay on the workers that computed them."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.schur.scatter import Poll, Work
from sdpmesh.workers.crew import Crew
from sdpmesh.workers.dealer import Dealer
from sdpmesh.workers.lanes import Lane
from sdpmesh.workers.roster import Member, neighbours
from sdpmesh.workers.share import times

# The part of its memory that a worker gives to panels. The driver also holds the iterate and the preconditioner.
HELPER_FRACTION, DRIVER_FRACTION = 0.85, 0.6


class Shelves:
    """How many bytes of a job's panels each worker can hold, and how many it does."""

    def __init__(self, crew: Crew, memory_limit: float) -> None:
        self._crew, self._memory_limit = crew, memory_limit
        self._capacity: dict[str, float] = {}
        self._used: Counter[Lane] = Counter()
        self.peak: Counter[str] = Counter()  # by the worker's name
        self.serial = itertools.count()

    def total(self) -> float:
        return sum(self._capacity_of(member) for member in self._crew.members(idle_only=False))

    def free(self, lane: Lane) -> float:
        return self._capacity_of(lane.member) - self._used[lane]

    def add(self, lane: Lane, size: int) -> None:
        self._used[lane] += size
        self.peak[lane.member.name] = max(self.peak[lane.member.name], self._used[lane])

    def _capacity_of(self, member: Member) -> float:
        # Fixed at first sight, because the panels themselves lower the room that a worker reports.
        if member.address not in self._capacity:
            card, members = member.card, self._crew.members(idle_only=False)
            room = min(self._memory_limit, card.room, card.machine_room / max(len(neighbours(member, members)), 1))
            driving = member.address == members[0].address
            self._capacity[member.address] = room * (DRIVER_FRACTION if driving else HELPER_FRACTION)
        return self._capacity[member.address]


class HeldPanels:
    """A lost panel is rebuilt wherever there is room. Until there is, it is computed afresh at each use."""

    def __init__(
        self, dealer: Dealer, shelves: Shelves, work: Work, state: Any, pieces: Sequence[Ints], poll: Poll
    ) -> None:
        self._dealer, self._shelves = dealer, shelves
        self._work, self._state, self._pieces, self._poll = work, state, pieces, poll
        self._id = next(shelves.serial)
        self._order = sum(map(len, pieces))
        self._panel_of, self._row_of = np.empty((2, self._order), np.int64)
        for number, piece in enumerate(pieces):
            self._panel_of[piece], self._row_of[piece] = number, np.arange(len(piece))
        self._homes: dict[int, Lane] = {}
        self._place()

    def multiply(self, vector: Floats) -> Floats:
        product = np.empty(vector.shape)
        for numbers, values in self._visit(
            range(len(self._pieces)),
            lambda lane, numbers: lane.call("multiply", self._id, numbers, vector),
            lambda number, panel: times(panel, vector),
        ):
            product[np.concatenate([self._pieces[number] for number in numbers])] = values
        return product

    def columns(self, indices: Ints) -> Floats:
        indices = np.asarray(indices, np.int64)
        panels, columns = self._panel_of[indices], np.empty((len(indices), self._order))
        places = {number: np.flatnonzero(panels == number) for number in np.unique(panels).tolist()}
        rows = {number: self._row_of[indices[place]] for number, place in places.items()}
        for numbers, values in self._visit(
            list(places),
            lambda lane, numbers: lane.call("rows", self._id, [(number, rows[number]) for number in numbers]),
            lambda number, panel: panel[rows[number]],
        ):
            columns[np.concatenate([places[number] for number in numbers])] = values
        return columns

    def release(self) -> None:
        for lane in set(self._homes.values()):
            lane.tell("release", self._id)
        for number, lane in self._homes.items():
            self._shelves.add(lane, -self._bytes(number))
        self._homes.clear()

    def _bytes(self, number: int) -> int:
        return 8 * self._order * len(self._pieces[number])

    def _place(self) -> None:
        """Builds the panels that have no living home, as far as there is room."""
        self._homes = {number: lane for number, lane in self._homes.items() if lane.alive}
        homeless = [number for number in range(len(self._pieces)) if number not in self._homes]
        if not homeless:
            return

        def keep(lane: Lane, key: int, number: int) -> Future[Any]:
            self._shelves.add(lane, self._bytes(number))
            self._homes[number] = lane
            return lane.call("keep", key, self._pieces[number], self._id, number)

        def fits(lane: Lane, number: int) -> bool:
            return self._bytes(number) <= self._shelves.free(lane)

        lanes = self._dealer.crew.lanes(idle_only=False)
        try:
            self._dealer.deal(lanes, self._work, self._state, homeless, keep, self._poll, fits)
        except Exception:
            self.release()
            raise

    def _visit(
        self,
        numbers: Sequence[int],
        at_home: Callable[[Lane, list[int]], Future[Floats]],
        afresh: Callable[[int, Floats], Floats],
    ) -> Iterator[tuple[list[int], Floats]]:
        """Applies an operation to each of these panels once, and yields groups of them with their stacked results."""
        while numbers:
            self._place()
            groups: dict[Lane | None, list[int]] = defaultdict(list)
            for number in numbers:
                groups[self._homes.get(number)].append(number)
            answers = {lane: at_home(lane, group) for lane, group in groups.items() if lane is not None}
            self._dealer.wait_for(answers.values(), self._poll)
            numbers = []
            for lane, answer in answers.items():
                if self._dealer.failed(lane, answer):
                    numbers += groups[lane]
                else:
                    yield groups[lane], answer.result()
            for number in groups[None]:
                yield [number], afresh(number, self._compute(number))

    def _compute(self, number: int) -> Floats:
        def compute(lane: Lane, key: int, number: int) -> Future[Any]:
            return lane.call("compute", key, self._pieces[number])

        done = self._dealer.deal([self._dealer.crew.own], self._work, self._state, [number], compute, self._poll)
        return done[number][1]
