"""A job's files, streamed."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from sdpmesh.service import exports
from sdpmesh.service.errors import ApiError, documented
from sdpmesh.service.routes.dependencies import JobId, Owner, Service, one_job_router
from sdpmesh.service.schemas import SolutionFormat
from sdpmesh.service.store.disk import PROBLEM, SOLUTION
from sdpmesh.service.store.jobs import NoSuchJobError

_CHUNK_BYTES = 1 << 20
_BINARY, _JSON = "application/octet-stream", "application/json"
_MEDIA_TYPES = {"sol": "text/plain", "npz": _BINARY, "json": _JSON, "answer.json": _JSON, "answer.csv": "text/csv"}

router = one_job_router("downloads")


def _offering(*media_types: str) -> dict[int | str, dict[str, Any]]:
    content = {kind: {"schema": {"type": "object" if kind == _JSON else "string"}} for kind in media_types}
    return {200: {"description": "The file", "content": content}, **documented("conflict", "disk_full")}


@router.get("/solution", response_class=StreamingResponse, responses=_offering("text/plain", _BINARY, _JSON))
async def get_solution(
    service: Service, owner: Owner, job_id: JobId, format: SolutionFormat = "sol"
) -> StreamingResponse:
    """The point, or the ray of an infeasible status. `sol` has CSDP's layout. A job has one when it has a result."""
    return await _export(service, owner, job_id, format)


@router.get("/answer", response_class=StreamingResponse, responses=_offering(_JSON, "text/csv"))
async def get_answer(
    service: Service, owner: Owner, job_id: JobId, format: Literal["json", "csv"] = "json"
) -> StreamingResponse:
    """The answer in the user's terms: a graph's cut, or a completed matrix. `json` has the result's `answer` with
    its arrays. `csv` has a row for each vertex, entry or variable.
    """
    return await _export(service, owner, job_id, f"answer.{format}")


@router.get("/problem", response_class=StreamingResponse, responses={200: _offering(_BINARY)[200]})
def get_problem(service: Service, owner: Owner, job_id: JobId) -> StreamingResponse:
    """The bytes that were submitted."""
    job = service.store.job(owner, job_id)
    try:
        return _attachment(service.store.files.path(job.id, PROBLEM), job.file_name, _BINARY)
    except FileNotFoundError:
        raise NoSuchJobError from None


async def _export(service: Service, owner: str, job_id: str, suffix: str) -> StreamingResponse:
    job = await run_in_threadpool(service.store.job, owner, job_id)
    if job.result is None:
        raise ApiError("conflict", f"the job is {job.state} and has no solution")
    files, name, media_type = service.store.files, f"{job.id}.{suffix}", _MEDIA_TYPES[suffix]
    stored = files.path(job.id, SOLUTION)
    try:
        if suffix == "npz":
            return _attachment(stored, name, media_type)
        size = stored.stat().st_size
        files.require_room(size)
        with files.scratch_file() as converted:
            await service.pool.run(size, exports.convert, stored, converted, suffix)
            return _attachment(converted, name, media_type)
    except FileNotFoundError:
        raise ApiError("conflict", "the job has just been retried or deleted, and has no solution") from None


def _attachment(path: Path, name: str, media_type: str) -> StreamingResponse:
    """Opens the file now, so that it can be removed before it has been sent."""
    file = path.open("rb")

    def chunks() -> Iterator[bytes]:
        with file:
            yield from iter(lambda: file.read(_CHUNK_BYTES), b"")

    plain_name = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    headers = {
        "Content-Length": str(os.fstat(file.fileno()).st_size),
        "Content-Disposition": f"attachment; filename=\"{plain_name}\"; filename*=UTF-8''{quote(name, safe='')}",
    }
    return StreamingResponse(chunks(), media_type=media_type, headers=headers)
