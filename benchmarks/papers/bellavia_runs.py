"""Bellavia, Gondzio and Porcelli's whole runs at their settings: Tables 1 and 4, and Figures 3 and 4."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from benchmarks.papers.report import Report, traced
from sdpmesh.solver.core.operators import inner_products
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.result import Result
from sdpmesh.solver.driver.hooks import Iteration
from sdpmesh.solver.models.completion import random_completion

HEADS = ["Newton steps", "CG a step", "seconds a step", "norm of A(X) - b", "X.S"]
TABLE_1 = {
    "G48": (48, 7, 1.2e1, 1.3e-8, 3.0e-5),
    "G57": (67, 32, 1.2e2, 1.9e-6, 1.9e-5),
    "G60": (108, 12, 2.1e2, 1.9e-6, 4.1e-4),
    "G62": (73, 37, 3.1e2, 3.5e-6, 2.1e-4),
    "G63": (188, 8, 2.7e2, 2.5e-6, 5.2e-4),
    "G65": (72, 36, 3.5e2, 1.8e-6, 1.7e-4),
    "G66": (71, 41, 6.5e2, 1.5e-6, 1.3e-4),
    "G67": (71, 42, 9.3e2, 1.2e-6, 1.0e-4),
}
NOT_TOROIDAL = "G60", "G63"
# By the order of B, with the recovery error last.
TABLE_4 = {
    400: (76, 52, 2.3e2, 4.3e-3, 6.1e-3, 5e-4),
    500: (81, 37, 5.1e2, 6.4e-6, 7.6e-3, 4e-6),
    600: (82, 36, 9.8e2, 4.8e-6, 9.2e-3, 2e-6),
    700: (80, 33, 1.0e3, 2.1e-6, 1.0e-2, 1e-6),
    800: (79, 33, 3.2e3, 1.0e-6, 1.2e-2, 8e-7),
}
OWN_PRODUCT = (
    "The paper's figures are in brackets. Its seconds are those of Matlab on another machine, and of a product with M "
    "by 2m triangular solves; ours is the same product by a cheaper route. We also refine the last X, which the paper "
    "does not, so our primal residual is smaller."
)


def maxcut(report: Report) -> None:
    table = []
    for name in report.pick(["G48"], ["G48"], list(TABLE_1)):
        if problem := report.graph(name):
            result, rows = _paper_run(problem, sigma=0.5 if name in NOT_TOROIDAL else 0.1, epsilon=1e-8, columns=0.3)
            table.append([name, problem.m, *zip(_figures(problem, result, rows), TABLE_1[name], strict=True)])
            _plot_history(report, name, rows)
    report.table("Table 1: max-cut", ["graph", "m", *HEADS], table)
    _compare(report, table)


def completion(report: Report) -> None:
    table: list[list[Any]] = []
    for order in report.pick([30], [400], list(TABLE_4)):
        problem, B = random_completion(order, seed=1)
        result, rows = _paper_run(problem, sigma=0.5, epsilon=1e-6, columns=0.1)
        error = float(np.linalg.norm(result.X[0][:order, order:] - B) / np.linalg.norm(B))
        figures = zip([*_figures(problem, result, rows), error], TABLE_4.get(order, [None] * 6), strict=True)
        table.append([f"MC{order // 100 - 3}" if order in TABLE_4 else "toy", problem.m, *figures])
    report.table("Table 4: matrix completion, on other random draws", ["problem", "m", *HEADS, "error in B"], table)
    _compare(report, table)
    worst = max(row[-1][0] for row in table)
    report.finding("B is recovered to 1e-3", worst <= 1e-3, f"to {worst:.1e}")


def short_step(report: Report) -> None:
    if not (problem := report.graph("G11")):
        return
    settings, limit = {"mu": 1, "epsilon": 1e-5}, report.pick(None, 200, None)
    result, rows = traced(
        problem, method="dual-short-step", schur="matrix-free", presolve=False, max_iterations=limit, set=settings
    )
    start = next(number for number, row in enumerate(rows) if "second_delta" in row.details)
    rows, bound = rows[start:], 18 * math.sqrt(problem.n) * math.log(problem.n / 1e-5)
    report.say(f"## Section 7.5: the short step\n\n{len(rows)} outer iterations, ending as {result.status}.")
    largest = max(row.details["delta"] for row in rows)
    report.finding("delta stays within 1/2", largest <= 0.5, f"at most {largest:.2g}")
    if limit is None:
        report.finding(f"at most {bound:.0f} Newton steps", 2 * len(rows) <= bound, str(2 * len(rows)))
    with report.plot("short-step", 1, 1) as ((axes,),):
        for name, label in (("delta", "first Newton step"), ("second_delta", "second Newton step")):
            axes.semilogy([row.details.get(name, math.nan) for row in rows], label=label)
        axes.axhline(0.5, color="black", linewidth=0.8)
        axes.set(title="Figure 4", xlabel="outer iteration", ylabel="delta")


def _paper_run(problem: Problem, **settings: float) -> tuple[Result, list[Iteration]]:
    settings_of_paper = {"preset": "paper", **settings}
    return traced(problem, method="dual-barrier", schur="matrix-free", presolve=False, set=settings_of_paper)


def _figures(problem: Problem, result: Result, rows: list[Iteration]) -> list[float]:
    assert result.dimacs_errors and result.primal_objective is not None and result.dual_objective is not None
    steps, scale = len(rows), 1 + abs(result.primal_objective) + abs(result.dual_objective)
    residual = float(np.linalg.norm(inner_products(problem, result.X)[1:] - problem.b))
    cg = sum(row.details["cg_iterations"] for row in rows)
    return [steps, cg / steps, result.seconds / steps, residual, result.dimacs_errors[5] * scale]


def _compare(report: Report, table: list[list[Any]]) -> None:
    report.say(OWN_PRODUCT)
    for name, _, steps, cg, *_ in table:
        for what, (ours, theirs) in (("Newton steps", steps), ("CG iterations a step", cg)):
            if theirs:
                report.finding(f"{name} takes about {theirs} {what}", 2 / 3 < ours / theirs < 3 / 2, f"{ours:.0f}")


def _plot_history(report: Report, name: str, rows: list[Iteration]) -> None:
    with report.plot(f"history-{name}", 1, 1) as ((axes,),):
        known = [row for row in rows if row.gap is not None]
        axes.semilogy([row.number for row in known], [row.gap for row in known], ".-", label="relative gap")
        axes.semilogy([row.number for row in rows], [row.primal_residual for row in rows], label="primal residual")
        axes.set(title=f"Figure 3: {name}", xlabel="Newton step")
