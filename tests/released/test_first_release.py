"""What the first release stored still opens, and what it offered is still there."""

import gzip
import io
import json
import tarfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest

import sdpmesh
from sdpmesh.workers.checkpoints import decode
from tests.released.public_names import public_names, routes
from tests.serving import serving
from tests.support import SHARED

V1 = Path(__file__).parent / "v1"
JOBS = {job["name"]: job for job in json.loads((V1 / "jobs.json").read_text())}


@contextmanager
def served(archive, folder):
    """A client of a service on the unpacked store, and the checkpoints that the store had, by job."""
    with tarfile.open(archive) as store:
        for member in filter(tarfile.TarInfo.isfile, store):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(store.extractfile(member).read())
    checkpoints = {file.parent.name: decode(file.read_bytes()) for file in folder.rglob("checkpoint.npz")}
    with serving(next(folder.rglob("jobs")).parent, "--workers", "1") as server, sdpmesh.Client(server.url) as client:
        yield client, checkpoints, server.url


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with served(V1 / "store.tar.gz", tmp_path_factory.mktemp("v1")) as found:
        yield found


def includes(now, then):
    """Whether everything that was shown then is shown now. Objects may have gained fields."""
    if isinstance(then, dict):
        return all(name in now and includes(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(includes, now, then))
    return now == then


def submitted_problem(client, job):
    client.problem(job, file := io.BytesIO())
    return sdpmesh.read(file.getvalue())


def test_the_store_lists_the_same_jobs(service):
    assert [job["id"] for job in service[0].jobs()] == [job["id"] for job in JOBS.values()]


@pytest.mark.parametrize("name", ["finished mehrotra", "finished dual-barrier", "finished infeasible", "cancelled"])
def test_an_ended_job_opens_whole(service, name):
    client, then = service[0], JOBS[name]
    assert includes(client.job(then) | {"records": [record.to_dict() for record in client.iterations(then)]}, then)
    problem = submitted_problem(client, then)
    assert includes(problem.summary(), then["problem"])
    if then["result"]:
        solution = client.solution(then)
        assert includes(solution.to_dict(), then["result"])
        assert [len(block) for block in solution.X] == problem.sizes.tolist() and len(solution.y) == problem.m


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_a_queued_job_resumes_from_its_checkpoint(service, method):
    (client, checkpoints, _), job, whole = service, JOBS[f"queued {method}"], JOBS[f"finished {method}"]
    result, optimum = client.wait(job, timeout=120)["result"], whole["result"]["objective"]
    assert (result["status"], result["method"]) == ("optimal", method)
    assert result["objective"] == pytest.approx(optimum, rel=1e-6)
    # The count goes on even if a method ignores its checkpoint. Only the first objective shows that the point did too.
    first, fresh = next(client.iterations(job)), []
    assert first.number == checkpoints[job["id"]].iteration + 1
    sdpmesh.solve(submitted_problem(client, job), method=method, max_iterations=1, on_iteration=fresh.append)
    assert abs(first.primal_objective - optimum) < 1e-2 * abs(optimum) < abs(fresh[0].primal_objective - optimum)


def test_every_public_name_remains(service):
    then = set((V1 / "names.txt").read_text().splitlines())
    assert {line.split()[0] for line in then} >= {"export", "command", "route", "option", "parameter", "result"}
    with httpx.Client(base_url=service[2], trust_env=False) as http:
        assert then - public_names(http, JOBS["finished mehrotra"]["id"]) == set()


def test_the_problem_and_its_solution_open(tmp_path):
    problem, solution = sdpmesh.read(V1 / "problem.json"), sdpmesh.read_solution(V1 / "solution.npz")
    again = sdpmesh.solve(problem)
    assert again.objective == pytest.approx(solution.objective, rel=1e-6) and again.answer["model"] == "maxcut"
    np.testing.assert_allclose(solution.X[0].diagonal(), 1, atol=1e-6)
    sdpmesh.write_solution(solution, tmp_path / "solution.json")
    now, then = (json.loads((folder / "solution.json").read_text()) for folder in (tmp_path, V1))
    assert now.pop("version") >= then.pop("version") and includes(now, then)


def test_the_larger_sample_beside_the_project(tmp_path):
    folder = SHARED / "released"
    if not folder.exists():
        pytest.skip("../shared/released is absent")
    assert sdpmesh.read_solution(folder / "solution-v1.npz").status == "optimal"
    assert sdpmesh.solve(folder / "problem-v1.json").status == "optimal"
    with served(folder / "store-v1.tar.gz", tmp_path) as (client, checkpoints, url):
        jobs = [client.wait(job, timeout=300) for job in client.jobs()]
        assert sorted(job["state"] for job in jobs) == ["cancelled", *["finished"] * 7]
        for job in jobs:
            if job["result"]:
                assert client.solution(job).status == job["result"]["status"]
        [(resumed, checkpoint)] = checkpoints.items()
        result = client.result(resumed)
        assert (result["status"], result["method"]) == ("optimal", checkpoint.method)
        assert result["iterations"] > checkpoint.iteration
        then = json.loads(gzip.decompress((folder / "openapi-v1.json.gz").read_bytes()))
        assert set(routes(then)) <= set(routes(httpx.get(f"{url}/openapi.json", trust_env=False).json()))
