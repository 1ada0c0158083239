"""Requests and checks that many tests share."""

from benchmarks.service_problems import odd_cycle
from benchmarks.service_process import wait_until

# Thousands of cheap iterations, so that it is still running whenever a test wants it to be.
ENDLESS = {"source": odd_cycle(801).content, "method": "dual-short-step"}


def upload(http, content, file_name="problem.dat-s", headers=None, **fields):
    return http.post("/v1/jobs", files={"file": (file_name, content)}, data=fields, headers=headers)


def refusal(answer, status, code):
    """Checks the one error shape, and returns the message."""
    assert answer.status_code == status, answer.text
    body = answer.json()
    assert body == {"error": {"code": code, "message": body["error"]["message"]}}
    return body["error"]["message"]


def running(client):
    job = client.submit(**ENDLESS)
    wait_until(lambda: (now := client.job(job))["progress"] or now["ended_at"])
    assert client.job(job)["state"] == "running", client.job(job)
    return job
