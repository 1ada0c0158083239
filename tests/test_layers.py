"""Imports run one way: between the packages, between the folders of the solver, and never in a circle."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

PACKAGES = ["sdpmesh", "service", "workers", "solver"]
SOLVER_FOLDERS = ["io", "models", "driver", "presolve", "engines", "schur", "core", "cones", "linalg"]
LAYERS = ["sdpmesh", "sdpmesh.service", "sdpmesh.workers", *(f"sdpmesh.solver.{name}" for name in SOLVER_FOLDERS)]
# Nothing imports these as top-level names, and each package also keeps clear of its own list.
OUTSIDERS = {"solver", "service", "workers", "benchmarks", "tests"}
FORBIDDEN = {
    "solver": {"dask", "distributed", "fastapi", "pydantic"},
    "workers": {"fastapi"},
    "service": {"dask", "distributed"},
    "sdpmesh": {"dask", "distributed", "fastapi"},
}


def module_name(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "sdpmesh" else ("sdpmesh", *parts)).removesuffix(".__init__")


# rglob does not follow the links in sdpmesh/, so each file is found once. The one linked file is `python -m workers`.
FILES = {
    module_name(file): file
    for name in PACKAGES
    for file in (ROOT / name).rglob("*.py*")
    if file.suffix in (".py", ".pyi") and not file.is_symlink()
}


def imported(module):
    """Every import in the file, also those inside functions and those for type checkers."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)


GRAPH = {module: {name for name in imported(module) if name in FILES} for module in FILES}
EDGES = [(module, name) for module, names in GRAPH.items() for name in names]


def layer(module):
    return max(number for number, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}."))


def test_the_solver_has_these_folders_and_no_loose_module():
    found = {
        path.name for path in (ROOT / "solver").iterdir() if path.suffix == ".py" or (path / "__init__.py").exists()
    }
    assert found == {"__init__.py", *SOLVER_FOLDERS}


def test_no_layer_imports_one_above_it():
    assert len(EDGES) > 500
    assert [(module, name) for module, name in EDGES if layer(name) < layer(module)] == []


def test_modules_import_in_no_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(FILES)


@pytest.mark.parametrize("parent", ["io", "engines", "schur", "linalg"])
def test_subfolders_import_in_no_circle(parent):
    graph = {}
    for edge in EDGES:
        paths = [FILES[module].parent for module in edge]
        if paths[0] != paths[1] and all(ROOT / "solver" / parent in path.parents for path in paths):
            graph.setdefault(paths[0], set()).add(paths[1])
    assert list(TopologicalSorter(graph).static_order())


def test_no_engine_imports_another():
    engines = {
        module: module.split(".")[3]
        for module, file in FILES.items()
        if ROOT / "solver" / "engines" in file.parent.parents
    }
    assert len(set(engines.values())) >= 2
    assert [edge for edge in EDGES if all(m in engines for m in edge) and engines[edge[0]] != engines[edge[1]]] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_libraries_stay_in_their_packages(package):
    modules = [module for module, file in FILES.items() if ROOT / package in file.parents]
    found = {(module, name.split(".")[0]) for module in modules for name in imported(module)}
    assert found
    assert {pair for pair in found if pair[1] in FORBIDDEN[package] | OUTSIDERS} == set()
