"""The constraint-reduced predictor-corrector method.

S. Park, A constraint-reduced algorithm for semidefinite optimization problems with superlinear convergence (2016),
Algorithm 1. The paper's Z is S here.
"""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass

from numpy.linalg import norm

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.interface import Run
from sdpmesh.solver.engines.primal_dual.kkt.costs import Costs
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Iterate
from sdpmesh.solver.engines.primal_dual.path_following.construction import Blocks, Construction, Rule
from sdpmesh.solver.engines.primal_dual.path_following.iteration_loop import estimate, following, iteration_limit
from sdpmesh.solver.engines.primal_dual.path_following.neighbourhood import (
    Frame,
    StepRule,
    check_widths,
    correct,
    distance,
    guaranteed_step,
    predict,
    second_order_size,
)
from sdpmesh.solver.engines.primal_dual.path_following.reduction import Reduced
from sdpmesh.solver.engines.primal_dual.starts import blockwise_start
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.schur.from_blocks.data import Data
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix

__all__ = ["Parameters", "estimate", "solve"]

# Blocks up to this order gain nothing from BLAS's threads. Where M is small too, those threads only spin after each
# factorisation, against the ones that assemble M.
SMALL_ORDER = 64
# A is stored by columns too where the blocks have this many times as many entries as there are constraints.
COLUMN_RATIO = 10


@dataclass(frozen=True)
class Parameters:
    alpha: float = 0.17
    beta: float = 0.3
    omega: float = 0.01
    reduce_predictor: bool = True
    reduce_corrector: bool = True
    shrink: float = 0.6  # r_s
    expand: float = 2.5  # r_e
    step: StepRule = "longest"
    construction: Rule = "auto"

    def __post_init__(self) -> None:
        check_widths(self.alpha, self.beta)  # (14)
        if not 0 <= self.omega < 0.5:
            raise InputError(f"omega must be at least 0 and below 0.5, not {self.omega:g}")
        if not 0 < self.shrink < 1 < self.expand < 1e6:
            raise InputError(f"the tries need 0 < shrink < 1 < expand < 1e6, not {self.shrink:g} and {self.expand:g}")

    def predictor_bound(self, delta_x: float, gamma: float, tau: float) -> float:
        """Condition 3.1: the most that δ_ε may be."""
        return self.omega * delta_x / tau

    def corrector_bound(self, gamma: float) -> float:
        """Condition 3.2: what δ̄_ε/(1 − θ̄) must stay below."""
        s, t = self.beta**2 - self.beta + 1, 2 * self.alpha * (1 - self.beta) ** 2 - self.beta**2
        return math.sqrt(s**2 + t) - s

    def corrector_aim(self, tau: float) -> float:
        """A perturbation over τ̄ that is worth further CG steps, since a larger one would call for another corrector."""
        return math.inf

    def corrects_again(self, gamma: float, before: float, tau: float) -> bool:
        """One corrector is enough (Lemma 3.3)."""
        return False


def solve(problem: Problem, run: Run, parameters: Parameters) -> None:
    costs = Costs(problem, run.memory)
    small = costs.structure.space.orders.max(initial=0) <= SMALL_ORDER and problem.m**3 / 3 < threads.SPIN_FLOPS
    with threads.blas_threads(1) if small else nullcontext():
        _follow(Data(problem, by_columns=costs.structure.space.size > problem.m * COLUMN_RATIO), costs, run, parameters)


def _follow(data: Data, costs: Costs, run: Run, parameters: Parameters) -> None:
    blocks = Blocks(data, SchurMatrix(data, run, costs.structure), costs)
    predictors, correctors = (
        Construction(blocks, name, parameters.construction if reduces else None, parameters.shrink, parameters.expand)
        for name, reduces in (
            ("predictor", parameters.reduce_predictor and parameters.omega > 0),
            ("corrector", parameters.reduce_corrector),
        )
    )
    with following(data, run) as loop:
        point, saved = loop.start(blockwise_start(data))  # step 2
        tau = saved["tau"]
        predictors.count = int(saved.get("predictor_blocks", predictors.count))
        correctors.count = int(saved.get("active_blocks", correctors.count))
        if loop.monitor.finished(point):
            return
        gamma = distance(point, tau)  # (22)
        for _ in run.steps(iteration_limit(data)):
            spent = run.statistics.get("schur_flops", 0)
            point, theta, details = _predictor_step(point, tau, gamma, predictors, parameters)  # 3(a)
            tau *= 1 - theta
            gamma, count, again = details["predicted_distance"], 0, not loop.finished(point)
            while again:  # 3(b)
                before, count = gamma, count + 1
                point, gamma = _corrector_step(point, tau, gamma, correctors, parameters)
                again = parameters.corrects_again(gamma, before, tau)
            details |= {"distance": gamma, "correctors": count, "schur_flops": run.statistics["schur_flops"] - spent}
            saved = {"active_blocks": correctors.count, "predictor_blocks": predictors.count, "tau": tau}
            if loop.ends(point, theta, saved, **details):
                return


def _predictor_step(
    point: Iterate, tau: float, gamma: float, construction: Construction, parameters: Parameters
) -> tuple[Iterate, float, dict[str, float]]:
    def condition(found: Reduced) -> bool:
        delta_x = float(norm(Frame(point).primal(found.direction.X)))
        return found.perturbation / tau <= parameters.predictor_bound(delta_x, gamma, tau)

    found = construction.direction(point, 0.0, 1.0, condition)
    delta, delta_epsilon = second_order_size(point, found.direction, tau), found.perturbation / tau  # (15), (16)
    guaranteed = guaranteed_step(delta, parameters.beta - parameters.alpha, delta_epsilon)  # (19)
    moved, theta, gamma = predict(point, found.direction, tau, parameters.beta, guaranteed, parameters.step)  # (18)
    details = {"delta": delta, "delta_epsilon": delta_epsilon, "guaranteed_step": guaranteed}
    return moved, theta, details | {"predicted_distance": gamma}


def _corrector_step(
    point: Iterate, tau: float, gamma: float, construction: Construction, parameters: Parameters
) -> tuple[Iterate, float]:
    """`tau` is τ̄ = (1 − θ̄)τ, so the perturbation over it is (17) over 1 − θ̄."""
    bound = min(parameters.corrector_bound(gamma), parameters.corrector_aim(tau) if construction.samples else math.inf)
    found = construction.direction(point, tau, 0.0, lambda found: found.perturbation / tau < bound)
    return correct(point, found.direction, tau, parameters.beta)
