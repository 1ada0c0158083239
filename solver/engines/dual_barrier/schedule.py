"""The sequence of barrier parameters: μ ← σμ, with σ fixed or following how easily each centre was reached."""

from __future__ import annotations

import math

from sdpmesh.solver.linalg.arrays import Floats

FIRST_SIGMA = 0.2
LEAST_SIGMA, GREATEST_SIGMA = 0.03, 0.6
# σ is raised to this power after a centre that took at most so many Newton steps.
POWERS = ((2, 1.5), (3, 1.25), (5, 1.05), (8, 0.9), (math.inf, 0.6))
# Where the tangent takes less than the first share off μ, the aim is only the second share of what it reached.
BENT, BEYOND = 0.6, 0.42
# Each later step that is shorter than this gives up a third of the stride.
BLOCKED = 0.3
# Newton steps at one μ after which the stride to it counts as too long.
STALL_STEPS = 12
# No centring step takes S below this share of itself in any direction.
CENTRING_SHRINK = 0.15


class BarrierSchedule:
    def __init__(self, mu: float, y: Floats, sigma: float | None) -> None:
        self._sigma, self._adaptive = sigma or FIRST_SIGMA, sigma is None
        self.restart(mu, y)

    def restart(self, mu: float, y: Floats) -> None:
        self.mu, self.steps = mu, 0  # the Newton steps at this μ
        self.centre, self._centre_mu = y, 0.0  # the latest centred y, or else the start

    @property
    def shrink(self) -> float:
        """Along the path itself no eigenvalue of S falls by more than σ; a step that cuts much deeper jams."""
        return self._sigma / 2 if self.steps == 1 else CENTRING_SHRINK

    def arrive(self, y: Floats) -> None:
        """Takes y as centred for this μ."""
        if self._adaptive and self._centre_mu:
            power = next(power for most, power in POWERS if self.steps <= most)
            self._sigma = min(max(self._sigma**power, LEAST_SIGMA), GREATEST_SIGMA)
        self.centre, self._centre_mu, self.steps = y, self.mu, 0

    def reduce(self, last_mu: float = 0.0) -> None:
        """σ is nudged so that a whole number of reductions lands on the last μ, where that is known."""
        if 0 < last_mu < self.mu:
            ratio = last_mu / self.mu
            self.mu *= ratio ** (1 / max(1, math.ceil(math.log(ratio, self._sigma) - 0.25)))
        else:
            self.mu *= self._sigma

    def adapt_mu(self, alpha: float) -> None:
        """Steps that are cut short show that the path bends, so aim nearer. The first is along the tangent."""
        if not self._adaptive or self._centre_mu <= self.mu:
            return
        if self.steps == 1 and (covered := alpha * (self._centre_mu / self.mu - 1)) < BENT:
            self.mu = max(self.mu, BEYOND * (1 - covered) * self._centre_mu)
        elif self.steps > 1 and alpha < BLOCKED:
            self.mu *= (self._centre_mu / self.mu) ** (1 / 3)

    def retreat(self, objective_gain: float) -> bool:
        """Where μ is too small for the iterate, the objective drags it along the boundary in tiny steps.

        Then this raises μ and returns True, for the method to go back to `centre`.
        """
        if self._centre_mu > self.mu and self.steps >= STALL_STEPS and self._sigma < GREATEST_SIGMA:
            self._sigma = min(self._sigma**0.3, GREATEST_SIGMA)
            self.mu, self.steps = self._centre_mu * self._sigma, 0
            return True
        if not self._centre_mu and self.steps % STALL_STEPS == 0 and objective_gain > self.mu:
            self.mu *= 100
            return True
        return False
