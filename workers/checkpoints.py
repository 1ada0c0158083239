"""A checkpoint as bytes: an npz archive of its arrays and a JSON header. Reading one runs no code."""

from __future__ import annotations

import io
import json
from typing import Any

import numpy as np

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.driver.hooks import Checkpoint

VERSION = 1


def encode(checkpoint: Checkpoint) -> bytes:
    arrays: dict[str, Any] = {}

    def flatten(value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            arrays[name := f"array{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, dict):
            return {"dict": {name: flatten(item) for name, item in value.items()}}
        if isinstance(value, list | tuple):
            return {"list" if isinstance(value, list) else "tuple": [flatten(item) for item in value]}
        return value.item() if isinstance(value, np.generic) else value

    header = json.dumps({"version": VERSION, "checkpoint": flatten(vars(checkpoint))})
    file = io.BytesIO()
    np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)
    return file.getvalue()


def decode(data: bytes) -> Checkpoint:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["version"] <= VERSION:
                return Checkpoint(**_rebuild(header["checkpoint"], archive))
    except Exception as error:  # zipfile, NumPy and json each have their own ways to refuse damaged bytes
        raise InputError("the checkpoint is damaged") from error
    raise InputError(f"the checkpoint has version {header['version']}, and this sdpmesh reads up to {VERSION}")


def _rebuild(value: Any, archive: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return archive[content]
    if kind == "dict":
        return {name: _rebuild(item, archive) for name, item in content.items()}
    return {"list": list, "tuple": tuple}[kind](_rebuild(item, archive) for item in content)
