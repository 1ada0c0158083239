"""A whole result as an npz archive of plain arrays. Nothing in it is pickled."""

import json
import os
import zipfile
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.complex_points import is_complex
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.factored import Factored, FactoredMatrix
from sdpmesh.solver.core.forms import is_dense
from sdpmesh.solver.core.partial import PartialMatrix
from sdpmesh.solver.core.point import DENSE_ORDER
from sdpmesh.solver.core.result import Result, Status
from sdpmesh.solver.linalg.arrays import Floats, Sparse, starts_of

# Version 2 added factored blocks, and version 3 complex ones. A result is written in the oldest version that holds it.
VERSION = 3
VECTOR, DENSE, SPARSE, PARTIAL, FACTORED = range(5)
_CSR = ("data", "indices", "indptr")
_PARTS = ("entries", "slack", "middle")
# Dense blocks with more than _LEAST_SPARSE values, of which under one in _SPARSE_DIVISOR is nonzero, are stored as
# their nonzeros. The member `X_places` or `S_places` then holds the flat indices.
_LEAST_SPARSE, _SPARSE_DIVISOR = 1000, 4

Arrays = dict[str, Any]


@dataclass(frozen=True)
class _ComplexFactor:
    factor: Any

    def dense(self) -> Any:
        product = self.factor @ self.factor.conj().T
        return (product + product.conj().T) / 2


def write_archive(result: Result, file: IO[bytes]) -> None:
    answer: Arrays = {f"answer_{name}": value for name, value in result.answer.items() if isinstance(value, np.ndarray)}
    version = VERSION if result.is_complex else 2 if result.factors else 1
    head: Arrays = {"version": version, "result": json.dumps(result.to_dict()), "y": result.y}
    np.savez(file, **head, **_packed("X", result.X, result.factors), **_packed("S", result.S, {}), **answer)


def read_archive(source: str | os.PathLike[str] | IO[bytes]) -> Result:
    try:
        with _opened(source) as archive:
            if (version := int(archive["version"])) > VERSION:
                raise InputError(f"the solution has version {version}, and this sdpmesh reads up to {VERSION}")
            limits.check_memory(sum(member.file_size for member in archive.zip.infolist()), "reading the solution")
            return _result(archive)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the solution: {error.strerror or error}") from None
    except (zipfile.BadZipFile, LookupError, ValueError, TypeError, EOFError, NotImplementedError) as error:
        raise InputError(f"the file is not an npz solution, or it is damaged ({error})") from None


def _opened(source: Any) -> Any:
    """Unlike np.load, this never takes the file for a pickle or a single array."""
    return np.lib.npyio.NpzFile(source, allow_pickle=False)


def _result(archive: Any) -> Result:
    fields = json.loads(str(archive["result"]))
    errors = fields["dimacs_errors"]
    fields["dimacs_errors"] = errors and tuple(np.inf if error is None else error for error in errors)
    fields["status"], fields["notes"] = Status(fields["status"]), tuple(fields["notes"])
    fields["answer"] |= {name.removeprefix("answer_"): archive[name] for name in archive if name.startswith("answer_")}
    X, S = _unpacked("X", archive), _unpacked("S", archive)
    factors = {number: block.factor for number, block in enumerate(X) if isinstance(block, Factored | _ComplexFactor)}
    X = [block.dense() if type(block) in (Factored, _ComplexFactor) else block for block in X]
    return Result(**fields, X=X, y=archive["y"], S=S, factors=factors)


def _packed(name: str, blocks: list[Any], factors: dict[int, Floats]) -> Arrays:
    """Dense blocks share one array, since a zip member for each of thousands would be slow."""
    arrays: Arrays = {}
    layout, dense = [], []
    for number, block in enumerate(blocks, 1):
        if number - 1 in factors:
            kind, arrays[f"{name}{number}_factor"] = FACTORED, factors[number - 1]
            if isinstance(block, FactoredMatrix):
                arrays[f"{name}{number}_pattern"] = np.stack([block.row, block.col])
        elif is_dense(block):
            kind = VECTOR if block.ndim == 1 else DENSE
            dense.append(block.ravel())
        elif isinstance(block, PartialMatrix):
            kind = PARTIAL
            arrays[f"{name}{number}_elimination"] = block.elimination
            for part in _PARTS:
                arrays |= _csr_arrays(f"{name}{number}_{part}", getattr(block, part))
        else:
            kind = SPARSE
            arrays |= _csr_arrays(f"{name}{number}_entries", block)
        layout.append((kind, block.shape[0]))
    values = dense[0] if len(dense) == 1 else np.concatenate([np.zeros(0), *dense])
    if np.iscomplexobj(values):
        arrays[f"{name}_is_complex"] = np.array([is_complex(block) for block in blocks])
    if len(values) > _LEAST_SPARSE and _SPARSE_DIVISOR * np.count_nonzero(values) < len(values):
        arrays[f"{name}_places"] = flat_indices = np.flatnonzero(values)
        values = values[flat_indices]
    return {f"{name}_layout": np.array(layout, np.int64).reshape(-1, 2), name: values, **arrays}


def _csr_arrays(name: str, matrix: Sparse) -> Arrays:
    matrix = matrix.tocsr()
    return {f"{name}_{part}": getattr(matrix, part) for part in _CSR}


def _unpacked(name: str, archive: Any) -> list[Any]:
    kinds, orders = archive[f"{name}_layout"].T
    starts = starts_of(np.select([kinds == VECTOR, kinds == DENSE], [orders, orders**2]))
    values = archive[name]
    stays_complex = archive[f"{name}_is_complex"] if np.iscomplexobj(values) else np.zeros(len(kinds), bool)
    limits.check_memory(8 * np.sum(orders[(kinds == FACTORED) & (orders <= DENSE_ORDER)] ** 2), "reading the solution")
    if f"{name}_places" in archive:
        limits.check_memory(values.itemsize * int(starts[-1]), "reading the solution")
        values, given = np.zeros(starts[-1], np.result_type(values, float)), values
        values[archive[f"{name}_places"]] = given

    def csr(number: int, part: str, order: int) -> Sparse:
        matrix = sp.csr_array(tuple(archive[f"{name}{number}_{part}_{array}"] for array in _CSR), (order, order))
        matrix.check_format()
        return matrix

    blocks: list[Any] = []
    for number, (kind, order) in enumerate(zip(kinds.tolist(), orders.tolist(), strict=True), 1):
        if kind == FACTORED:
            blocks.append(_factored(f"{name}{number}", order, archive))
        elif kind == PARTIAL:
            entries, slack, middle = (csr(number, part, order) for part in _PARTS)
            blocks.append(PartialMatrix(entries, archive[f"{name}{number}_elimination"], slack, middle))
        elif kind == SPARSE:
            blocks.append(csr(number, "entries", order))
        else:
            block = values[starts[number - 1] : starts[number]].reshape((order,) * (1 + kind))
            blocks.append(block if stays_complex[number - 1] else np.ascontiguousarray(block.real))
    return blocks


def _factored(name: str, order: int, archive: Any) -> Factored | _ComplexFactor:
    factor = archive[f"{name}_factor"]
    if factor.ndim != 2 or len(factor) != order:
        raise ValueError(f"{name}_factor does not have {order} rows")
    if order <= DENSE_ORDER:
        return _ComplexFactor(factor) if np.iscomplexobj(factor) else Factored(factor)
    if np.iscomplexobj(factor):
        raise ValueError(f"{name}_factor is complex, and has over {DENSE_ORDER} rows")
    row, col = archive[f"{name}_pattern"].astype(np.int32, casting="safe")
    if not ((row >= 0) & (row <= col) & (col < order)).all():
        raise ValueError(f"{name}_pattern has an entry outside the upper triangle")
    return FactoredMatrix(factor, row, col)
