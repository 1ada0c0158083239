"""Park's Section 5. Its results are plots without tables, so each is compared with what the text says of it.

The blocks are chosen by the paper's own Algorithm 2.
"""

from __future__ import annotations

import time
from dataclasses import astuple, dataclass
from functools import cache

import numpy as np

from benchmarks.papers.report import Report, traced
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.models.random_blocks import park_problem

METHODS = "reduced", "reduced-local"
ZERO_FRACTIONS = 0.0, 0.25, 0.5
OMEGAS = 0.0, 0.01, 0.03, 0.1, 0.3


@dataclass(frozen=True)
class Outcome:
    iterations: float
    seconds: float
    flops: float  # of the Schur matrices in the step that is reduced
    dropped: float  # blocks an iteration in that step
    solved: float


@dataclass(frozen=True)
class Saving:
    """Against the paper's yardstick, `reduced-local` with no reduction."""

    flops: float  # per cent
    seconds: float  # per cent
    dropped: float
    extra_iterations: float
    solved: float


def omega(report: Report) -> None:
    m, n, order = report.pick((8, 24, 4), (64, 256, 16), (64, 256, 16))
    problems = [park_problem(m, n // order, order, 0.0, seed) for seed in range(report.pick(1, 1, 5))]
    found = {
        method: [_mean(problems, method, "predictor", omega=value, reduce_corrector=False) for value in OMEGAS]
        for method in METHODS
    }
    rows = [
        [method, value, *astuple(each)] for method in METHODS for value, each in zip(OMEGAS, found[method], strict=True)
    ]
    heads = ["method", "omega", "iterations", "seconds", "predictor flops", "blocks dropped", "fraction solved"]
    report.table(f"Figure 1: the predictor reduced, m = {m}, n = {n}, blocks of order {order}", heads, rows)
    for method, (none, *_, most) in found.items():
        ours = (
            f"{method} drops {most.dropped:.1f} blocks at 0.3, for {most.iterations - none.iterations:+.0f} iterations"
        )
        agrees = most.dropped > 0 and most.iterations > none.iterations
        report.finding("a large omega drops blocks but costs iterations", agrees, ours)
    with report.plot("park-omega", 1, 3) as (row,):
        for axes, name in zip(row, ("iterations", "dropped", "seconds"), strict=True):
            for method in METHODS:
                axes.plot(list(map(str, OMEGAS)), [getattr(each, name) for each in found[method]], "o-", label=method)
            axes.set(xlabel="omega", ylabel=name)


def savings(report: Report) -> None:
    m, seeds = report.pick((8, 1), (256, 1), (256, 5))
    by_n = [(n, report.pick(4, 16, 16)) for n in report.pick([16, 32], [128, 256, 512], [128, 256, 512, 1024, 2048])]
    by_order = [(report.pick(32, 512, 512), order) for order in report.pick([2, 4], [4, 8, 16], [4, 8, 16, 32, 64])]
    keys = [(size, fraction, method) for size in by_n + by_order for fraction in ZERO_FRACTIONS for method in METHODS]
    found = {key: _savings(m, *key[0], key[1], seeds)[key[2]] for key in keys}
    heads = ["n", "order", "zero blocks", "method", "flops saved %", "time saved %", "blocks dropped"]
    rows = [[*size, f"{fraction:.0%}", method, *astuple(saving)] for (size, fraction, method), saving in found.items()]
    title = f"Figures 2 and 3: the corrector reduced, m = {m}, against reduced-local without reduction"
    report.table(title, [*heads, "extra iterations", "fraction solved"], rows)
    report.say("Flops are those of the correctors' Schur matrices. Time is the whole solve's on the CPU.")

    def mean(name: str, *wanted: object) -> float:
        return float(np.mean([getattr(saving, name) for key, saving in found.items() if set(wanted) <= set(key)]))

    for claim, less, more in (
        ("a larger n saves more flops", by_n[0], by_n[-1]),
        ("larger blocks save more flops", by_order[0], by_order[min(3, len(by_order) - 1)]),
        ("reduced-local saves more flops than reduced", *METHODS),
    ):
        low, high = mean("flops", less), mean("flops", more)
        report.finding(claim, high > low, f"{high:.1f}% for {more} against {low:.1f}% for {less}")
    by_fraction = [mean("flops", fraction) for fraction in ZERO_FRACTIONS]
    ours = ", ".join(
        f"{value:.1f}% with {fraction:.0%}" for fraction, value in zip(ZERO_FRACTIONS, by_fraction, strict=True)
    )
    report.finding("flops are saved even without zero blocks", by_fraction[0] > 0, ours)
    extra = mean("extra_iterations")
    report.finding("reducing the corrector costs no iterations", extra < 1, f"{extra:+.1f} on average")

    with report.plot("park-savings", 3, 2) as grid:
        for row, name in zip(grid, ("flops", "seconds", "dropped"), strict=True):
            for axes, sizes, varied in zip(row, (by_n, by_order), (0, 1), strict=True):
                for colour, fraction in enumerate(ZERO_FRACTIONS):
                    for method, style in zip(METHODS, ("o-", "s--"), strict=True):
                        values = [getattr(found[size, fraction, method], name) for size in sizes]
                        ticks, label = [str(size[varied]) for size in sizes], f"{method}, {fraction:.0%} zero"
                        axes.plot(ticks, values, f"C{colour}{style}", label=label)
                ylabel = "blocks dropped" if name == "dropped" else f"{name} saved, %"
                axes.set(xlabel=("n", "block order")[varied], ylabel=ylabel)


@cache
def _savings(m: int, n: int, order: int, fraction: float, seeds: int) -> dict[str, Saving]:
    problems = [park_problem(m, n // order, order, fraction, seed) for seed in range(seeds)]
    base = _mean(problems, "reduced-local", "corrector", reduce_predictor=False, reduce_corrector=False)
    savings = {}
    for method in METHODS:
        ours = _mean(problems, method, "corrector", reduce_predictor=False)
        saved = 100 * (1 - ours.flops / base.flops), 100 * (1 - ours.seconds / base.seconds)
        savings[method] = Saving(*saved, ours.dropped, ours.iterations - base.iterations, ours.solved)
    return savings


def _mean(problems: list[Problem], method: str, step: str, **settings: float) -> Outcome:
    outcomes = []
    for problem in problems:
        started = time.process_time()
        result, rows = traced(problem, method=method, presolve=False, set={"construction": "exploratory", **settings})
        seconds = time.process_time() - started
        active = np.mean([row.details["active_blocks" if step == "corrector" else "predictor_blocks"] for row in rows])
        flops, dropped = result.statistics[f"{step}_flops"], len(problem.sizes) - active
        outcomes.append((result.iterations, seconds, flops, dropped, result.status == "optimal"))
    return Outcome(*np.array(outcomes).mean(axis=0).tolist())
