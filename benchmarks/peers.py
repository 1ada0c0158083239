"""sdpmesh beside CSDP, DSDP and SDPA: time, peak memory, worst DIMACS error and ratios.

python -m benchmarks.peers                          every row of reference.tsv against its fastest peer
python -m benchmarks.peers G67 --options "--tolerance 1e-6"
python -m benchmarks.peers theta4 MC2 --peers csdp,dsdp,sdpa
"""

from __future__ import annotations

import argparse
import json
import math
import shlex
import statistics
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

from benchmarks.catalogue import OUT, references, sdpa_file
from benchmarks.runs import PEERS, Measured, report_target, run_ours, run_peer

# Runs shorter than this are repeated, and the fastest counts, for us and for the peers alike.
SHORT_SECONDS, REPEATS = 1.5, 3
LEAST_PEER_SECONDS = 20.0


@dataclass(frozen=True)
class Row:
    name: str
    ours: Measured
    peer_name: str
    peer: Measured

    @property
    def counts(self) -> bool:
        """Our run counts only if it is optimal, infeasible with a ray, or as accurate as the peer's."""
        status = self.ours.result["status"]
        return status == "optimal" or status.endswith("infeasible") or self.ours.error <= self.peer.error

    @property
    def ratio(self) -> float:
        return self.peer.seconds / self.ours.seconds if self.counts else 0.0

    def __str__(self) -> str:
        ours, peer, bound = self.ours, self.peer, "≥" if self.peer.stopped else ""
        cells = (
            self.name,
            ours.result["status"],
            f"{ours.seconds:.2f} ({ours.result['seconds']:.2f})",
            f"{ours.peak_bytes / 1e6:.0f}",
            f"{ours.error:.0e}",
            self.peer_name,
            f"{bound}{peer.seconds:.2f}",
            f"{bound}{peer.peak_bytes / 1e6:.0f}",
            f"{peer.error:.0e}",
            f"{bound}{self.ratio:.2f}",
        )
        return "| " + " | ".join(cells).replace("nan", "–") + " |"


def fastest(run: Callable[[], Measured]) -> Measured:
    first = run()
    more = [run() for _ in range(REPEATS - 1 if first.seconds < SHORT_SECONDS else 0)]
    return min([first, *more], key=lambda measured: measured.seconds)


def compare(name: str, peers: list[str], options: list[str], stop_at: float) -> list[Row]:
    file = sdpa_file(name)
    ours = fastest(partial(run_ours, file, options))
    limit = max(LEAST_PEER_SECONDS, stop_at * ours.seconds) if stop_at else None
    return [Row(name, ours, peer, fastest(partial(run_peer, peer, file, limit))) for peer in peers]


def summarise(rows: list[Row]) -> None:
    slow, quick = [row for row in rows if row.peer.seconds > 1], [row for row in rows if row.peer.seconds <= 1]
    if slow:
        mean = statistics.geometric_mean(max(row.ratio, 1e-9) for row in slow)
        report_target(
            f"geometric mean of {len(slow)} rows where the peer takes over 1 s, 3×", f"{mean:.1f}×", mean >= 3
        )
        worst = min(slow, key=lambda row: row.ratio)
        report_target("none of them below 0.8×", f"{worst.ratio:.2f}× on {worst.name}", worst.ratio >= 0.8)
    if quick:
        late = [r.name for r in quick if not r.counts or r.ours.result["seconds"] > 2 * r.peer.seconds + 0.1]
        figure = f"{len(quick) - len(late)} of {len(quick)}" + (f"; not {', '.join(late)}" if late else "")
        report_target("the other rows within twice the peer plus 0.1 s, by `seconds`", figure, not late)


def plot(rows: list[Row]) -> None:
    """Dolan and Moré's performance profile, for the small rows and the large ones apart."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
    groups = {
        "peer takes over 1 s (whole process)": [(r.ours.seconds, r) for r in rows if r.peer.seconds > 1],
        "the rest (our `seconds`)": [(r.ours.result["seconds"], r) for r in rows if r.peer.seconds <= 1],
    }
    for axis, (title, group) in zip(axes, groups.items(), strict=True):
        times = [(seconds if row.counts else math.inf, row.peer.seconds) for seconds, row in group]
        for side, label in enumerate(("sdpmesh", "fastest peer")):
            ratios = sorted(min(pair[side] / min(pair), 1e3) for pair in times)
            axis.step([1, *ratios, 1e3], [k / max(1, len(ratios)) for k in range(len(ratios) + 1)] + [1], where="post",
                      label=label)  # fmt: skip
        axis.set(xscale="log", xlim=(1, 40), title=f"{title}, {len(group)} problems", xlabel="times the best time")
    axes[0].set_ylabel("fraction of problems")
    axes[0].legend(loc="lower right")
    figure.savefig(OUT / "profile.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", help="names or paths; by default all of reference.tsv")
    parser.add_argument("--peers", help="comma-separated; by default the reference's fastest, or else all")
    parser.add_argument("--options", default="", help="our options, in one quoted word")
    parser.add_argument("--stop-at", type=float, default=0, help="stop a peer at this multiple of our time")
    arguments, known = parser.parse_args(), references()
    if not arguments.problems and not known:
        parser.error("the public data are absent, so name problems: paths, MC1 to MC5, or torusRxC")
    print("| problem | status | our s (`seconds`) | MB | error | peer | its s | its MB | its error | speed-up |")
    print("| --- " * 10 + "|")
    rows = []
    for name in arguments.problems or known:
        default = [known[name].fastest_peer] if name in known else list(PEERS)
        peers = arguments.peers.split(",") if arguments.peers else default
        found = compare(name, peers, shlex.split(arguments.options), arguments.stop_at)
        print(*found, sep="\n", flush=True)
        rows.append(min(found, key=lambda row: row.peer.seconds))
    (OUT / "peers.json").write_text(json.dumps([asdict(row) for row in rows]))
    if not arguments.problems:
        summarise(rows)
        plot(rows)


if __name__ == "__main__":
    main()
