"""Problems whose Schur matrix the peers cannot hold, each against its memory target, and the start-up time."""

from __future__ import annotations

import argparse
import math
import subprocess
import sys

from benchmarks.catalogue import OUT, SDPMESH, sdpa_file
from benchmarks.runs import Measured, report_target, run_ours, run_process

MATRIX_FREE = ["--schur", "matrix-free"]
# Run apart, since it imports NumPy: the relative error of the completed matrix against the generator's own.
RECOVERY = """
import sys, numpy, sdpmesh
B = sdpmesh.random_completion(800)[1]
X = sdpmesh.read_solution(sys.argv[1]).X[0]
print(numpy.linalg.norm(X[:800, 800:] - B) / numpy.linalg.norm(B))
"""


def within(name: str, options: list[str], limit: float) -> Measured:
    ours = run_ours(sdpa_file(name), options)
    result = ours.result
    figure = (
        f"{result['status']} at {result.get('objective')} by {result.get('method')}, {ours.seconds:.1f} s, "
        f"{ours.peak_bytes / 1e6:.0f} MB, {result.get('iterations')} iterations, "
        f"{result.get('statistics', {}).get('cg_iterations')} of CG"
    )
    met = result["status"] == "optimal" and ours.peak_bytes <= limit
    report_target(f"{name} {' '.join(options[:4])} within {limit / 1e6:.0f} MB", figure, met)
    return ours


def g81() -> None:
    within("G81", [*MATRIX_FREE, "--tolerance", "1e-6"], 6e8)


def hamming() -> None:
    within("hamming_9_5_6", ["--tolerance", "1e-6"], 2e9)


def completion() -> None:
    solution = OUT / "MC5.npz"
    within("MC5", [*MATRIX_FREE, "--tolerance", "1e-6", "--solution", str(solution)], 1.5e9)
    error = float(subprocess.run([sys.executable, "-c", RECOVERY, solution], capture_output=True, check=True).stdout)
    report_target("MC5 recovers B to 1e-5", f"{error:.1e}", error <= 1e-5)


def tori() -> None:
    shapes = (50, 100), (100, 150), (200, 250)
    runs = [
        within(f"torus{rows}x{columns}", ["--method", "dual-barrier", "--tolerance", "1e-5"], 2e9)
        for rows, columns in shapes
    ]
    growth = math.log(math.prod(shapes[-1]) / math.prod(shapes[0]))
    time, memory = (math.log(getattr(runs[-1], key) / getattr(runs[0], key)) for key in ("seconds", "peak_bytes"))
    print(f"from n = 5,000 to 50,000, time grows as n^{time / growth:.2f} and memory as n^{memory / growth:.2f}")


def startup() -> None:
    commands = (
        [*SDPMESH, "solve", str(sdpa_file("torus3x3"))],
        [sys.executable, "-c", "import numpy, scipy.linalg, scipy.sparse"],
    )
    ours, imports = (min(run_process(command)[0].seconds for _ in range(15)) for command in commands)
    figure = f"{ours:.3f} s against {imports:.3f} s, {ours / imports:.2f}×"
    report_target("a tiny solve within 1.5× the import of NumPy and SciPy", figure, ours <= 1.5 * imports)


def main() -> None:
    parts = {part.__name__: part for part in (startup, g81, hamming, completion, tori)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
