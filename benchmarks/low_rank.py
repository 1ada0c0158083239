"""The low-rank engine, as `auto` runs it, against the dual barrier and the peers.

python -m benchmarks.low_rank                       every part but `dsdp`, with each baseline run to its end
python -m benchmarks.low_rank graphs --stop-at 1.5  a baseline is stopped at 1.5 times what the target needs
"""

from __future__ import annotations

import argparse
import statistics
import subprocess
from functools import partial
from pathlib import Path

from benchmarks.catalogue import OUT, SDPMESH, sdpa_file
from benchmarks.peers import fastest
from benchmarks.runs import Measured, report_target, run_ours, run_peer

BASELINE = ["--method", "dual-barrier"]


def described(ours: Measured) -> str:
    result = ours.result
    return (
        f"{result['status']} by {result.get('method')} in {ours.seconds:.2f} s (`seconds` {result['seconds']:.2f}), "
        f"{ours.peak_bytes / 1e6:.0f} MB, {result.get('statistics', {}).get('columns')} columns"
    )


def report_ratio(label: str, ours: Measured, other: Measured, target: float) -> None:
    ratio, bound = other.seconds / ours.seconds, "≥ " if other.stopped else ""
    figure = f"{bound}{ratio:.1f}×; {described(ours)}; against {bound}{other.seconds:.1f} s"
    met = ours.result["status"] == "optimal" and ratio >= target
    report_target(f"{label}, {target:g}×", f"{figure}, {bound}{other.peak_bytes / 1e6:.0f} MB", met)


def against_baseline(name: str, target: float, stop_at: float, options: tuple[str, ...] = ()) -> None:
    file = sdpa_file(name)
    ours = fastest(partial(run_ours, file, options))
    report_ratio(name, ours, run_ours(file, [*BASELINE, *options], stop_at * target * ours.seconds or None), target)


def graphs(stop_at: float) -> None:
    for name in ("G60", "G63", "maxG55", "maxG60"):
        against_baseline(name, 20, stop_at)


def tori(stop_at: float) -> None:
    for name in ("G65", "G67", "G81"):
        against_baseline(name, 5, stop_at)


def completion(stop_at: float) -> None:
    against_baseline("MC5", 20, stop_at, ("--tolerance", "1e-6"))


def million(stop_at: float) -> None:
    """The large torus is read as a graph, so that its cut is rounded too."""
    small, graph, options = sdpa_file("torus200x250"), OUT / "problems" / "torus1000x1000.txt", ["--tolerance", "1e-5"]
    if not graph.exists():
        subprocess.run([*SDPMESH, "generate", "torus", "1000", str(graph)], check=True, capture_output=True)
    ours = run_ours(graph, options)
    baseline = run_ours(small, [*BASELINE, *options], stop_at * ours.seconds or None)
    report_ratio("a torus of 10⁶ rows against the baseline on 50,000", ours, baseline, 1)
    cut = ours.result.get("answer", {}).get("cut_value")
    figure = f"{ours.peak_bytes / 1e9:.2f} GB, cut {cut}, bound {ours.result.get('objective')}"
    report_target("within 3 GB, with its cut", figure, ours.peak_bytes <= 3e9 and cut is not None)


def fastest_peer(file: Path) -> tuple[str, Measured]:
    """A peer is stopped once it has taken longer than an earlier one."""
    best = "dsdp", run_peer("dsdp", file)
    for peer in ("sdpa", "csdp"):
        best = min(best, (peer, run_peer(peer, file, best[1].seconds)), key=lambda pair: pair[1].seconds)
    return best


def small(stop_at: float) -> None:
    ratios = []
    for name in ("G1", "G43", "maxG32", "qpG11", "gpp500-1", "bm1"):
        file = sdpa_file(name)
        ours, (peer, theirs) = fastest(partial(run_ours, file)), fastest_peer(file)
        ratios.append(theirs.seconds / ours.result["seconds"] if ours.result["status"] == "optimal" else 1e-9)
        print(f"{name}: {ratios[-1]:.1f}×; {described(ours)}; {peer} {theirs.seconds:.2f} s to {theirs.error:.0e}")
    mean = statistics.geometric_mean(ratios)
    report_target("geometric mean by `seconds` against the fastest peer, 10×", f"{mean:.1f}×", mean >= 10)


def dsdp(stop_at: float) -> None:
    """DSDP takes a quarter of an hour."""
    file = sdpa_file("maxG55")
    report_ratio("maxG55 against DSDP", fastest(partial(run_ours, file)), run_peer("dsdp", file), 150)


def main() -> None:
    parts = {part.__name__: part for part in (graphs, tori, completion, million, small, dsdp)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}")
    parser.add_argument("--stop-at", type=float, default=0, help="stop a baseline at this multiple of its target")
    arguments = parser.parse_args()
    for name in arguments.parts or list(parts)[:-1]:
        parts[name](arguments.stop_at)


if __name__ == "__main__":
    main()
