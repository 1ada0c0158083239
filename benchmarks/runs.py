"""One solver on one file as a whole process: its time, peak memory and worst DIMACS error."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.catalogue import REFEREE, SDPMESH

_NUMBER = r"[-+]?\d\.\d+e[-+]\d+"
# Each peer's command with its default options, and where its output gives the DIMACS errors.
PEERS = {
    "csdp": ("csdp {}", r"DIMACS error measures:(.*)"),
    "dsdp": ("dsdp5 {}", r"(?:[PD] Infeasible|Relative P - D Objective values|Relative X Dot S):(.*)"),
    "sdpa": ("sdpa -ds {} -o sdpa.out -dimacs", r"err\d = (\S+)"),
}


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_bytes: int
    stopped: bool = False  # at its time limit, so that time and memory are lower bounds
    error: float = math.nan
    result: dict[str, Any] = field(default_factory=dict)


def run_process(command: Sequence[str], limit: float | None = None) -> tuple[Measured, str]:
    """Linux counts the parent's memory at the fork in a child's peak, so callers import nothing heavy."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+", errors="replace") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, cwd=folder)
        timer = threading.Timer(limit or threading.TIMEOUT_MAX / 2, process.kill)
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
        seconds, process.returncode = time.perf_counter() - started, status
        output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measured(seconds, peak, limit is not None and seconds >= limit), output.read()


def run_ours(file: Path, options: Sequence[str] = (), limit: float | None = None) -> Measured:
    measured, output = run_process([*SDPMESH, "solve", str(file), "--json", *options], limit)
    result: dict[str, Any] = json.loads(output) if output.strip() else {"status": "failed", "seconds": measured.seconds}
    errors = [math.inf if error is None else abs(error) for error in result.get("dimacs_errors") or []]
    return Measured(measured.seconds, measured.peak_bytes, measured.stopped, max(errors, default=math.nan), result)


def run_peer(peer: str, file: Path, limit: float | None = None) -> Measured:
    template, pattern = PEERS[peer]
    command = [word.format(file) for word in template.split()]
    if not shutil.which(command[0]):
        sys.exit(f"{command[0]} is not installed; on Debian: apt-get install coinor-csdp dsdp sdpa")
    measured, output = run_process(command, limit)
    errors = [abs(float(number)) for number in re.findall(_NUMBER, " ".join(re.findall(pattern, output)))]
    return Measured(measured.seconds, measured.peak_bytes, measured.stopped, max(errors, default=math.nan))


def refereed(file: Path, solution: Path, status: str) -> dict[str, Any]:
    """The independent referee's `objective` and `worst` error."""
    claim = status if status.endswith("infeasible") else "optimal"
    command = [sys.executable, str(REFEREE), str(file), str(solution), "--status", claim]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout)


def report_target(label: str, figure: str, met: bool) -> None:
    print(f"{'met   ' if met else 'MISSED'} {label}: {figure}", flush=True)
