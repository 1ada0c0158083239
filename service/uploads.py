"""Streams a submission's body to disk, within the limits, without ever holding it in memory."""

from pathlib import Path
from typing import BinaryIO

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from sdpmesh.service.errors import ApiError
from sdpmesh.service.intake import Form
from sdpmesh.service.schemas import JobRequest
from sdpmesh.service.store.disk import DataDirectory
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.sizes import format_size

# The fields beside the file hold a name and options, which are far shorter than this.
MAX_FIELD_BYTES = 65_536
# What a form may add around its file: the other fields, and each part's headers.
_FORM_OVERHEAD = 4 * MAX_FIELD_BYTES
# The body is handed to a thread in pieces of about this size.
_BATCH_BYTES = 1 << 20


async def receive(request: Request, target: Path, files: DataDirectory, limit: int) -> Form | None:
    """Writes a form's file to `target`; or a whole JSON body, and then returns None."""
    media_type, parameters = parse_options_header(request.headers.get("content-type", "").encode("latin-1"))
    is_form = media_type.lower() == b"multipart/form-data"
    if not is_form and media_type.lower() != b"application/json":
        raise ApiError("unsupported_media_type", "send multipart/form-data with a field 'file', or application/json")
    body_limit = limit + _FORM_OVERHEAD * is_form
    declared = int(request.headers.get("content-length", 0))
    _require_within(declared, body_limit, limit)
    files.require_room(declared)
    try:
        with target.open("wb") as file:
            form = _FormReader(parameters.get(b"boundary"), file) if is_form else None

            def store(piece: bytes) -> None:
                files.require_room(len(piece))
                (form or file).write(piece)

            batch, received = bytearray(), 0
            async for chunk in request.stream():
                batch += chunk
                received += len(chunk)
                _require_within(received, body_limit, limit)
                if len(batch) >= _BATCH_BYTES:
                    await run_in_threadpool(store, bytes(batch))
                    batch.clear()
            await run_in_threadpool(store, bytes(batch))
            _require_within(file.tell(), limit, limit)
            return form.finish() if form else None
    except FormParserError as error:
        raise ApiError("malformed_request", f"the multipart body is malformed: {error}") from None


def _require_within(size: int, bound: int, limit: int) -> None:
    if size > bound:
        raise ApiError("too_large", f"the upload is past the limit of {format_size(limit)}; gzip, bzip2 or xz may help")


class _FormReader:
    """Sends the part `file` to a file, and keeps the small parts."""

    def __init__(self, boundary: bytes | None, file: BinaryIO) -> None:
        if not boundary:
            raise FormParserError("its Content-Type names no boundary")
        self._file, self._file_name, self._complete = file, "", False
        self._fields: dict[str, bytes] = {}
        self._header_name, self._header_value = b"", b""
        self._disposition: dict[bytes, bytes] = {}
        self._part = ""
        self.write = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header_name,
                "on_header_value": self._on_header_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": self._on_data,
                "on_end": self._on_end,
            },
        ).write

    def finish(self) -> Form:
        if not self._complete:
            raise FormParserError("it ends before its closing boundary")
        if self._fields.pop("file", None) is None:
            raise InputError("the form has no field 'file'")
        return Form(self._file_name, self._fields)

    def _on_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            self._disposition = parse_options_header(self._header_value)[1]
        self._header_name, self._header_value = b"", b""

    def _on_headers_finished(self) -> None:
        disposition, self._disposition = self._disposition, {}
        self._part = disposition.get(b"name", b"").decode(errors="replace")
        valid = ("file", *JobRequest.model_fields)
        if self._part not in valid:
            raise InputError(f"unknown form field {self._part[:80]!r}; the valid ones are {', '.join(valid)}")
        if self._part in self._fields:
            raise InputError(f"the form has the field {self._part!r} twice")
        self._fields[self._part] = b""
        if self._part == "file":
            self._file_name = disposition.get(b"filename", b"").decode(errors="replace")

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._part == "file":
            self._file.write(data[start:end])
            return
        self._fields[self._part] += data[start:end]
        if len(self._fields[self._part]) > MAX_FIELD_BYTES:
            raise ApiError("too_large", f"the field {self._part!r} is past the limit of {MAX_FIELD_BYTES} bytes")

    def _on_end(self) -> None:
        self._complete = True
