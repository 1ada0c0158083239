"""Deals pieces to lanes as they come free, and deals a lost lane's pieces again."""

from __future__ import annotations

import itertools
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

from sdpmesh.solver.schur.scatter import Poll, Work
from sdpmesh.workers.crew import Crew
from sdpmesh.workers.lanes import Lane, Lost

POLL_SECONDS = 0.1
FLUSH_SECONDS = 0.05
# Workers keep this many works, so a method that makes a new one at each iterate does not fill them up.
CACHED_WORKS = 4


@dataclass
class _Entry:
    """It holds the work and the state, so that no other object can take on their identity."""

    key: int
    work: Work
    state: Any
    iterate: int


class Dealer:
    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self.tasks: Counter[str] = Counter()
        self._serial = itertools.count()
        self._entries: dict[int, _Entry] = {}  # by the work's identity, least recently used first

    def deal(
        self,
        lanes: Sequence[Lane],
        work: Work,
        state: Any,
        numbers: Iterable[int],
        call: Callable[[Lane, int, int], Future[Any]],
        poll: Poll,
        fits: Callable[[Lane, int], bool] = lambda lane, number: True,
    ) -> dict[int, tuple[Lane, Any]]:
        """Runs `call(lane, the work's key, number)` for each number, and says where it ran and what it gave.

        A number that fits no living lane is left out.
        """
        entry, waiting = self._entry(work, state), deque(numbers)
        running: dict[Future[Any], tuple[Lane, int]] = {}
        load: Counter[Lane] = Counter()
        done: dict[int, tuple[Lane, Any]] = {}

        def top_up(lane: Lane, depth: int, reserve: int) -> None:
            if len(waiting) > reserve and lane.alive and load[lane] < depth and fits(lane, waiting[0]):
                self._brief(lane, entry)
                number = waiting.popleft()
                running[call(lane, entry.key, number)] = lane, number
                load[lane] += 1

        own = self.crew.own
        helpers = sorted((lane for lane in lanes if lane is not own), key=lambda lane: self.tasks[lane.member.name])
        with self.crew.scattering():
            while True:
                for lane in helpers:
                    top_up(lane, 1, reserve=not load[own] and bool(waiting) and fits(own, waiting[-1]))
                # A helper gets one piece ahead, since this process may be too busy to answer it at once.
                for lane in helpers:
                    top_up(lane, 2, reserve=len(lanes))
                if not done:
                    self.crew.flush(FLUSH_SECONDS)
                top_up(own, 1, reserve=0)
                if not running:
                    return done
                for answer in self.first_done(running, poll):
                    lane, number = running.pop(answer)
                    load[lane] -= 1
                    if self.failed(lane, answer):
                        waiting.appendleft(number)
                    else:
                        done[number] = lane, answer.result()
                        self.tasks[lane.member.name] += 1

    def first_done(self, answers: Collection[Future[Any]], poll: Poll) -> set[Future[Any]]:
        while True:
            poll()
            self.crew.count_losses()
            if done := wait(answers, POLL_SECONDS, FIRST_COMPLETED).done:
                return done

    def wait_for(self, answers: Iterable[Future[Any]], poll: Poll) -> None:
        for answer in answers:
            self.first_done([answer], poll)

    def failed(self, lane: Lane, answer: Future[Any]) -> bool:
        """Whether the helper is at fault, and so written off. Any other error is the work's own."""
        if lane is self.crew.own or not isinstance(answer.exception(), Lost | MemoryError):
            return False
        lane.close()
        return True

    def _entry(self, work: Work, state: Any) -> _Entry:
        entry = self._entries.pop(id(work), None) or _Entry(next(self._serial), work, state, next(self._serial))
        if entry.state is not state:
            entry.state, entry.iterate = state, next(self._serial)
        self._entries[id(work)] = entry
        if len(self._entries) > CACHED_WORKS:
            del self._entries[next(iter(self._entries))]
        return entry

    def _brief(self, lane: Lane, entry: _Entry) -> None:
        """Sends a lane the work and the state, where it lacks them."""
        if entry.key not in lane.iterates:
            for key in lane.iterates.keys() - {cached.key for cached in self._entries.values()}:
                del lane.iterates[key]
                lane.tell("unload", key)
            lane.tell("load", entry.key, entry.work)
        if lane.iterates.get(entry.key) != entry.iterate:
            lane.iterates[entry.key] = entry.iterate
            lane.tell("move_to", entry.key, entry.state)
