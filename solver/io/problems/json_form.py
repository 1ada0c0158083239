"""The JSON form, which holds everything that a problem can. docs/formats.md describes it."""

import json
from dataclasses import asdict, replace
from typing import IO, Any

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.registry import CONE_NAMES, CONES, is_matrix
from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.hermitian import hermitian_blocks
from sdpmesh.solver.core.problem import Convention, Embedding, Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.problems.entries import checked_entries, numbered_from_one
from sdpmesh.solver.io.problems.json_fields import check_fields, choice, numbers, shown
from sdpmesh.solver.io.problems.json_models import MODELS, model_problem
from sdpmesh.solver.io.text.decoding import Text
from sdpmesh.solver.io.text.output import joined, write_rows

# Version 2 added the field `complex`. A real problem is written as version 1.
VERSION = 2
# Python's objects for a document take about this many times its text.
_BYTES_PER_CHARACTER = 25


def parse_object(data: bytes) -> dict[str, Any]:
    """A JSON object, none of whose fields comes twice."""
    limits.check_memory(_BYTES_PER_CHARACTER * len(data), "reading the JSON")
    try:
        document = json.loads(data, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: the JSON is not valid: {error.msg}") from None
    except UnicodeDecodeError:
        raise InputError("the JSON is not valid UTF-8") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has a number that is too long") from None
    if not isinstance(document, dict):
        raise InputError('the JSON must be an object, such as {"type": "sdp", ...}')
    return document


def read(text: Text, options: Options) -> Any:
    document = parse_object(text.data)
    if "status" in document and "dimacs_errors" in document:
        raise InputError("the file holds a result, not a problem")
    kind = choice(document, "type", ("sdp", "sdlcp", *MODELS))
    if kind in ("sdp", "sdlcp") and options.model != "auto":
        raise InputError(f"the file's type is {kind}; the option model is for graphs and tables")
    if kind == "sdlcp":
        from sdpmesh.solver.io.problems.sdlcp_json import from_json

        return from_json(document)
    if (version := document.get("version", VERSION)) not in range(1, VERSION + 1):
        raise InputError(f"the problem has version {shown(version)}, and this sdpmesh reads up to version {VERSION}")
    if kind in MODELS:
        return model_problem(document, options)
    return _from_matrices(document) if "C" in document else _from_entries(document, options)


def write(problem: Any, file: IO[bytes]) -> list[str]:
    if not isinstance(problem, Problem):
        from sdpmesh.solver.io.problems.sdlcp_json import to_json

        file.write(json.dumps(to_json(problem)).encode() + b"\n")
        return []
    names = {cone: name for name, cone in CONE_NAMES.items()}
    shape = zip(problem.cones.tolist(), problem.sizes.tolist(), strict=True)
    head: dict[str, Any] = {"type": "sdp", "version": 1, "convention": asdict(problem.convention)}
    if (embedding := problem.embedding) != Embedding():
        head["version"] = VERSION
        head["complex"] = {"blocks": [number + 1 for number in embedding.blocks], "multipliers": embedding.multipliers}
    head["blocks"] = [{"cone": names[cone], "size": size} for cone, size in shape]
    if describe := getattr(problem.model, "document", None):
        head["model"] = describe()
    fields = (f' "{name}": {json.dumps(value, default=np.generic.item)},\n' for name, value in head.items())
    file.write(b'{\n%b "b": [%b],\n "entries": [' % ("".join(fields).encode(), joined(problem.b, b", ")))
    if len(problem.value):
        columns = numbered_from_one(problem)
        file.write(b"\n  [")
        write_rows(file, [column[:-1] for column in columns], problem.value[:-1], b", ", b"],\n  [")
        write_rows(file, [column[-1:] for column in columns], problem.value[-1:], b", ", b"]\n ")
    file.write(b"]\n}\n")
    return []


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise InputError(f"the JSON gives the field {shown(name)} twice")
            seen.add(name)
    return found


def _from_matrices(document: dict[str, Any]) -> Problem:
    check_fields(document, "an SDP with matrices", ("C", "A", "b"), ("cones", "sense"))
    cones = document.get("cones")
    if not isinstance(cones, str | list | None):
        raise InputError("cones must be a list with the name of each block's cone")
    maximize = choice(document, "sense", ("min", "max")) == "max"
    problem = Problem.from_arrays(document["C"], document["A"], numbers(document["b"], "b"), cones, maximize=maximize)
    limits.check_magnitude(problem.value, "C or A")
    return problem


def _from_entries(document: dict[str, Any], options: Options) -> Problem:
    check_fields(document, "an SDP", ("blocks", "b", "entries"), ("sense", "convention", "model", "complex"))
    if not isinstance(document["blocks"], list) or not document["blocks"]:
        raise InputError("blocks must be a list with at least one block")
    cones, sizes = np.array([_block(block, at) for at, block in enumerate(document["blocks"], 1)]).T
    b, table = numbers(document["b"], "b"), numbers(document["entries"], "entries", 5)
    limits.check_shape(cones, sizes, len(b), len(table))
    unit = "entry", "entries"
    matrix, block, row, col, value = checked_entries(table, cones, sizes, len(b), options.repeated, (1).__add__, unit)
    if "sense" in document and "convention" in document:
        raise InputError("give sense or convention, not both")
    convention = _convention(document.get("convention", {}))
    if choice(document, "sense", ("min", "max")) == "max":
        value[matrix == 0] *= -1
        convention = Convention(sign=-1.0, vector_sign=-1.0)
    problem = Problem.from_entries(cones, sizes, b, matrix, block, row, col, value, convention)
    if "complex" in document:
        if "model" in document:
            raise InputError("give model or complex, not both")
        return replace(problem, embedding=_embedding(document["complex"], problem))
    if "model" not in document:
        return problem
    built = model_problem(document["model"], options)
    if not (np.array_equal(built.cones, cones) and np.array_equal(built.sizes, sizes)):
        raise InputError("the model does not fit the blocks")
    return replace(problem, model=built.model)


def _block(block: Any, number: int) -> tuple[int, int]:
    """A cone and a size, from an object or, as in SDPA, from a number that is negative for a diagonal block."""
    if type(block) in (int, float):
        block = {"cone": "semidefinite" if block > 0 else "diagonal", "size": abs(block)}
    check_fields(block, f"block {number}", ("cone", "size"), ())
    cone, size = CONE_NAMES[choice(block, "cone", tuple(CONE_NAMES))], block["size"]
    least = CONES[cone].least_size
    size = int(size) if type(size) is float and size.is_integer() else size
    if type(size) is not int or size < least:
        raise InputError(f"the size of block {number} must be a whole number, {least} or more, not {shown(size)}")
    limits.check_count(min(size, 10**300), limits.MAX_ORDER, f"the size of block {number}")
    return cone, size


def _embedding(given: Any, problem: Problem) -> Embedding:
    check_fields(given, "complex", (), ("blocks", "multipliers"))
    blocks, multipliers = numbers(given.get("blocks", []), "complex's blocks"), given.get("multipliers", False)
    if not isinstance(multipliers, bool) or (multipliers and problem.m % 2):
        raise InputError("in complex, multipliers must be false, or true with an even number of constraints")
    is_vector = ~is_matrix(problem.cones) & (problem.cones != Cone.DIAGONAL) & (problem.sizes % 2 == 0)
    if len(wrong := np.setdiff1d(blocks, 1 + np.flatnonzero(hermitian_blocks(problem) | is_vector))):
        raise InputError(f"complex lists block {wrong[0]:g}, which is not the real form of a complex block")
    return Embedding(tuple((np.unique(blocks).astype(int) - 1).tolist()), multipliers)


def _convention(given: Any) -> Convention:
    check_fields(given, "convention", (), tuple(asdict(Convention())))
    fields = asdict(Convention()) | given
    sign, vector_sign, offset = numbers([fields[name] for name in ("sign", "vector_sign", "offset")], "convention")
    if not (isinstance(fields["swapped"], bool) and abs(sign) == abs(vector_sign) == 1):
        raise InputError("in convention, swapped must be true or false, and sign and vector_sign 1 or -1")
    return Convention(fields["swapped"], float(sign), float(offset), float(vector_sign))
