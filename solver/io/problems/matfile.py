"""The numeric arrays and structures of a MAT-file of level 5, which MATLAB writes with -v6 and -v7.

SciPy's reader trusts the sizes and type codes in a file: a damaged one can crash the process or make it allocate
without bound. This one checks every length against the bytes that are there.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError, LimitError
from sdpmesh.solver.core.sizes import format_size
from sdpmesh.solver.linalg.arrays import Ints

HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# This much of a compressed element is enough to unpack its tag, which states its size.
_TAG_SAMPLE = 4096
# A longer name, or a longer list of dimensions, is cut off: MATLAB writes neither.
_LONGEST_NAME, _MOST_DIMENSIONS = 100, 64
# A nonzero takes about this much memory on its way into a problem's table.
_BYTES_PER_ENTRY = 100

Element = tuple[int, memoryview]


@dataclass(frozen=True)
class Matrix:
    """The nonzeros of a dense or sparse array. The values are complex only if one has an imaginary part."""

    shape: tuple[int, int]
    row: Ints
    col: Ints
    value: Any


def variables(data: bytes) -> dict[str, Any]:
    """Each variable as a Matrix, as a dict for a structure, or as None for any other class."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("the file is a MAT-file of version 7.3 (HDF5); save it with -v7")
    try:
        reader = _Reader({b"IM": "<", b"MI": ">"}[data[HEADER - 2 : HEADER]], limits.unpacked_limit(len(data)))
        return dict(reader.variable(element) for element in reader.elements(memoryview(data)[HEADER:]))
    except InputError:
        raise
    except (LookupError, ValueError, zlib.error):
        raise InputError("the MAT-file is damaged or cut short") from None


class _Reader:
    """Its methods raise ValueError or LookupError where the file is not well formed."""

    def __init__(self, order: str, limit: int) -> None:
        self.order, self.limit, self.unpacked = order, limit, 0

    def elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = np.frombuffer(data, self.order + "u4", 2, at).tolist()
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, first, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                first, after = at + 8, at + 8 + size + (kind != _COMPRESSED) * (-size % 8)
            if kind == 0 or first + size > min(after, len(data)):
                raise ValueError
            yield kind, data[first : first + size]
            at = after

    def variable(self, element: Element) -> tuple[str, Any]:
        if element[0] == _COMPRESSED:
            [element] = self.elements(self._inflated(element[1]))
        return self._array(element, depth=0)

    def _inflated(self, packed: memoryview) -> memoryview:
        size = 8 + int(np.frombuffer(zlib.decompressobj().decompress(packed[:_TAG_SAMPLE], 8), self.order + "u4")[1])
        self.unpacked += size
        if self.unpacked > self.limit:
            raise LimitError(f"the MAT-file unpacks to more than {format_size(self.limit)}, the limit for its size")
        limits.check_memory(2 * size, "unpacking the MAT-file")
        stream = zlib.decompressobj()
        data = stream.decompress(packed, size + 8)
        if not stream.eof:
            raise ValueError
        return memoryview(data)

    def _array(self, element: Element, depth: int) -> tuple[str, Any]:
        if element[0] != _MATRIX:
            raise ValueError
        if not element[1]:
            return "", Matrix((0, 0), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        parts = list(self.elements(element[1]))
        flags = int(self._integers(parts[0])[0])
        kind, name = flags & 0xFF, bytes(parts[2][1][:_LONGEST_NAME]).decode("latin-1")
        if kind not in (_STRUCT, _SPARSE, *_NUMERIC):
            return name, None
        height, width, *more = self._integers(parts[1])[:_MOST_DIMENSIONS].tolist()
        if min(height, width, *more) < 0 or max(height, width) >= 2**31:
            raise ValueError
        if math.prod(more) != 1 or (kind == _STRUCT and (height * width != 1 or depth > 1)):
            return name, None
        if kind == _STRUCT:
            length, names = int(self._integers(parts[3])[0]), bytes(parts[4][1])
            fields = [names[at : at + length].partition(b"\0")[0] for at in range(0, len(names), length)]
            named = zip(fields, parts[5:], strict=True)
            return name, {field.decode("latin-1"): self._array(part, depth + 1)[1] for field, part in named}
        if kind == _SPARSE:
            return name, Matrix((height, width), *self._sparse(parts[3:], height, width, flags))
        return name, Matrix((height, width), *self._dense(self._values(parts[3:], flags), height, width))

    def _values(self, parts: list[Element], flags: int) -> Any:
        """The real parts come first, and then the imaginary ones."""
        real = self._numbers(parts[0])
        if not (flags & _COMPLEX_FLAG and (imaginary := self._numbers(parts[1])).any()):
            return real
        limits.check_memory(16 * len(real), "reading the MAT-file")
        values = real.astype(complex)
        values.imag = imaginary.reshape(real.shape)
        return values

    def _dense(self, values: Any, height: int, width: int) -> tuple[Ints, Ints, Any]:
        if len(values) != height * width:
            raise ValueError
        limits.check_memory(_BYTES_PER_ENTRY * int(np.count_nonzero(values)), "reading the MAT-file")
        flat_indices = np.flatnonzero(values)
        col, row = np.divmod(flat_indices, max(height, 1))
        return row, col, values[flat_indices].astype(np.result_type(values, float))

    def _sparse(self, parts: list[Element], height: int, width: int, flags: int) -> tuple[Ints, Ints, Any]:
        rows, starts = self._integers(parts[0]), self._integers(parts[1])[: width + 1]
        count = int(starts[width])
        if starts[0] != 0 or count > len(rows) or (starts[1:] < starts[:-1]).any():
            raise ValueError
        row = rows[:count].astype(np.int64)
        # MATLAB labels a logical matrix's bytes as doubles.
        value = np.ones(count) if flags & _LOGICAL_FLAG else self._values(parts[2:], flags)[:count]
        value = value.astype(np.result_type(value, float))
        if len(value) != count or row.min(initial=0) < 0 or row.max(initial=-1) >= height:
            raise ValueError
        used = np.flatnonzero(starts[1:] != starts[:-1])
        return row, np.repeat(used, (starts[used + 1] - starts[used]).astype(np.int64)), value

    def _numbers(self, element: Element) -> Any:
        return np.frombuffer(element[1], self.order + _TYPES[element[0]])

    def _integers(self, element: Element) -> Ints:
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f":
            raise ValueError
        return numbers
