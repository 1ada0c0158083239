"""Park's methods against themselves without reduction, as whole processes.

python -m benchmarks.reduced [METHOD ...]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.catalogue import SDPMESH
from benchmarks.runs import report_target, run_ours

UNREDUCED = "--set", "reduce_predictor=false", "--set", "reduce_corrector=false"
# The arguments of `sdpmesh generate`, the least speed of a reduced method as a multiple of its unreduced one, and the
# number of runs of which the fastest counts. Few plants of the first problem bind. In the others, nearly all blocks do.
CASES = (("scenarios 20 500", 1.5, 1), ("scenarios 20 6", 1 / 1.15, 2), ("blocks 400 12 10", 1 / 1.15, 3))


def compare(file: Path, label: str, method: str, least: float, repeats: int) -> bool:
    pairs = [[run_ours(file, ["--method", method, *more]) for more in ((), UNREDUCED)] for _ in range(repeats)]
    runs = ours, plain = [min(side, key=lambda run: run.seconds) for side in zip(*pairs, strict=True)]
    speed = plain.seconds / ours.seconds
    met = speed >= least and all(run.result["status"] == "optimal" for run in runs)
    figures = (f"{run.seconds:.2f} s ({run.result['status']} after {run.result.get('iterations')})" for run in runs)
    report_target(f"{label}, {method} at {least:.2f} times the speed", f"{speed:.2f}, {' against '.join(figures)}", met)
    return met


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "problem.dat-s"
        for arguments, least, repeats in CASES:
            subprocess.run([*SDPMESH, "generate", *arguments.split(), str(file)], check=True, capture_output=True)
            for method in sys.argv[1:] or ("reduced", "reduced-local"):
                missed += not compare(file, arguments, method, least, repeats)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
