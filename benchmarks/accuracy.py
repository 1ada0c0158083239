"""Every row of reference.tsv with default options, judged by the independent referee."""

from __future__ import annotations

import argparse
import sys

from benchmarks.catalogue import OUT, REFEREE, Reference, references, sdpa_file
from benchmarks.runs import refereed, report_target, run_ours

TOLERANCE = 1e-7
ACCURATE = 1e-6


def refereed_row(row: Reference) -> tuple[str, float]:
    file, solution = sdpa_file(row.name), OUT / "accuracy.sol"
    result = run_ours(file, ["--solution", str(solution)]).result
    found = refereed(file, solution, result["status"])
    solution.unlink()
    print(
        f"{row.name:12} {result['status']:18} {result['method']:13} {found['objective']:16.9g} "
        f"error {found['worst']:.1e}   CSDP's {row.csdp_error or float('nan'):.1e}",
        flush=True,
    )
    return result["status"], found["worst"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    known = references()
    if not known or not REFEREE.exists():
        sys.exit("the public data or the referee are absent")
    rows = {known[name]: refereed_row(known[name]) for name in parser.parse_args().problems or known}

    def wrong(row: Reference, status: str, error: float) -> bool:
        if row.status.endswith("infeasible") or status.endswith("infeasible"):
            return status != row.status or error > ACCURATE
        return error > max(ACCURATE, 10 * (row.csdp_error or 0))

    missed = [row.name for row, found in rows.items() if wrong(row, *found)]
    report_target("right status, or error within 1e-6 or ten times CSDP's", f"all but {missed or 'none'}", not missed)
    shared = {row: error for row, (_, error) in rows.items() if row.csdp_error is not None}
    ours, theirs = sum(e <= ACCURATE for e in shared.values()), sum((r.csdp_error or 0) <= ACCURATE for r in shared)
    report_target("more rows reach 1e-6 than with CSDP", f"{ours} against {theirs}, of {len(shared)}", ours > theirs)
    optimal = {row.name: error for row, (status, error) in rows.items() if status == "optimal"}
    false = [name for name, error in optimal.items() if error > TOLERANCE]
    report_target(
        "no `optimal` misses its tolerance", f"{len(optimal)} optimal, {len(false)} of them wrongly", not false
    )


if __name__ == "__main__":
    main()
