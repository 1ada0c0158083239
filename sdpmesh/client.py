"""Solves problems on a service, through its REST interface."""

from __future__ import annotations

import io
import json
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote

import httpx

from service.settings import is_loopback
from solver.errors import InputError, LimitError
from solver.formats.output import check_writable, format_of
from solver.hooks import Iteration
from solver.options import Options

if TYPE_CHECKING:
    from solver.problem import Problem
    from solver.result import Result

T = TypeVar("T")
Json = dict[str, Any]
JobOrId = Mapping[str, Any] | str
DEFAULT_URL = "http://127.0.0.1:8000"

# The service reads a file before it answers a submission, and a solution before it converts it.
_TIMEOUT = httpx.Timeout(1000.0, connect=10.0)
# A service that has never answered is more likely absent than restarting.
_FIRST_CONTACT_SECONDS = 1.0
# Waiting polls at a tenth of the time waited so far, within these bounds.
_POLL_SECONDS = 0.01, 0.5
_REFUSALS = {"invalid_input": InputError, "limit_exceeded": LimitError, "too_large": LimitError}


class ServiceError(RuntimeError):
    """The service cannot be reached or will not do what was asked, or the job has no result.

    `code` is the REST interface's word for the cause, or `unreachable`. `status` is the HTTP status, if any.
    """

    def __init__(self, code: str, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.code, self.status = code, status


class Client:
    """A job is the REST interface's object, as a dict; wherever one is expected, its id does as well.

    `url` and `key` default to SDPMESH_URL and SDPMESH_API_KEY. When the connection is lost, a request is repeated for
    up to `patience` seconds, so a restart of the service goes unnoticed. A refused problem raises InputError.
    """

    def __init__(self, url: str | None = None, key: str | None = None, *, patience: float = 60.0) -> None:
        url = url or os.environ.get("SDPMESH_URL") or DEFAULT_URL
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        key = (key or os.environ.get("SDPMESH_API_KEY", "")).strip()
        if not key.isprintable():
            raise InputError("the API key holds a control character")
        try:
            address = httpx.URL(self.url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"the service's URL must look like {DEFAULT_URL}, not {url!r}")
        self._http = httpx.Client(
            base_url=address,
            headers={b"Authorization": f"Bearer {key}".encode()} if key else None,
            timeout=_TIMEOUT,
            trust_env=not is_loopback(address.host),  # a proxy's loopback is not ours
        )
        self._patience, self._answered = patience, False

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(
        self,
        source: str | os.PathLike[str] | bytes | Problem,
        *,
        name: str | None = None,
        priority: int = 0,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Json:
        """Queues a file, a file's bytes or a problem, with the options of `sdpmesh.solve`."""
        fields = {"options": json.dumps(Options.from_mapping(options).to_dict()), "priority": str(priority)}
        if name is not None:
            fields["name"] = name
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        with _opened(source) as file:
            return self._json("POST", "/v1/jobs", data=fields, files={"file": file}, headers=headers)

    def job(self, job: JobOrId) -> Json:
        return self._json("GET", _path(job))

    def jobs(self, state: str | None = None) -> Iterator[Json]:
        """Newest first. Pages are fetched as they are needed."""
        query: Json = {"state": state} if state else {}
        while True:
            page = self._json("GET", "/v1/jobs", params=query)
            yield from page["jobs"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def iterations(self, job: JobOrId, after: int = 0) -> Iterator[Iteration]:
        while True:
            page = self._json("GET", f"{_path(job)}/iterations", params={"after": after})
            yield from (Iteration(**record) for record in page["iterations"])
            if not page["more"]:
                return
            after = page["iterations"][-1]["number"]

    def wait(
        self,
        job: JobOrId,
        *,
        on_iteration: Callable[[Iteration], None] | None = None,
        on_note: Callable[[str], None] | None = None,
        timeout: float | None = None,
    ) -> Json:
        """The job once it has ended, in whatever way. At a TimeoutError it goes on running."""
        started, seen, noted = time.monotonic(), 0, set[str]()
        while True:
            job = self.job(job)
            for note in job["notes"]:
                if on_note and note not in noted:
                    on_note(note)
            noted.update(job["notes"])
            if on_iteration and job["progress"] and job["progress"]["number"] > seen:
                for iteration in self.iterations(job, seen):
                    on_iteration(iteration)
                    seen = iteration.number
            if job["ended_at"] is not None:
                return job
            waited = time.monotonic() - started
            if timeout is not None and waited >= timeout:
                raise TimeoutError(f"job {job['id']} is still {job['state']} after {timeout:g} seconds")
            time.sleep(min(max(waited / 10, _POLL_SECONDS[0]), _POLL_SECONDS[1]))

    def result(self, job: JobOrId) -> Json:
        """Waits for the result object. Raises the job's error if it has none."""
        ended = self.wait(job)
        if ended["result"] is not None:
            return ended["result"]
        error = ended["error"] or {"code": "cancelled", "message": f"job {ended['id']} was cancelled before it ran"}
        raise _exception(error)

    def solution(self, job: JobOrId) -> Result:
        """Waits for the whole result, with X, y, S and the answer's arrays."""
        from solver.formats.solution import read_solution

        self.result(job)
        with self._fetched(f"{_path(job)}/solution?format=npz") as file:
            return read_solution(file)

    def download(self, job: JobOrId, path: str | os.PathLike[str]) -> None:
        """Waits for the solution, and saves it as .sol, .npz or .json, as the path ends."""
        from solver.formats.solution import FORMATS, write_solution

        format_of(path, FORMATS, "a solution")
        check_writable(path)
        write_solution(self.solution(job), path)

    def problem(self, job: JobOrId, file: IO[bytes]) -> None:
        """Writes the bytes that were submitted to an open file."""
        with self._fetched(f"{_path(job)}/problem") as fetched:
            shutil.copyfileobj(fetched, file)

    def solve(
        self,
        source: str | os.PathLike[str] | bytes | Problem,
        *,
        on_iteration: Callable[[Iteration], None] | None = None,
        **submission: Any,
    ) -> Result:
        """Submits, waits and returns the solution. Ctrl-C cancels the job."""
        job = self.submit(source, **submission)
        try:
            self.wait(job, on_iteration=on_iteration)
        except KeyboardInterrupt:
            self.cancel(job)
            raise
        return self.solution(job)

    def cancel(self, job: JobOrId) -> Json:
        """A running job stops soon afterwards, and keeps its best point."""
        return self._json("POST", f"{_path(job)}/cancel")

    def retry(self, job: JobOrId) -> Json:
        return self._json("POST", f"{_path(job)}/retry", repeatable=False)

    def delete(self, job: JobOrId) -> None:
        self._request("DELETE", _path(job), httpx.Response.read, repeatable=False)

    def cluster(self) -> Json:
        return self._json("GET", "/v1/cluster")

    def _json(self, method: str, path: str, **request: Any) -> Json:
        body = self._request(method, path, httpx.Response.read, **request)
        try:
            return json.loads(body)
        except ValueError:
            raise ServiceError("unreachable", f"what answers at {self.url} is not an sdpmesh service") from None

    @contextmanager
    def _fetched(self, path: str) -> Iterator[IO[bytes]]:
        with tempfile.TemporaryFile() as file:

            def save(response: httpx.Response) -> None:
                file.seek(0)
                file.truncate()
                file.writelines(response.iter_bytes())

            self._request("GET", path, save)
            file.seek(0)
            yield file

    def _request(
        self, method: str, path: str, take: Callable[[httpx.Response], T], repeatable: bool = True, **request: Any
    ) -> T:
        """A request that is not `repeatable` is sent again only if it certainly never arrived."""
        deadline, pause = None, 0.05
        while True:
            try:
                with self._http.stream(method, path, **request) as response:
                    self._answered = True
                    if response.is_success:
                        return take(response)
                    failure = _failure(response)
                    again = repeatable and response.status_code in (502, 503, 504)
            except httpx.TransportError as error:
                failure = ServiceError("unreachable", f"cannot reach a service at {self.url}: {error}")
                unsent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                self._answered |= not unsent
                again = repeatable or unsent
            patience = self._patience if self._answered else min(self._patience, _FIRST_CONTACT_SECONDS)
            deadline = deadline or time.monotonic() + patience
            if not again or time.monotonic() >= deadline:
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, 1.0)


def _path(job: JobOrId) -> str:
    job_id = job if isinstance(job, str) else job["id"]
    if not job_id.isalnum():
        raise InputError(f"{job_id!r} is not a job's id")
    return f"/v1/jobs/{quote(job_id)}"


def _failure(response: httpx.Response) -> Exception:
    try:
        return _exception(json.loads(response.read())["error"], response.status_code)
    except (ValueError, KeyError, TypeError):  # a proxy's own page
        return ServiceError("unreachable", f"{response.url} answered {response.status_code}", response.status_code)


def _exception(error: Json, status: int | None = None) -> Exception:
    refusal = _REFUSALS.get(error["code"])
    return refusal(error["message"]) if refusal else ServiceError(error["code"], error["message"], status)


@contextmanager
def _opened(source: str | os.PathLike[str] | bytes | Problem) -> Iterator[tuple[str, IO[bytes]]]:
    """A name, and a file that can be read again if the request has to be repeated."""
    if isinstance(source, bytes):
        yield "problem", io.BytesIO(source)
    elif isinstance(source, str | os.PathLike):
        try:
            file = Path(source).open("rb")  # noqa: SIM115 - closed below, out of reach of this handler
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(source)}: {error.strerror}") from None
        with file:
            name = os.fsencode(Path(source).name).decode(errors="replace")
            yield name, file if file.seekable() else io.BytesIO(file.read())
    else:
        from solver.formats import write

        with tempfile.TemporaryDirectory() as folder:
            write(source, Path(folder) / "problem.json")
            with _opened(Path(folder) / "problem.json") as opened:
                yield opened
