from dataclasses import dataclass

import pytest

from sdpmesh.cli import main
from tests.solver.io.samples import SDPA


@dataclass
class Ended:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in a folder that holds a.dat-s."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.dat-s").write_text(SDPA)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as usage:
            status = usage.code
        return Ended(status, *capsys.readouterr())

    return run
