"""The benchmarks' problems by name: public data that lies beside the project, and generated ones."""

from __future__ import annotations

import csv
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "benchmarks" / "out"
DATA = Path(os.environ.get("SDPMESH_BENCHMARK_DATA", ROOT.parent / "shared" / "data"))
REFEREE = DATA.parent / "tools" / "check_solution.py"
SDPMESH = [sys.executable, "-m", "sdpmesh"]


@dataclass(frozen=True)
class Reference:
    name: str
    status: str
    csdp_error: float | None
    fastest_peer: str


def references() -> dict[str, Reference]:
    """The rows of reference.tsv, or none where the data are absent."""
    if not (DATA / "reference.tsv").exists():
        return {}
    with (DATA / "reference.tsv").open() as file:
        rows = [
            Reference(
                Path(row["file"]).name.split(".")[0],
                row["status"],
                float(row["csdp_error"]) if row["csdp_error"] else None,
                row["fastest_peer"],
            )
            for row in csv.DictReader(file, delimiter="\t")
        ]
    return {row.name: row for row in rows}


def sdpa_file(name: str) -> Path:
    """The problem as a plain SDPA file, which every solver reads.

    A name is a path, a file of the public data, MC1 to MC5 (the paper's sizes) or torusRxC.
    """
    target = OUT / "problems" / f"{Path(name).name.split('.')[0]}.dat-s"
    if target.exists() and not Path(name).is_file():
        return target
    target.parent.mkdir(parents=True, exist_ok=True)
    if completion := re.fullmatch(r"MC([1-5])", name):
        command = ["generate", "completion", str(300 + 100 * int(completion[1]))]
    elif torus := re.fullmatch(r"torus(\d+)x(\d+)", name):
        command = ["generate", "torus", *torus.groups()]
    else:
        source = Path(name) if Path(name).is_file() else next(DATA.glob(f"*/{name}.*"), None)
        if source is None:
            sys.exit(f"there is no problem {name}, as a file or under {DATA}")
        if source.name.endswith((".dat-s", ".dat-s.gz")):
            import gzip

            target.write_bytes(gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes())
            return target
        command = ["convert", str(source)]
    subprocess.run([*SDPMESH, *command, str(target)], check=True, capture_output=True)
    return target
