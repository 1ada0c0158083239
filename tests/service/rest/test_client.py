import httpx
import numpy as np
import pytest

import sdpmesh
from benchmarks.service_problems import small
from sdpmesh.client import Client, ServiceError
from sdpmesh.solver.core.errors import InputError, LimitError
from tests.service.rest.asking import running
from tests.solver.engines.admm.problems import k_means


def unreliable(server, fault, patience=60.0):
    """A client whose first two requests reach the service, but whose answers to them are lost to `fault`."""
    client, sent = Client(server.url, patience=patience), []

    def lose(response):
        sent.append(response.request)
        if len(sent) <= 2:
            fault(response)

    client._connection._http.event_hooks = {"response": [lose]}
    return client, sent


def reset(response):
    raise httpx.ReadError("connection reset")


def bad_gateway(response):
    response.status_code = 502


def test_a_path_bytes_and_a_problem_give_the_same_result(client, tmp_path):
    path = tmp_path / "four.dat-s"
    path.write_bytes(small(4).content)
    jobs = [
        client.submit(source, tolerance=1e-8) for source in (path, str(path), path.read_bytes(), sdpmesh.read(path))
    ]
    assert jobs[0]["name"] == "four.dat-s"
    for job in jobs:
        assert client.result(job["id"])["objective"] == pytest.approx(4, rel=1e-7)
        assert client.solution(job).y == pytest.approx([2, 0.5], rel=1e-3)


def test_solve_reports_each_iteration_and_keeps_the_models_answer(client):
    seen = []
    result = client.solve(sdpmesh.torus(4, signed=False), on_iteration=seen.append, seed=np.int64(3))
    assert (result.status, result.answer["cut_value"]) == (sdpmesh.Status.OPTIMAL, 32)
    assert [iteration.number for iteration in seen] == list(range(1, result.iterations + 1))


@pytest.mark.parametrize("fault", [reset, bad_gateway])
def test_a_submission_whose_answer_is_lost_is_recorded_once(server, client, fault):
    before = len(list(client.jobs()))
    shaky, sent = unreliable(server, fault)
    job = shaky.submit(small(16).content)
    assert len(sent) == 3 and len(list(client.jobs())) == before + 1
    assert small(16).is_solved_by(client.wait(job))


def test_a_retry_whose_answer_is_lost_is_not_sent_again(server, client):
    job = client.wait(client.submit(small(2).content))
    shaky, sent = unreliable(server, reset)
    with pytest.raises(ServiceError, match="connection reset"):
        shaky.retry(job)
    assert len(sent) == 1 and client.wait(job)["attempts"] == 2


def test_patience_ends(server):
    with pytest.raises(ServiceError, match="cannot reach") as caught:
        unreliable(server, reset, patience=0)[0].cluster()
    assert caught.value.code == "unreachable"


def test_waiting_can_time_out_and_a_job_without_a_result_raises(client):
    long, queued = running(client), client.submit(small(2).content)
    with pytest.raises(TimeoutError, match="still queued"):
        client.wait(queued, timeout=0.05)
    client.cancel(queued)
    with pytest.raises(ServiceError, match="cancelled before it ran"):
        client.result(queued)
    assert client.result(client.cancel(long))["status"] == "cancelled"


def test_download_saves_what_the_name_asks_for(client, tmp_path):
    job = client.submit(small(4).content)
    client.download(job, tmp_path / "four.npz")
    assert sdpmesh.read_solution(tmp_path / "four.npz").objective == client.result(job)["objective"]
    with pytest.raises(InputError, match=r"\.sol"):
        client.download(job, tmp_path / "four.txt")


def test_refusals_are_the_errors_of_a_local_solve(client, tmp_path):
    with pytest.raises(InputError, match="line 8"):
        client.submit(small(2).content + b"1 1 1 2 abc\n")
    with pytest.raises(LimitError):
        client.submit(b"2000000000\n1\n2000000000\n1\n")
    with pytest.raises(InputError, match="cannot read"):
        client.submit(tmp_path / "absent")
    with pytest.raises(InputError, match="not a job's id"):
        client.delete("../jobs")
    with pytest.raises(InputError, match="URL"):
        Client("ftp://127.0.0.1")
    with pytest.raises(ServiceError) as caught:
        client.job("0")
    assert (caught.value.status, caught.value.code) == (404, "not_found")


def test_an_admm_job_reports_its_rounds(client):
    (problem, optimum), seen = k_means(45), []
    result = client.solve(problem, on_iteration=seen.append)
    assert (result.status, result.method, result.objective) == ("optimal", "admm", pytest.approx(optimum, rel=1e-6))
    assert 10 * len(seen) == result.statistics["admm_steps"]


def test_a_low_rank_job_reports_its_rounds_and_keeps_its_factor(client):
    seen = []
    result = client.solve(sdpmesh.torus(60, signed=False), on_iteration=seen.append)
    assert (result.status, result.method, result.answer["cut_value"]) == ("optimal", "low-rank", 7200)
    assert result.objective == pytest.approx(7200, rel=1e-6)
    assert len(seen) == result.iterations > 0
    np.testing.assert_allclose(np.linalg.norm(result.factors[0], axis=1), np.ones(3600), atol=1e-6)
