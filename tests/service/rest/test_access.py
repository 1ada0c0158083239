"""Keys, limits and the guard against other origins."""

import httpx
import pytest

from benchmarks.service_problems import small
from sdpmesh.client import Client
from sdpmesh.service.settings import Settings
from sdpmesh.solver.core.errors import InputError
from tests.service.rest.asking import ENDLESS, refusal, running, upload
from tests.serving import serving

ALICE, BOB = "first-secret", "second-secret"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    limits = "--max-upload", "3MB", "--max-queued", "1", "--max-time-limit", "500", "--log-level", "debug"
    with serving(tmp_path_factory.mktemp("keyed"), "--workers", "1", *limits, keys=f"{ALICE}, {BOB},") as server:
        yield server


@pytest.fixture
def session(keyed):
    with httpx.Client(base_url=keyed.url, timeout=120, trust_env=False) as http:
        yield http


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize("headers", [{}, bearer("first"), {"Authorization": ALICE}, {b"Authorization": b"Bearer \xe9"}])
def test_every_route_with_data_needs_a_key(session, headers):
    paths = session.get("/openapi.json").json()["paths"]
    answers = {
        (method, path): session.request(method, path.format(id="0"), headers=headers)
        for path in paths
        for method in paths[path]
    }
    public = {path for (_, path), answer in answers.items() if answer.status_code != 401}
    assert public == {"/healthz", "/readyz", "/v1/about", "/v1/options", "/v1/examples"}
    assert refusal(answers["post", "/v1/jobs"], 401, "unauthorized")
    assert answers["get", "/v1/jobs"].headers["www-authenticate"] == "Bearer"
    assert answers["get", "/v1/about"].json()["keys_required"] and session.get("/").status_code == 200


def test_a_key_sees_only_its_own_jobs_and_is_never_written_down(keyed, session):
    with Client(keyed.url, ALICE) as alice, Client(keyed.url, BOB) as bob:
        hers = alice.wait(alice.submit(small(2).content, idempotency_key="same"))
        his = bob.wait(bob.submit(small(3).content, idempotency_key="same"))
        assert [job["id"] for job in bob.jobs()] == [his["id"]]
        paths = session.get("/openapi.json").json()["paths"]
        for path in (path for path in paths if "{id}" in path):
            for method in paths[path]:
                refusal(session.request(method, path.format(id=hers["id"]), headers=bearer(BOB)), 404, "not_found")
        assert alice.job(hers) == hers
    written = keyed.log().encode() + b"".join(file.read_bytes() for file in keyed.data_dir.glob("jobs.sqlite*"))
    assert hers["id"].encode() in written and b"secret" not in written


def test_an_upload_past_the_limit_is_refused_however_it_is_sent(keyed, session):
    headers = bearer(ALICE) | {"content-type": "application/json"}
    for answer in (
        upload(session, b" " * 3_000_001, headers=bearer(ALICE)),
        session.post("/v1/jobs", content=b" " * 9_000_000, headers=headers),
        session.post("/v1/jobs", content=iter([b" " * 1_000_000] * 4), headers=headers),
    ):
        assert "3 MB" in refusal(answer, 413, "too_large")
    assert not list((keyed.data_dir / "scratch").iterdir())
    content = b"*".ljust(2_999_999 - len(small(2).content), b"-") + b"\n" + small(2).content
    with Client(keyed.url, ALICE) as alice:
        job = alice.wait(alice.submit(content))
    assert session.get(f"/v1/jobs/{job['id']}/problem", headers=bearer(ALICE)).content == content


def test_a_full_queue_and_the_services_time_limit(keyed, session):
    with Client(keyed.url, ALICE) as alice:
        first, second = running(alice), alice.submit(**ENDLESS, time_limit=1e6)
        answer = upload(session, small(2).content, headers=bearer(ALICE))
        assert refusal(answer, 429, "queue_full") and answer.headers["retry-after"]
        for job in (second, first):
            assert alice.cancel(job)["options"]["time_limit"] == 500
        alice.wait(first)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
        {"Host": "rebound.example:8000", "Origin": "http://rebound.example:8000", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.rebound.example"},
    ],
)
def test_without_keys_another_origin_can_neither_submit_nor_read(http, headers):
    for answer in (http.get("/v1/jobs", headers=headers), upload(http, small(2).content, headers=headers)):
        assert refusal(answer, 403, "forbidden")
        assert "access-control-allow-origin" not in answer.headers


def test_the_services_own_pages_and_links_to_them_pass(http, server):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    for headers in ({"Origin": server.url, "Sec-Fetch-Site": "same-origin"}, {"Host": "[::1]:80"}, link):
        assert http.get("/", headers=headers).status_code == 200
    refusal(upload(http, small(2).content, headers=link), 403, "forbidden")


def test_with_keys_a_proxy_may_use_any_name(session):
    assert session.get("/v1/jobs", headers=bearer(BOB) | {"Host": "solver.example"}).status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "solver.example"])
def test_listening_beyond_loopback_needs_keys_or_a_waiver(host):
    with pytest.raises(InputError, match="SDPMESH_API_KEYS"):
        Settings(host=host)
    assert Settings(host=host, waive_keys=True).host == Settings(host=host, api_keys=("k",)).host
