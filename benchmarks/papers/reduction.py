"""The time that reduction saves on hundreds of blocks, nine in ten of them inactive."""

from __future__ import annotations

import time
from typing import Any
from unittest import mock

from benchmarks.papers.report import Report, traced
from sdpmesh.solver.engines.primal_dual.kkt import screening
from sdpmesh.solver.models.random_blocks import park_problem

TARGET = 1.5
# How far the inactive blocks are from binding. At 1 they can be told from the others only late in a run.
FAR, MIDDLING, NEAR = 1000, 100, 1
UNREDUCED = {"reduce_predictor": False, "reduce_corrector": False}
WHOLE = {"working_set": "never"}


def run(report: Report) -> None:
    m, blocks, order = report.pick((8, 30, 3), (256, 200, 10), (400, 400, 10))
    table: list[list[Any]] = []
    gains, histories = {}, {}
    for slack in report.pick([FAR, NEAR], [FAR, NEAR], [FAR, MIDDLING, NEAR]):
        problem = park_problem(m, blocks, order, 0.9, slack=slack)
        for method in report.pick(["reduced", "auto"], ["reduced", "auto"], ["reduced", "reduced-local", "auto"]):
            started = time.process_time()
            with mock.patch.object(screening, "FIRST_SHARE", 0.0):
                plain, _ = traced(problem, method=method, set=WHOLE if method == "auto" else UNREDUCED)
            middle = time.process_time()
            result, rows = traced(problem, method=method)
            cpu = time.process_time() - middle, middle - started
            solved = plain.status == result.status == "optimal"
            gain = gains[method, slack] = plain.seconds / result.seconds if solved else 0.0
            flops = [each.statistics.get("schur_flops") for each in (result, plain)]
            pairs = (result.iterations, plain.iterations), tuple(flops), cpu, (result.seconds, plain.seconds)
            table.append([slack, f"auto: {result.method}" if method == "auto" else method, result.status, *pairs, gain])
            if method == "reduced":
                histories[slack] = rows
    title = f"m = {m} on {blocks} blocks of order {order}, reduced (and not)"
    heads = ["slack", "method", "status", "iterations", "Schur flops", "CPU seconds", "seconds", "gain"]
    report.table(title, heads, table)
    gain = gains["reduced", FAR]
    report.target(f"at slack {FAR}, reduced is {gain:.2f} times as fast, against at least {TARGET}", gain >= TARGET)
    report.say(f"There, leaving idle blocks out makes auto {gains['auto', FAR]:.2f} times as fast.")
    with report.plot("reduction", 1, len(histories)) as (row,):
        for axes, (slack, rows) in zip(row, histories.items(), strict=True):
            for name, label in (("predictor_blocks", "predictor"), ("active_blocks", "corrector")):
                axes.plot([each.number for each in rows], [each.details[name] for each in rows], label=label)
            axes.set(title=f"slack {slack:g}", xlabel="iteration", ylabel="active blocks")
