"""The rows of hard.tsv with default options, judged by the independent referee, beside each row's most accurate peer.

python -m benchmarks.hard                       every row, and the graphs with a hub by the dual barrier
python -m benchmarks.hard rose13 --stop-at 3    one row; the peer is stopped at three times our time
"""

from __future__ import annotations

import argparse
import csv
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.catalogue import DATA, OUT, REFEREE, sdpa_file
from benchmarks.runs import refereed, report_target, run_ours, run_peer

TOLERANCE, ACCURATE, WITHOUT_PEER = 1e-7, 1e-6, 1e-5
# The table's objectives have five to eight digits, and so do the peers that gave them.
AGREEMENT = 1e-4
# These are the dual barrier's own ground, and are run with that method.
HUB_GRAPHS = ("hub30", "hub64", "ice_2")
# Peers that the table lacks, and the speed-up that is wanted over them.
EXTRA_PEERS = {"hub64": ("dsdp", 5.0)}
# Rows without a peer that still have to be accurate.
LARGE = ("neu3", "diamond_patch")
LEAST_PEER_SECONDS = 10.0


@dataclass(frozen=True)
class Known:
    objective: str  # a number, a status, or "-"
    peer: str | None
    error: float | None


def known_rows() -> dict[str, Known]:
    with (DATA / "hard.tsv").open() as file:
        rows = {Path(row["file"]).name.split(".dat-s")[0]: row for row in csv.DictReader(file, delimiter="\t")}
    return {
        name.removesuffix(".txt").removesuffix(".mat.gz"): Known(
            row["objective"],
            *((None, None) if row["best_peer"] == "-" else (row["best_peer"], float(row["its_error"]))),
        )
        for name, row in rows.items()
    }


def is_true(known: Known, status: str, objective: float | None, error: float) -> bool:
    """Whether the status claims nothing false."""
    if known.objective.endswith("infeasible") or status.endswith("infeasible"):
        return status == known.objective
    if status not in ("optimal", "inaccurate") or objective is None:
        return True
    value = objective if known.objective == "-" else float(known.objective)
    # Some files of the table are read with the opposite sign.
    return abs(abs(objective) - abs(value)) <= AGREEMENT * (1 + abs(value)) and (
        status != "optimal" or error <= TOLERANCE
    )


def run_row(name: str, known: Known, stop_at: float, with_peer: bool) -> tuple[bool, bool, float | None]:
    """Whether the status is true and the error small enough, and the speed-up where the peer takes over a second."""
    short = name.split(".")[0]
    file, solution = sdpa_file(name), OUT / "hard.sol"
    ours = run_ours(file, ["--solution", str(solution), *(["--method", "dual-barrier"] if short in HUB_GRAPHS else [])])
    result = ours.result
    error = refereed(file, solution, result["status"])["worst"]
    solution.unlink()
    wanted = max(ACCURATE, known.error) if known.error else WITHOUT_PEER if name in LARGE else float("inf")
    wanted = TOLERANCE if short in HUB_GRAPHS else wanted
    peer, target = EXTRA_PEERS.get(name, (known.peer, 0.0))
    cells, ratio = ["–"] * 3, None
    if peer and with_peer:
        limit = max(LEAST_PEER_SECONDS, max(stop_at, 1.1 * target) * ours.seconds) if stop_at else None
        theirs = run_peer(peer, file, limit)
        bound, ratio = "≥ " * theirs.stopped, theirs.seconds / ours.seconds if theirs.seconds > 1 else None
        cells = [peer.upper(), f"{bound}{theirs.seconds:.1f}", f"{bound}{ratio:.1f}" if ratio else "–"]
    objective = "–" if result["objective"] is None else f"{result['objective']:.8g}"
    own = [name, result["status"], objective, f"{error:.0e}", str(result["iterations"]), f"{ours.seconds:.1f}"]
    own.append(f"{ours.peak_bytes / 1e6:.0f}")
    print("| " + " | ".join([*own, *cells, f"{known.error:.0e}" if known.error else "–"]) + " |", flush=True)
    if target and ratio:
        report_target(f"{name} at {target:g}× {peer}", f"{ratio:.1f}×", ratio >= target)
    return is_true(known, result["status"], result["objective"], error), error <= wanted, None if target else ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--stop-at", type=float, default=0, help="stop a peer at this multiple of our time")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    if not (DATA / "hard.tsv").exists() or not REFEREE.exists():
        sys.exit("the public data or the referee are absent")
    known = known_rows()
    print("| problem | status | objective | error | iterations | s | MB | peer | its s | speed-up | its error |")
    print("| --- " * 11 + "|")
    names = arguments.problems or list(known)
    rows = {name: run_row(name, known[name], arguments.stop_at, not arguments.no_peers) for name in names}
    for column, label in enumerate(("no false status", "within 1e-6 or the peer's error")):
        missed = [name for name, row in rows.items() if not row[column]]
        report_target(label, f"all but {missed or 'none'}", not missed)
    if ratios := [ratio for _, _, ratio in rows.values() if ratio]:
        mean = statistics.geometric_mean(ratios)
        report_target(
            f"geometric mean of {len(ratios)} rows where the peer takes over 1 s, 2×", f"{mean:.1f}×", mean >= 2
        )


if __name__ == "__main__":
    main()
