"""Imports run one way: sdpmesh → service → workers → solver."""

import ast

import pytest

from tests.support import ROOT

FORBIDDEN = {
    "solver": {"workers", "service", "sdpmesh", "benchmarks", "tests", "dask", "distributed", "fastapi", "pydantic"},
    "workers": {"service", "sdpmesh", "benchmarks", "tests", "fastapi"},
    "service": {"sdpmesh", "benchmarks", "tests", "dask", "distributed"},
    "sdpmesh": {"benchmarks", "tests", "dask", "distributed", "fastapi"},
}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_no_package_imports_one_above_it(package):
    found = {(str(file.relative_to(ROOT)), name) for file in (ROOT / package).rglob("*.py") for name in imported(file)}
    assert found
    assert {pair for pair in found if pair[1] in FORBIDDEN[package]} == set()
