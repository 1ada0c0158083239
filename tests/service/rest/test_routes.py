import gzip
import io
import json
import math
import re

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.service_problems import odd_cycle, small
from benchmarks.service_process import wait_until
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.registry import METHODS
from sdpmesh.solver.io.solutions.solution import read_solution
from tests.service.rest.asking import ENDLESS, refusal, running, upload


@pytest.fixture(scope="module")
def finished(http, client):
    return client.wait(upload(http, small(4).content, name="four", options='{"tolerance": 1e-8}').json())


def test_a_submission_is_answered_with_the_job_and_its_address(http, client):
    content = gzip.compress(small(9).content)
    answer = upload(http, content, file_name="nine.dat-s.gz", priority="7")
    job = answer.json()
    assert (answer.status_code, answer.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["name"], job["priority"], job["state"], job["result"]) == ("nine.dat-s.gz", 7, "queued", None)
    assert job["problem"]["constraints"] == 2 and job["estimated_bytes"] > 0
    assert small(9).is_solved_by(client.wait(job))
    assert http.get(f"/v1/jobs/{job['id']}/problem").content == content


def test_a_finished_job_tells_its_story(http, server, finished):
    result = finished["result"]
    assert max(map(abs, result["dimacs_errors"])) <= finished["options"]["tolerance"] == 1e-8
    assert finished["notes"] == result["notes"] != []
    assert finished["submitted_at"] <= finished["started_at"] <= finished["ended_at"]
    assert finished["progress"]["number"] == result["iterations"]
    later = http.get(f"/v1/jobs/{finished['id']}/iterations", params={"after": 2}).json()
    assert [record["number"] for record in later["iterations"]] == list(range(3, result["iterations"] + 1))
    wait_until(lambda: f"job={finished['id']} ended optimal" in server.log())


def test_the_three_solution_formats_hold_the_same_point(http, finished):
    def download(**query):
        return http.get(f"/v1/jobs/{finished['id']}/solution", params=query)

    y = read_solution(io.BytesIO(download(format="npz").content)).y
    assert y == pytest.approx([2, 0.5], rel=1e-3)
    assert [float(word) for word in download().text.splitlines()[0].split()] == pytest.approx(y, rel=1e-15)
    assert download(format="json").json()["y"] == list(y)
    assert f'filename="{finished["id"]}.sol"' in download().headers["content-disposition"]
    assert "'sol', 'npz' or 'json'" in refusal(download(format="xlsx"), 422, "invalid_input")


def test_a_graph_is_answered_with_its_cut(http, client):
    job = client.wait(upload(http, odd_cycle(7).content).json())
    answer = http.get(f"/v1/jobs/{job['id']}/answer").json()
    side = np.array(answer["side"])
    assert (side != np.roll(side, 1)).sum() == answer["cut_value"] == job["result"]["answer"]["cut_value"] == 6
    rows = http.get(f"/v1/jobs/{job['id']}/answer", params={"format": "csv"}).text.split()
    assert rows == ["vertex,side", *(f"{vertex},{one}" for vertex, one in enumerate(side, start=1))]


def test_the_json_bodies_of_the_description_solve(http, client):
    body = http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]
    for example in body["content"]["application/json"]["examples"].values():
        assert client.result(http.post("/v1/jobs", json=example["value"]).json())["status"] == "optimal"


def test_a_bare_json_problem_is_kept_byte_for_byte(http, client):
    body = b'{"type": "sdlcp",\n "A": [[[1]]], "B": [[[-1]]], "q": [2]}'
    job = http.post("/v1/jobs", content=body, headers={"content-type": "application/json; charset=utf-8"}).json()
    assert client.solution(job).X[0].item() == pytest.approx(2, rel=1e-5)
    assert http.get(f"/v1/jobs/{job['id']}/problem").content == body
    named = http.post("/v1/jobs", json=json.loads(body) | {"name": "one", "options": {"tolerance": 1e-3}}).json()
    assert (named["name"], named["options"]["tolerance"], named["problem"]) == ("one", 1e-3, job["problem"])


def test_every_listed_example_is_accepted(http, client):
    blocker = running(client)
    names = [example["name"] for example in http.get("/v1/examples").json()["examples"]]
    jobs = [http.post("/v1/jobs", json={"example": name}).json() for name in names]
    assert [job["name"] for job in jobs] == names != []
    for job in [*jobs, blocker]:
        client.cancel(job)


def test_an_idempotency_key_gives_the_same_job_again(http):
    def submit(content, **fields):
        return upload(http, content, headers={"Idempotency-Key": "order 17"}, **fields)

    first, second = submit(small(2).content), submit(small(2).content)
    assert (second.status_code, second.json()["id"]) == (202, first.json()["id"])
    assert [answer.headers["idempotent-replayed"] for answer in (first, second)] == ["false", "true"]
    refusal(submit(small(3).content), 422, "idempotency_key_reused")
    refusal(submit(small(2).content, options='{"tolerance": 1e-3}'), 422, "idempotency_key_reused")


def test_queueing_cancelling_retrying_and_deleting(http, client):
    long = running(client)
    low, high, dropped = (client.submit(small(2).content, priority=priority) for priority in (0, 9, 0))
    queued = http.get("/v1/jobs", params={"state": "queued"}).json()
    assert [(job["id"], job["queue_position"]) for job in queued["jobs"]] == [
        (dropped["id"], 3),
        (high["id"], 1),
        (low["id"], 2),
    ]
    cluster = client.cluster()
    assert (cluster["running_jobs"], cluster["queued_jobs"], len(cluster["workers"])) == (1, 3, 1)
    assert (client.cancel(dropped)["state"], client.job(dropped)["result"]) == ("cancelled", None)
    for job in (long, dropped):
        refusal(http.get(f"/v1/jobs/{job['id']}/solution"), 409, "conflict")
    refusal(http.post(f"/v1/jobs/{long['id']}/retry"), 409, "conflict")
    refusal(http.delete(f"/v1/jobs/{long['id']}"), 409, "conflict")

    client.cancel(long)
    stopped = client.wait(long)
    assert (stopped["state"], stopped["result"]["status"]) == ("cancelled", "cancelled")
    assert math.isfinite(stopped["result"]["objective"]) and client.solution(long).y.any()
    assert client.wait(high)["started_at"] < client.wait(low)["started_at"]
    refusal(http.post(f"/v1/jobs/{low['id']}/cancel"), 409, "conflict")

    assert small(2).is_solved_by(client.wait(client.retry(dropped)))
    assert http.delete(f"/v1/jobs/{dropped['id']}").status_code == 204
    refusal(http.get(f"/v1/jobs/{dropped['id']}/problem"), 404, "not_found")


def test_a_time_limit_ends_a_job_with_its_best_point(client):
    job = client.wait(client.submit(**ENDLESS, time_limit=0.3))
    assert (job["state"], job["result"]["status"]) == ("finished", "time_limit")


def test_a_job_that_cannot_fit_fails_with_the_reason(client):
    job = client.wait(client.submit(odd_cycle(201).content, memory_limit="1kB"))
    assert (job["state"], job["error"]["code"], job["result"]) == ("failed", "limit_exceeded", None)
    assert "memory limit" in job["error"]["message"]


def test_names_stay_text(http, server):
    name = "<img src=x onerror=alert(1)>\r\njob=0 forged'); DROP TABLE jobs; -- 图"
    job = upload(http, small(2).content, name=name, file_name="../é; x=y.dat-s").json()
    assert http.get(f"/v1/jobs/{job['id']}").json()["name"] == name
    disposition = http.get(f"/v1/jobs/{job['id']}/problem").headers["content-disposition"]
    assert disposition == "attachment; filename=\"___x_y.dat-s\"; filename*=UTF-8''%C3%A9%3B%20x%3Dy.dat-s"
    assert "\njob=0" not in server.log()


def test_the_catalog_describes_options_that_the_solver_accepts(http):
    catalog = http.get("/v1/options").json()
    assert Options(**{option["name"]: option["default"] for option in catalog["options"]}) == Options()
    assert list(catalog["parameters"]) == ["auto", *METHODS]
    direction = next(option for option in catalog["parameters"]["mehrotra"] if option["name"] == "direction")
    assert direction["type"] == "choice" and direction["default"] in direction["choices"]


def test_metrics_count_jobs_and_requests(http, client, finished):
    def samples():
        families = text_string_to_metric_families(http.get("/metrics").text)
        return {
            (sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples
        }

    before = samples()
    client.wait(client.submit(small(5).content))
    after = samples()
    for counter in (("sdpmesh_jobs_submitted_total",), ("sdpmesh_request_seconds_count", "submit_job", "202")):
        assert after[counter] == before[counter] + 1
    assert after["sdpmesh_jobs", "finished"] == len(list(client.jobs("finished")))
    assert after["sdpmesh_solves_total", "optimal"] >= 1 == after[("sdpmesh_workers",)]
    assert finished["id"] not in json.dumps(list(after))


def test_the_docs_page_loads_everything_from_the_service(http):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', http.get("/docs").text)
    assert addresses and all(address.startswith("/") for address in addresses)
    assert all(http.get(address).status_code == 200 for address in addresses)
