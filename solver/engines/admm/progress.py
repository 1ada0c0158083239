"""How fast the error falls: whether it has stalled, and when it will reach a target."""

from __future__ import annotations

import math

# The error has stalled where the later half of the rounds, and at least this many, have not halved it.
STALL_ROUNDS = 200
# It is level, as an infeasible problem's is, where this many rounds have not halved it.
LEVEL_ROUNDS = 3
# An error of this size is rounding error, and no number of rounds will halve it.
ROUNDING = 1e-14


class Progress:
    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._least: list[float] = []

    def record(self, seconds: float, error: float) -> bool:
        """Ends a round. Returns whether its error is the least so far."""
        is_least = not self._least or error < self._least[-1]
        self._seconds.append(seconds)
        self._least.append(error if is_least else self._least[-1])
        return is_least

    @property
    def is_level(self) -> bool:
        return self._has_not_halved(LEVEL_ROUNDS)

    @property
    def has_stalled(self) -> bool:
        at_rest = self._least[-1] <= ROUNDING and self.is_level
        return at_rest or self._has_not_halved(max(STALL_ROUNDS, len(self._least) // 2))

    def forecast(self, target: float) -> float:
        """The seconds still needed, if the error goes on falling as it did in the later half of the rounds."""
        half, error = (len(self._least) - 1) // 2, self._least[-1]
        if not 0 < error < self._least[half] or target <= 0:
            return math.inf
        rate = math.log(self._least[half] / error) / (self._seconds[-1] - self._seconds[half])
        return max(0.0, math.log(error / target)) / rate

    def _has_not_halved(self, rounds: int) -> bool:
        return len(self._least) > rounds and 2 * self._least[-1] >= self._least[-1 - rounds]
