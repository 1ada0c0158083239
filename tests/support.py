"""The public test data and the referee, where they lie beside the project."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared(path):
    """A file under ../shared/data. Skips the test where it is absent."""
    file = SHARED / "data" / path
    if not file.exists():
        pytest.skip(f"../shared/data/{path} is absent")
    return file


def referee(problem, solution, status="optimal"):
    """The independent referee's report on two files: `objective`, `errors` and `worst`."""
    script = SHARED / "tools" / "check_solution.py"
    if not script.exists():
        pytest.skip("../shared/tools/check_solution.py is absent")
    command = [sys.executable, script, problem, solution, "--status", status]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout)
