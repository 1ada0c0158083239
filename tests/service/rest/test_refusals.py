"""Bad requests get a clear answer in the one error shape, and leave nothing behind."""

import csv
import gzip
import re

import pytest

from benchmarks.service_problems import small
from sdpmesh.solver.core.limits import ALWAYS_UNPACKED
from tests.service.rest.asking import refusal, upload
from tests.support import SHARED, shared

JSON, FORM = "application/json", "multipart/form-data; boundary=B"
EXPECTED = SHARED / "data" / "awkward" / "expected.tsv"
AWKWARD = list(csv.DictReader(EXPECTED.read_text().splitlines(), delimiter="\t")) if EXPECTED.exists() else [{}]


def part(name, content):
    return b'--B\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n' % (name, content)


FILE, END = part(b"file", small(2).content), b"--B--\r\n"


@pytest.mark.parametrize(
    ("media_type", "body", "status", "code", "words"),
    [
        (FORM, part(b"file", small(2).content + b"1 1 1 2 abc\n") + END, 422, "invalid_input", "line 8"),
        (FORM, part(b"file", b"") + END, 422, "invalid_input", "empty"),
        (FORM, part(b"file", b"2000000000\n1\n2000000000\n1\n") + END, 422, "limit_exceeded", "limit"),
        (FORM, part(b"name", b"no file") + END, 422, "invalid_input", "no field 'file'"),
        (FORM, FILE + FILE + END, 422, "invalid_input", "twice"),
        (FORM, FILE + part(b"option", b"{}") + END, 422, "invalid_input", "file, name, options, priority"),
        (FORM, FILE + part(b"options", b"{\nfast}") + END, 422, "invalid_input", "line 2"),
        (FORM, FILE + part(b"options", b"[1]") + END, 422, "invalid_input", "options"),
        (FORM, FILE + part(b"options", b'{"tol": 1}') + END, 422, "invalid_input", "tolerance"),
        (FORM, FILE + part(b"options", b'{"tolerance": NaN}') + END, 422, "invalid_input", "must be a number"),
        (FORM, FILE + part(b"options", b'{"set": {"x": 1}}') + END, 422, "invalid_input", "scatter"),
        (FORM, FILE + part(b"options", b'{"encoding": "\\ud800"}') + END, 422, "invalid_input", "Unicode"),
        (FORM, FILE + part(b"priority", b"urgent") + END, 422, "invalid_input", "priority"),
        (FORM, FILE + part(b"name", b"x" * 256) + END, 422, "invalid_input", "255"),
        (FORM, FILE + part(b"name", b"x" * 70_000) + END, 413, "too_large", "'name'"),
        (FORM, FILE, 400, "malformed_request", "closing boundary"),
        (FORM, b"no form at all", 400, "malformed_request", "multipart"),
        ("multipart/form-data", FILE + END, 400, "malformed_request", "boundary"),
        ("text/plain", small(2).content, 415, "unsupported_media_type", "multipart/form-data"),
        (JSON, b'{"example":\n\n maxcut}', 422, "invalid_input", "line 3"),
        (JSON, b"[" * 100_000, 422, "invalid_input", "nested"),
        (JSON, b'{"problem": {"b": [1], "b": [2]}}', 422, "invalid_input", "twice"),
        (JSON, b"[1, 2]", 422, "invalid_input", "object"),
        (JSON, b'{"example": "nonesuch"}', 422, "invalid_input", "nonesuch"),
        (JSON, b'{"example": "x", "problem": {}}', 422, "invalid_input", "either problem or example"),
        (JSON, b'{"example": "x", "colour": 1}', 422, "invalid_input", "colour"),
        (JSON, b'{"example": "x", "name": "\\ud800"}', 422, "invalid_input", "name"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_submission(http, server, media_type, body, status, code, words):
    before = http.get("/v1/jobs").json()["total"]
    assert words in refusal(http.post("/v1/jobs", content=body, headers={"content-type": media_type}), status, code)
    assert http.get("/v1/jobs").json()["total"] == before
    assert not list((server.data_dir / "scratch").iterdir())


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/v1/jobs/nonesuch", 404, "not_found"),
        ("POST", "/v1/jobs/nonesuch/cancel", 404, "not_found"),
        ("GET", "/v2/jobs", 404, "not_found"),
        ("PUT", "/v1/cluster", 405, "method_not_allowed"),
        ("GET", "/v1/jobs?state=asleep", 422, "invalid_input"),
        ("GET", f"/v1/jobs?cursor={10**30}", 422, "invalid_input"),
    ],
)
def test_a_bad_address(http, method, path, status, code):
    assert refusal(http.request(method, path), status, code)


def test_a_file_that_unpacks_past_the_limit(http):
    bomb = gzip.compress(bytes(10**7)) * (ALWAYS_UNPACKED // 10**7 + 1)
    assert "unpacks to more than" in refusal(upload(http, bomb), 422, "limit_exceeded")


@pytest.mark.parametrize("row", AWKWARD, ids=lambda row: row.get("file"))
def test_an_awkward_file(http, client, row):
    shared("awkward/expected.tsv")
    answer = upload(http, shared(f"awkward/{row['file']}").read_bytes(), row["file"])
    if row["result"] == "refused":
        message = refusal(answer, 422, "limit_exceeded" if "limit" in row["note"] else "invalid_input")
        needed = re.findall(r"\b\d+\b|\binteger\b|\blimit\b", row["note"])
        assert needed and all(re.search(rf"\b{word}\b", message) for word in needed), message
        return
    result = client.result(answer.json())
    assert result["status"] in row["result"].split("|")
    if row["objective"]:
        slack = 1e-4 if "inaccurate" in row["result"] else 1e-6
        assert result["objective"] == pytest.approx(float(row["objective"]), rel=slack, abs=slack)
