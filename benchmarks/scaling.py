"""What a second worker gains: `python -m benchmarks.scaling`. docs/scaling.md explains the model that it fits."""

from __future__ import annotations

import argparse
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.optimize import nnls

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.sizes import format_size
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.reading import read
from sdpmesh.solver.models.maxcut import torus
from sdpmesh.solver.models.random_blocks import park_problem
from sdpmesh.solver.models.theta import lovasz_theta
from sdpmesh.workers import cost
from sdpmesh.workers.cluster import Cluster
from sdpmesh.workers.job import Job

ROOT = Path(__file__).resolve().parent.parent
G60 = ROOT.parent / "shared" / "data" / "gset" / "G60.txt"
ASSEMBLY_TARGET, AUTO_TARGET, AUTO_LEAST_SECONDS = 1.6, 1.25, 5.0
PREDICTED_WORKERS = (16, 256)
TEN_GIGABIT = 10 * cost.NETWORK_BANDWIDTH
Row = dict[str, Any]


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    options: Options

    def run(self, cluster: Cluster, scatter: str) -> Row:
        """The result's seconds and statistics, and the wall time that the caller saw."""
        started = time.perf_counter()
        result = cluster.run(Job(self.name, self.problem, replace(self.options, set={"scatter": scatter}))).result
        return result | result["statistics"] | {"wall": time.perf_counter() - started}


def make_cases(small: bool, iterations: int) -> list[Case]:
    dual = Options(method="dual-barrier", schur="direct", max_iterations=iterations)
    park = park_problem(24, 8, 16) if small else park_problem(256, 64, 32)
    cases = [Case(f"Park m={park.m} n={park.n}", park, Options(method="mehrotra"))]
    if small:
        return [Case("torus 20x20", torus(20, 20), dual), *cases]
    if not G60.exists():
        print(f"G60 is skipped: {G60} is absent")
        return cases
    return [Case(f"G60, {iterations} iterations", read(G60, dual), dual), *cases]


@contextmanager
def warm_cluster(workers: int, threads: int | None = None) -> Iterator[Cluster]:
    with Cluster(workers, threads=threads) as cluster:
        cluster.wait()
        Case("warm-up", torus(4, 4), Options()).run(cluster, "always")
        yield cluster


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def measure_assembly(cases: list[Case]) -> list[Row]:
    """Both runs cut M into pieces in the same way, so the ratio is the second worker's gain alone."""
    with warm_cluster(1, threads=1) as cluster:
        ones = [case.run(cluster, "always") for case in cases]
    with warm_cluster(2, threads=1) as cluster:
        twos = [case.run(cluster, "always") for case in cases]
    print(f"\nOne one-thread worker against two (target for assembly: {ASSEMBLY_TARGET}x)")
    for case, one, two in zip(cases, ones, twos, strict=True):
        gain = one["scatter_seconds"] / two["scatter_seconds"]
        print(
            f"  {case.name}: assembly {one['scatter_seconds']:.2f} s / {two['scatter_seconds']:.2f} s = {gain:.2f}x "
            f"({verdict(gain >= ASSEMBLY_TARGET)}); whole solve {one['seconds']:.2f} s / {two['seconds']:.2f} s = "
            f"{one['seconds'] / two['seconds']:.2f}x; moved {format_size(two['bytes_moved'])}; "
            f"tasks {two['tasks_by_worker']}; {two['status']} after {two['iterations']} iterations"
        )
    return [{"case": case.name, "one": one, "two": two} for case, one, two in zip(cases, ones, twos, strict=True)]


def measure_auto(cases: list[Case]) -> list[Row]:
    print(f"\nscatter=auto on two workers against in-process (target over {AUTO_LEAST_SECONDS:g} s: {AUTO_TARGET}x)")
    rows = []
    with warm_cluster(2) as cluster:
        for case in cases:
            local, auto = pipeline.solve(case.problem, case.options).seconds, case.run(cluster, "auto")
            ratio = auto["wall"] / local
            judged = verdict(ratio <= AUTO_TARGET) if local > AUTO_LEAST_SECONDS else "too short to count"
            print(f"  {case.name}: {auto['wall']:.2f} s / {local:.2f} s = {ratio:.2f}x ({judged})")
            rows.append({"case": case.name, "in_process": local, "auto": auto})
    return rows


@contextmanager
def peak_memory(cluster: Cluster) -> Iterator[dict[int, int]]:
    """Each worker's largest resident size while the block runs."""
    pids = [worker["pid"] for worker in cluster.describe()["workers"]]
    peaks, done = dict.fromkeys(pids, 0), threading.Event()

    def sample() -> None:
        while not done.wait(0.05):
            for pid in pids:
                peaks[pid] = max(peaks[pid], psutil.Process(pid).memory_info().rss)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peaks
    finally:
        done.set()
        sampler.join()


def measure_panels(small: bool) -> Row:
    """Theta of a complete multipartite graph: M is nearly all of the memory, and CG needs few products with it."""
    order, workers = 70 if small else 130, 4
    part = np.random.default_rng(0).integers(order // 2, size=order)
    problem = lovasz_theta(1.0 * (part[:, None] != part))
    size = 8 * problem.m**2
    limit = size * 4 // 5
    options = Options(method="dual-barrier", schur="direct", tolerance=1e-6, memory_limit=limit, time_limit=90)
    with warm_cluster(workers) as cluster, peak_memory(cluster) as peaks:
        run = Case("panels", problem, options).run(cluster, "auto")
    peak, held = max(peaks.values()), run["panel_bytes_by_worker"].values()
    met = run["status"] == "optimal" and peak <= limit < size <= sum(held)
    print(
        f"\nM of {format_size(size)} on {workers} workers, each limited to {format_size(limit)}\n"
        f"  panels {', '.join(map(format_size, held))}; largest process {format_size(peak)} "
        f"({verdict(met)}); {run['status']} after {run['iterations']} iterations "
        f"and {run['seconds']:.1f} s; theta is {np.bincount(part).max()}, and it found {run['objective']:.6f}"
    )
    return {"matrix_bytes": size, "limit": limit, "peak": peak, "run": run}


def fit(runs: list[Row]) -> tuple[float, float]:
    """The seconds per round and level of the tree, and per byte, that explain what two workers lose on half."""
    design = np.array([[run["two"]["scatter_rounds"] * cost.levels(2), run["two"]["bytes_moved"]] for run in runs])
    lost = np.array([run["two"]["scatter_seconds"] - run["one"]["scatter_seconds"] / 2 for run in runs])
    latency, per_byte = nnls(design / design.max(axis=0), lost)[0] / design.max(axis=0)
    return latency, per_byte


def predict(run: Row, latency: float, per_byte: float) -> Callable[[int], tuple[float, float]]:
    """Assembly and whole-solve seconds, by the number of one-thread workers."""
    one, two = run["one"], run["two"]

    def seconds(workers: int) -> tuple[float, float]:
        # The driver keeps its own part, so with two workers half of the traffic stays at home.
        rounds, moved = two["scatter_rounds"], 2 * two["bytes_moved"] * (1 - 1 / workers)
        assembly = rounds * cost.round_seconds(
            one["scatter_seconds"] / rounds, moved / rounds, workers, workers, 1 / per_byte, latency
        )
        return assembly, one["seconds"] - one["scatter_seconds"] + assembly

    return seconds


def report_model(runs: list[Row]) -> Row:
    latency, per_byte = fit(runs)
    print(f"\nFitted: {1e3 * latency:.1f} ms per round and level, {1e9 * per_byte:.2f} s per GB moved")
    print("PREDICTION, not measurement: speed-up over one worker, on a network of at most 10 Gbit/s")
    predictions = []
    for run in runs:
        one, model = run["one"], predict(run, latency, max(per_byte, 1 / TEN_GIGABIT))
        for workers in PREDICTED_WORKERS:
            assembly, whole = np.divide((one["scatter_seconds"], one["seconds"]), model(workers))
            print(f"  {run['case']}, {workers} workers: assembly {assembly:.1f}x, whole solve {whole:.1f}x")
            predictions.append({"case": run["case"], "workers": workers, "assembly": assembly, "whole": whole})
        print(f"    {1 - one['scatter_seconds'] / one['seconds']:.0%} of one worker's time stays on the driver")
    return {"latency": latency, "seconds_per_byte": per_byte, "predictions": predictions}


def main() -> None:
    parts = ("assembly", "auto", "panels")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--iterations", type=int, default=3, help="of G60")
    parser.add_argument("--small", action="store_true", help="tiny problems, to check that it runs")
    arguments = parser.parse_args()
    print(f"{os.cpu_count()} cores")
    cases, figures = make_cases(arguments.small, arguments.iterations), dict[str, Any]()
    if "assembly" in arguments.only:
        figures["assembly"] = measure_assembly(cases)
        figures["model"] = report_model(figures["assembly"])
    if "auto" in arguments.only:
        side = 12 if arguments.small else 70
        options = Options(method="dual-barrier", schur="matrix-free", tolerance=1e-6)
        figures["auto"] = measure_auto([*cases, Case(f"torus {side}x{side}, matrix-free", torus(side, side), options)])
    if "panels" in arguments.only:
        figures["panels"] = measure_panels(arguments.small)
    (folder := ROOT / "benchmarks" / "out").mkdir(exist_ok=True)
    (folder / "scaling.json").write_text(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
