"""The JSON form: {"type": "sdlcp", "version": 1, "A": …, "B": …, "q": …, "blocks": …}, as `Sdlcp.from_arrays`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.sdlcp import Sdlcp

VERSION = 1
REQUIRED, OPTIONAL = ("A", "B", "q"), ("type", "version", "blocks", "name", "comment")


def from_json(document: Mapping[str, Any]) -> Sdlcp:
    version = document.get("version", VERSION)
    if version != VERSION:
        raise InputError(f"the SDLCP has version {ascii(version)[:20]}, and this sdpmesh reads version {VERSION}")
    for name in document:
        if name not in REQUIRED + OPTIONAL:
            raise InputError(f"unknown field {ascii(name)[:80]}; an SDLCP has {', '.join(REQUIRED + OPTIONAL)}")
    for name in REQUIRED:
        if name not in document:
            raise InputError(f"the SDLCP lacks the field {name}")
    return Sdlcp.from_arrays(document["A"], document["B"], document["q"], document.get("blocks"))


def to_json(problem: Sdlcp) -> dict[str, Any]:
    arrays = {name: getattr(problem, name).tolist() for name in REQUIRED}
    return {"type": "sdlcp", "version": VERSION, "blocks": list(problem.blocks), **arrays}
