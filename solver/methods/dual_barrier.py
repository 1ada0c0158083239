"""The long-step inexact dual barrier method, Algorithms 1–3 of Bellavia, Gondzio and Porcelli, "An inexact dual
logarithmic barrier method for solving sparse semidefinite programs", Math. Program. 178 (2019).

The defaults are the fastest that we found; `preset=paper` selects the paper's choices of Section 7.2.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solver.dual import ending
from solver.dual.linear_solvers import SchurSettings
from solver.dual.system import DualSystem, NewtonStep, estimate
from solver.errors import InputError
from solver.linalg import threads
from solver.problem import Problem
from solver.run import Run

__all__ = ["Parameters", "estimate", "solve"]

ITERATION_LIMIT = 600
CENTRING_SHRINK = 0.1
FIRST_SIGMA = 0.2
SIGMA_RANGE = 0.03, 0.6
# The last μ aims at this share of the gap that the tolerance allows.
GAP_SHARE = 0.9
# Newton steps at one μ, and failed recoveries of X, after which rounding error must be in the way.
STEPS_PER_MU = 60
RECOVERIES = 5
# Newton steps at one μ after which the stride to it counts as too long.
JAM_STEPS = 12
# The penalty on the shift r grows by this factor whenever it holds the trace of X back, up to a limit.
PENALTY_GROWTH = 100.0
PENALTY_LIMIT = 1e22
SUFFICIENT_DECREASE = 1e-4  # t of Algorithm 3


@dataclass(frozen=True)
class Parameters:
    """A field that is left unset takes its value from the preset."""

    preset: Literal["fast", "paper"] = "fast"
    sigma: float | None = None  # μ ← σμ
    tau: float | None = None  # centred once δ ≤ τ
    final_tau: float | None = None  # the same at the last μ
    mu: float | None = None  # the first μ; by default the one nearest to the start
    epsilon: float | None = None  # the last μ; by default what the tolerance needs
    eta: float | None = None  # CG's relative bound
    cg_norm: Literal["energy", "residual"] | None = None  # on the error's M-norm, or (16)
    cg_limit: int | None = None
    line_search: Literal["barrier", "halving", "residual"] | None = None  # ours, Algorithm 2's or Algorithm 3's
    preconditioner: Literal["pivoted", "paper", "diagonal", "none"] | None = None
    columns: float | None = None
    product: Literal["auto", "chordal", "dense", "low-rank"] = "auto"

    def __post_init__(self) -> None:
        for name in ("sigma", "tau", "final_tau", "eta"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) < 1:
                raise InputError(f"{name} must lie strictly between 0 and 1, not {getattr(self, name)}")
        for name in ("mu", "epsilon", "cg_limit"):
            if getattr(self, name) is not None and getattr(self, name) <= 0:
                raise InputError(f"{name} must be positive, not {getattr(self, name)}")
        if self.columns is not None and self.columns < 0:
            raise InputError(f"columns must be a count or a share of m, not {self.columns}")


@dataclass(frozen=True)
class _Rules:
    sigma: float | None
    tau: float
    final_tau: float
    eta: float
    cg_norm: str
    cg_limit: int
    line_search: str
    preconditioner: Literal["pivoted", "paper", "diagonal", "none"]
    mu: float | None = None
    epsilon: float | None = None


_PRESETS = {
    "fast": _Rules(None, 0.9, 0.9, 0.1, "energy", 300, "barrier", "pivoted"),
    "paper": _Rules(0.1, 0.5, 1e-5, 1e-3, "residual", 100, "halving", "paper", mu=1.0),
}


def solve(problem: Problem, run: Run, parameters: Parameters) -> None:
    rules = _PRESETS[parameters.preset]
    rules = replace(rules, **{k: v for k, v in vars(parameters).items() if v is not None and k in vars(rules)})
    settings = SchurSettings(parameters.product, rules.preconditioner, parameters.columns)
    with threads.blas_threads(1), np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        path = _Path(DualSystem(problem, run, settings), rules)
        try:
            path.follow()
        finally:
            path.leave()


class _Path:
    def __init__(self, system: DualSystem, rules: _Rules) -> None:
        self.system, self.run, self.rules = system, system.run, rules
        self.centred: NewtonStep | None = None  # the latest step whose X is definite and was not offered yet
        self.offers, self.centred_mu, self.sigma = 0, 0.0, rules.sigma or FIRST_SIGMA
        self.centre = system.y
        saved = self.run.resumed_state()
        if saved and saved["y"].shape == system.y.shape and system.move_to(saved["y"]):
            self.mu, system.b[-1], system.operator.ridge = (float(saved[name]) for name in ("mu", "last_b", "ridge"))
        else:
            self.mu = rules.mu or system.first_mu()

    def follow(self) -> None:
        system, run, rules = self.system, self.run, self.rules
        steps_at_mu, gap_share = 0, GAP_SHARE
        for _ in run.steps(ITERATION_LIMIT):
            # Algorithm 2, lines 4–7 and 12: an inexact Newton step, and the distance δ from the central path.
            step, eta = self._newton()
            last_mu = rules.epsilon or gap_share * self._allowed_gap(step) / system.order
            last = self.mu <= (1 + 1e-9 if rules.epsilon else 1 / GAP_SHARE**0.5) * last_mu
            centred = step.delta <= (rules.final_tau if last else rules.tau)
            steps_at_mu += 1
            if step.delta < 1:
                self.centred = step

            # Algorithm 1, lines 5–7: X comes from the S at which ΔS was computed.
            if last and self._may_end(step, centred, steps_at_mu):
                self._report(step, 0.0)
                self.centred, self.offers = None, self.offers + 1
                ending.offer_point(system, step)
                if run.solved or rules.epsilon or self.offers == RECOVERIES:
                    return
                gap_share, centred = gap_share * 0.4, True
                self._advance(step, eta)
            else:
                # Algorithm 2, lines 8–11.
                alpha = self._advance(step, eta)
                self._report(step, alpha)
                if alpha == 0 or steps_at_mu > STEPS_PER_MU or ending.offer_unbounded_ray(system):
                    return
            if centred:
                self._adapt_sigma(steps_at_mu)
                steps_at_mu, self.centred_mu, self.centre = 0, self.mu, system.y
                if self._penalty_binds(step):
                    if not self._raise_penalty(step):
                        return
                elif not system.widen_reach():
                    # Algorithm 1, line 9.
                    self.mu = self._next_mu(rules.epsilon or gap_share * self._allowed_gap(step) / system.order)
            elif rules.line_search == "barrier" and self._jammed(step, steps_at_mu):
                steps_at_mu = self._retreat(steps_at_mu)
            run.checkpoint(self._state)

    def leave(self) -> None:
        """Offers the best that there is: the latest y, with the latest definite X."""
        self.system.operator.release()
        if not self.run.solved and (self.centred or not self.offers):
            with self.run.finishing():
                step, y = self.centred or self.system.at_rest(self.mu), self.system.y
                ending.offer_point(self.system, step, refine=False, y=y)

    def _state(self) -> dict:
        return {"y": self.system.y, "mu": self.mu, "last_b": self.system.b[-1], "ridge": self.system.operator.ridge}

    def _jammed(self, step: NewtonStep, steps_at_mu: int) -> bool:
        """Where μ is too small for the iterate, the objective drags it along the boundary in tiny steps."""
        if self.centred_mu > self.mu:
            return steps_at_mu >= JAM_STEPS and self.sigma < SIGMA_RANGE[1]
        return not self.centred_mu and steps_at_mu % JAM_STEPS == 0 and self.system.b @ step.dy > step.mu

    def _retreat(self, steps_at_mu: int) -> int:
        """Goes back to the latest centre, to take a shorter stride from there."""
        self.system.move_to(self.centre)
        if not self.centred_mu:
            self.mu *= 100
            return steps_at_mu
        self.sigma = min(self.sigma**0.3, SIGMA_RANGE[1])
        self.mu = self.centred_mu * self.sigma
        return 0

    def _shrink(self) -> float:
        """Along the path itself no eigenvalue of S falls by more than σ; a step that cuts much deeper jams."""
        return self.sigma / 2 if self.system.y is self.centre else CENTRING_SHRINK

    def _newton(self) -> tuple[NewtonStep, float]:
        system, rules = self.system, self.rules
        if rules.cg_norm == "energy":
            return system.newton(self.mu, limit=rules.cg_limit, energy=rules.eta), rules.eta
        bound = rules.eta * float(np.linalg.norm(system.right_side(self.mu)))  # (16)
        return system.newton(self.mu, limit=rules.cg_limit, residual=bound), rules.eta

    def _may_end(self, step: NewtonStep, centred: bool, steps_at_mu: int) -> bool:
        if self._penalty_binds(step):
            return False
        if self.rules.final_tau < self.rules.tau:  # rounding error may keep δ above a small τ
            return centred or (step.delta < 1 and steps_at_mu >= STEPS_PER_MU // 4)
        return centred or (step.delta < 3 and self.system.implies_definite_x(step))

    def _advance(self, step: NewtonStep, eta: float) -> float:
        system, search = self.system, self.rules.line_search
        if search == "barrier" and step.delta > 0.5:
            return system.advance(step, system.best_length(step, self._shrink()), ascent=True)
        before = np.linalg.norm(system.right_side(step.mu))
        alpha = system.advance(step, 1.0, ascent=False)
        # Algorithm 3. Halving α halves 1 − η too.
        while search == "residual" and alpha:
            if np.linalg.norm(system.right_side(step.mu)) <= (1 - SUFFICIENT_DECREASE * alpha * (1 - eta)) * before:
                break
            alpha = system.advance(step, alpha / 2, ascent=False) if alpha > 1e-12 else 0.0
        return alpha

    def _adapt_sigma(self, steps_at_mu: int) -> None:
        """Longer strides where the path proves straight, and shorter ones where it bends."""
        if self.rules.sigma is None and self.centred_mu:
            power = 1.4 if steps_at_mu <= 2 else 1.0 if steps_at_mu <= 4 else 0.8 if steps_at_mu <= 7 else 0.5
            self.sigma = float(np.clip(self.sigma**power, *SIGMA_RANGE))

    def _next_mu(self, last_mu: float) -> float:
        """σμ, with σ nudged so that a whole number of reductions lands on the last μ."""
        if self.rules.epsilon or self.mu <= last_mu:
            return self.mu * self.sigma
        ratio = last_mu / self.mu
        return self.mu * ratio ** (1 / max(1, math.ceil(math.log(ratio, self.sigma) - 0.25)))

    def _allowed_gap(self, step: NewtonStep) -> float:
        dual = float(self.system.problem.b @ step.y[: self.system.problem.m])
        return self.run.tolerance * self.run.gap_scale(dual, dual)

    def _penalty_binds(self, step: NewtonStep) -> bool:
        """The shift's own multiplier μ/r is what the penalty leaves over from the trace of X."""
        system = self.system
        return system.lifted.shifted and step.mu / step.y[-1] < 0.01 * -system.b[-1] / system.order

    def _raise_penalty(self, step: NewtonStep) -> bool:
        system, y = self.system, self.system.y
        if ending.offer_infeasible_ray(system, step) or -system.b[-1] > PENALTY_LIMIT or not system.move_to(y):
            return False
        system.b[-1] *= PENALTY_GROWTH
        self.mu *= math.sqrt(PENALTY_GROWTH)
        return True

    def _report(self, step: NewtonStep, alpha: float) -> None:
        system, problem = self.system, self.system.problem
        dual, shift = float(problem.b @ step.y[: problem.m]), step.y[-1] if system.lifted.shifted else 0.0
        details = {"delta": step.delta}
        if system.pivots is not None:
            details.update(cg_iterations=step.cg_iterations, pivots=system.pivots)
        self.run.report(
            primal=dual + step.gap if step.delta < 1 or alpha == 0 else None,
            dual=dual,
            primal_residual=float(np.linalg.norm(step.residual[: problem.m]) / (1 + np.abs(problem.b).max())),
            dual_residual=shift,
            mu=step.mu,
            step=alpha,
            **details,
        )
