"""From a path or an upload to plain bytes: reads, and unpacks within the limits."""

import io
import os
import re
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError, LimitError
from sdpmesh.solver.core.sizes import format_size
from sdpmesh.solver.io.text.decoding import quoted

Source = str | os.PathLike[str] | bytes

_CHUNK = 1 << 22  # bytes that are unpacked between two checks of the limits
_LAYERS = 3  # a download is sometimes packed twice
_NOT_READ = {
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it, or use gzip, bzip2 or xz",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"\x1f\x9d": "packed with compress (.Z); unpack it, or use gzip, bzip2 or xz",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save the sheet as CSV",
    b"\x89HDF": "in HDF5; from MATLAB or Octave, save it with -v7",
    b"# Created by Octave": "in Octave's text format; save it with -v7",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text; save it as plain text",
    b"\x93NUMPY": "a NumPy array; build the problem in Python with Problem.from_arrays",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
}


def contents(source: Source) -> bytes:
    data = source if isinstance(source, bytes) else _load(source)
    size = len(data)
    for _ in range(_LAYERS):
        data = _unpacked(data, limits.unpacked_limit(size))
    if not is_matfile(data) and len(data) > (limit := limits.unpacked_limit(size, text=True)):
        raise _too_large(limit)
    for magic, what in _NOT_READ.items():
        if data.startswith(magic):
            raise InputError(f"the file is {what}")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError("the file is a tar archive; unpack it and give the one file that holds the problem")
    return data


def unpacked_once(path: str | os.PathLike[str]) -> bytes:
    data = _load(path)
    return _unpacked(data, limits.unpacked_limit(len(data)))


def is_matfile(data: bytes) -> bool:
    return data[124:128] in (b"\0\1IM", b"\1\0MI") or bool(re.match(rb"MATLAB \d\.\d MAT-file", data))


def _too_large(limit: int) -> LimitError:
    return LimitError(f"the file unpacks to more than {format_size(limit)}, the limit for its size; unpack it first")


def _load(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_count(size, limits.MAX_BYTES, "the file's size in bytes")
            limits.check_memory(2 * size, "reading the file")
            return file.read() if size else _read_all(file, limits.MAX_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None


def _read_all(stream: IO[bytes], limit: int) -> bytes:
    whole = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if whole.tell() + len(chunk) > limit:
            raise _too_large(limit)
        whole.write(chunk)
        limits.check_memory(whole.tell(), "unpacking the file")
    return whole.getvalue()


def _unpacked(data: bytes, limit: int) -> bytes:
    packing = next((packing for magic, packing in _PACKINGS.items() if data.startswith(magic)), None)
    if packing is None:
        return data
    name, opener = packing
    try:
        with opener(io.BytesIO(data)) as stream:
            return _read_all(stream, limit)
    except InputError:
        raise
    except Exception as error:  # each library has error classes of its own
        raise InputError(f"the {name} data is damaged or cut short ({quoted(str(error))})") from None


def _only_member(file: IO[bytes]) -> IO[bytes]:
    import zipfile

    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if {"[Content_Types].xml", "content.xml"} & set(names):
        raise InputError("the file is a workbook or another office document; save the sheet as CSV")
    if len(names) != 1:
        raise InputError(f"the file is a zip archive of {len(names)} files; give the one that holds the problem")
    return archive.open(names[0])


_PACKINGS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", lambda file: import_module("gzip").open(file)),
    b"BZh": ("bzip2", lambda file: import_module("bz2").open(file)),
    b"\xfd7zXZ\0": ("xz", lambda file: import_module("lzma").open(file)),
    b"PK\x03\x04": ("zip", _only_member),
}
