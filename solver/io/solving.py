"""Solves the problem in a file."""

import time

from sdpmesh.solver.core.memory import limiting
from sdpmesh.solver.core.result import Result
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.reading import read
from sdpmesh.solver.io.text.source import Source


def solve_file(source: Source, options: Options, hooks: Hooks | None = None) -> Result:
    """Reads a file, or a file's bytes, and solves it. The result's seconds include the reading."""
    started = time.perf_counter()
    with limiting(options.memory_limit):
        return pipeline.solve(read(source, options), options, hooks, started)
