"""The workers that take part in one job: it recruits them, divides the cores, and notices who is lost."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sdpmesh.solver.linalg import threads
from sdpmesh.workers.errors import JobFailed
from sdpmesh.workers.lanes import HelperLane, Lane
from sdpmesh.workers.roster import Member, fair_threads

# A job may lose every helper twice over, and this many more, before it is taken for the cause.
SPARE_LOSSES = 2


class Crew:
    """Used from the driver's thread alone. `roster` gives the latest list of workers, and never blocks."""

    def __init__(
        self,
        own: Lane,
        roster: Callable[[], Sequence[Member]],
        dial: Callable[[Member], HelperLane],
        note: Callable[[str], None],
    ) -> None:
        self.own = own
        self._roster, self._dial, self._note = roster, dial, note
        self._helpers: dict[str, HelperLane] = {}
        self._lost: dict[tuple[str, int], HelperLane] = {}
        self._most_helpers = 0
        self._scattering = False

    @property
    def bytes_moved(self) -> int:
        return sum(lane.bytes_moved for lane in (self.own, *self._helpers.values(), *self._lost.values()))

    def members(self, idle_only: bool) -> list[Member]:
        """The driving worker, then those that could help it."""
        others = [
            member
            for member in self._roster()
            if member.address != self.own.member.address
            and member.running
            and (member.address, member.card.pid) not in self._lost
            and not (idle_only and member.card.jobs)
        ]
        return [self._driver(), *others]

    def threads(self, members: Sequence[Member]) -> list[int]:
        """Each one's threads while these members compute together."""
        roster, addresses = self._roster(), {member.address for member in members}
        return [fair_threads(member, roster, addresses) for member in members]

    def own_threads(self) -> int:
        """The driver's threads while it computes alone."""
        return fair_threads(self._driver(), self._roster())

    def lanes(self, idle_only: bool) -> list[Lane]:
        """A lane to each of `members`. Workers that joined since the last call are taken in here."""
        self.count_losses()
        members = self.members(idle_only)
        for member in members[1:]:
            if member.address not in self._helpers:
                self._helpers[member.address] = self._dial(member)
        self._most_helpers = max(self._most_helpers, len(self._helpers))
        lanes = [self.own, *(self._helpers[member.address] for member in members[1:])]
        for lane, count in zip(lanes, self.threads(members), strict=True):
            if lane.threads != count:
                lane.threads = count
                lane.tell("use_threads", count)
        return lanes

    def count_losses(self) -> None:
        """Writes off the helpers whose connection broke, or that the scheduler gave up."""
        present = {member.address for member in self._roster()}
        for address, lane in list(self._helpers.items()):
            if lane.alive and address in present:
                continue
            lane.close()
            self._lost[address, lane.member.card.pid] = self._helpers.pop(address)
            self._note(f"lost the helping worker {lane.member.name}; its pieces are computed again")
        if len(self._lost) > 2 * self._most_helpers + SPARE_LOSSES:
            raise JobFailed(
                f"{len(self._lost)} workers died while they helped with this job, perhaps for lack of memory; "
                "set memory_limit, or scatter=never"
            )

    def flush(self, seconds: float) -> None:
        """Lets the helpers' messages leave before this process takes the GIL for a factorisation."""
        for lane in self._helpers.values():
            if not lane.flushed.wait(seconds):
                return

    def take_fair_cores(self) -> None:
        """Follows the jobs that come to this machine and leave it."""
        if not self._scattering and (count := self.own_threads()) != threads.cores():
            threads.set_cores(count)

    @contextmanager
    def scattering(self) -> Iterator[None]:
        """Leaves the helpers on this machine their part of its cores."""
        before, self._scattering = threads.cores(), True
        threads.set_cores(self.own.threads)
        try:
            yield
        finally:
            self.own.call("use_threads", self.own.threads).result()  # waits for a piece that a stop left running
            threads.set_cores(before)
            self._scattering = False

    def close(self) -> None:
        for lane in (*self._helpers.values(), self.own):
            lane.close()

    def _driver(self) -> Member:
        return next((member for member in self._roster() if member.address == self.own.member.address), self.own.member)
