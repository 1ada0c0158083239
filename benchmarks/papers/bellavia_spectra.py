"""Bellavia, Gondzio and Porcelli's Tables 2 and 3 and Figures 1 and 2: the preconditioner on G11's last systems."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from benchmarks.papers.report import Report
from sdpmesh.solver.core.operators import combination
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Checkpoint, Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.krylov.cg import Operator, conjugate_gradients
from sdpmesh.solver.schur.preconditioners.partial_cholesky import PartialCholesky

# For each Newton step, the least and the largest eigenvalue of M, D⁻¹M and P⁻¹M.
TABLE_2 = [
    (1.2e4, 1.7e10, 1.2e-4, 1.7e2, 8.2e-3, 4.7e1),
    (2.9e4, 1.0e11, 4.7e-5, 1.7e2, 1.0e-2, 2.8e1),
    (1.7e4, 3.7e12, 8.2e-6, 1.8e2, 4.1e-3, 3.8e1),
    (1.3e4, 2.2e12, 1.1e-5, 1.8e2, 4.0e-3, 3.9e1),
    (1.2e4, 1.8e12, 1.2e-5, 1.8e2, 3.5e-3, 3.8e1),
    (1.2e4, 1.8e12, 1.2e-5, 1.8e2, 6.8e-4, 6.0e1),
    (1.2e4, 1.8e12, 1.2e-5, 1.8e2, 1.1e-3, 3.6e1),
    (1.2e4, 1.8e12, 1.2e-5, 1.8e2, 1.4e-3, 5.7e1),
]
# CG's iterations, or after a star the least relative residual of a failure.
TABLE_3 = [
    ("*1.1e-3", "*1.1e-3", "6"),
    ("*1.1e-3", "*1.0e-3", "12"),
    ("54", "30", "17"),
    ("*1.4e-3", "*1.4e-3", "23"),
    ("*4.0e-3", "*4.0e-3", "66"),
    ("*1.1e-2", "*1.1e-2", "31"),
    ("*2.3e-2", "*2.3e-2", "*2.6e-3"),
    ("*3.5e-1", "*3.5e-1", "*3.1e-3"),
]
NAMES = "M", "D^-1 M", "P^-1 M"


@dataclass(frozen=True)
class System:
    """One entry for each of no, the diagonal and the partial Cholesky preconditioner."""

    spectra: list[Floats]
    outcomes: list[str]

    @property
    def conditions(self) -> list[float]:
        return [values[-1] / values[0] for values in self.spectra]


def run(report: Report) -> None:
    if not (problem := report.graph("G11")):
        return
    report.say(
        "The paper states a last mu of 1e-8 for its Table 1, and none for G11. Since M = (X o X)/mu^2 on the central "
        "path, its eigenvalues point to about 1e-5, so both are run. The paper's figures are in brackets."
    )
    for epsilon in (1e-5, 1e-8):
        systems = [_system(problem, y, mu) for y, mu in _last_outer_iteration(problem, epsilon)]
        if not systems:
            report.target(f"the run reaches mu = {epsilon:g}", False)
            continue
        ends = [[float(values[end]) for values in system.spectra for end in (0, -1)] for system in systems]
        heads = [f"{end} {name}" for name in NAMES for end in ("least", "largest")]
        report.table(f"Table 2, at mu = {epsilon:g}", ["step", *heads], _beside(ends, TABLE_2))
        outcomes = [system.outcomes for system in systems]
        report.table(f"Table 3, at mu = {epsilon:g}", ["step", "CG", "CG + D", "CG + P"], _beside(outcomes, TABLE_3))
        _compare(report, systems)
        with report.plot(f"spectra-{epsilon:g}", 2, 2) as grid:
            for row, step in zip(grid, (1, len(systems)), strict=True):
                for axes, kind in zip(row, (0, 2), strict=True):
                    axes.hist(np.log10(np.abs(systems[step - 1].spectra[kind])), 40)
                    axes.set(title=f"{NAMES[kind]} at Newton step {step}", xlabel="log10 of the eigenvalue")


def _last_outer_iteration(problem: Problem, epsilon: float) -> list[tuple[Floats, float]]:
    saved: list[Checkpoint] = []
    options = Options("dual-barrier", "matrix-free", presolve=False, set={"preset": "paper", "epsilon": epsilon})
    pipeline.solve(problem, options, Hooks(on_checkpoint=saved.append, checkpoint_seconds=0))
    return [(each.state["y"], each.state["mu"]) for each in saved if each.state["mu"] < 1.01 * epsilon]


def _system(problem: Problem, y: Floats, mu: float) -> System:
    inverse = scipy.linalg.inv(combination(problem, 1.0, y)[0], assume_a="pos")
    M, right = inverse**2, problem.b / mu - inverse.diagonal()
    partial = PartialCholesky(M.diagonal().copy(), lambda chosen: M[chosen], int(0.3 * len(M)), adaptive=False)
    preconditioners: list[Operator] = [np.copy, lambda r: r / M.diagonal(), partial]
    lower, size, spectra, outcomes = scipy.linalg.cholesky(M, lower=True), float(np.linalg.norm(right)), [], []
    for precondition in preconditioners:
        spectra.append(scipy.linalg.eigvalsh(np.array([precondition(column) for column in lower.T]) @ lower))
        found = conjugate_gradients(M.dot, precondition, right, limit=100, residual=1e-3 * size)
        left = np.linalg.norm(found.residual) / size
        outcomes.append(str(found.iterations) if left <= 1e-3 else f"*{left:.1e}")
    return System(spectra, outcomes)


def _beside(ours: list, theirs: list) -> list[list]:
    theirs = theirs + [[None] * len(theirs[0])] * len(ours)
    return [[step + 1, *zip(row, theirs[step], strict=True)] for step, row in enumerate(ours)]


def _compare(report: Report, systems: list[System]) -> None:
    report.finding("the last outer iteration takes 8 Newton steps", len(systems) == 8, str(len(systems)))
    plain, diagonal, partial = systems[-1].conditions
    conditions = f"{plain:.1e}, {diagonal:.1e} with D and {partial:.1e} with P"
    report.finding("P cuts the condition number far more than D does", 10 * partial < min(plain, diagonal), conditions)
    solved = [sum(not system.outcomes[kind].startswith("*") for system in systems) for kind in range(3)]
    report.finding("CG solves 1, 1 and 6 of the systems, most with P", solved[2] > max(solved[:2]), str(solved))
    fraction = min(float(np.mean(np.abs(np.log10(np.abs(systems[step].spectra[2]))) < 0.25)) for step in (0, -1))
    report.finding(
        "over half of the eigenvalues of P^-1 M are near 1", fraction > 0.5, f"{fraction:.0%} within a factor 1.8"
    )
