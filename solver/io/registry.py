"""The formats by name, and the modules that read and write them. A module is imported only when it is used."""

from importlib import import_module
from types import ModuleType

# The names that `detect` gives. Each module has `read(contents, options)`.
READERS = {
    "sdpa": "problems.sdpa",
    "sedumi": "problems.sedumi",
    "cbf": "problems.cbf",
    "json_form": "problems.json_form",
    "gset": "graphs.gset",
    "dimacs": "graphs.dimacs",
    "matrix_market": "graphs.matrix_market",
    "table": "tables.table",
}
# The endings of file names. Each module has `write(problem, file)`.
WRITERS = {
    "dat-s": "problems.sdpa_writer",
    "sdpa": "problems.sdpa_writer",
    "mat": "problems.sedumi",
    "json": "problems.json_form",
}


def load(module: str) -> ModuleType:
    return import_module(f"sdpmesh.solver.io.{module}")
