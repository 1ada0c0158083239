import subprocess
import sys
from contextlib import suppress

from benchmarks.service_problems import small
from sdpmesh.client import ServiceError

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error_and_no_undescribed_answer(server, client, tmp_path):
    client.wait(client.submit(small(2).content))
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", "--checks", CHECKS]
    limits = ["--seed", "1", "--max-examples", "10", "--request-timeout", "120", "--suppress-health-check", "all"]
    ended = subprocess.run([*command, *limits], cwd=tmp_path, capture_output=True, text=True, timeout=900)
    for job in [*client.jobs("queued"), *client.jobs("running")]:
        with suppress(ServiceError):  # it has just finished
            client.cancel(job)
        client.wait(job)
    assert ended.returncode == 0, ended.stdout[-6000:] + ended.stderr[-2000:]


def test_every_operation_is_described_with_its_errors(http):
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for operation in methods.values():
            assert operation["description"], path
            errors = [answer for status, answer in operation["responses"].items() if int(status) >= 400]
            shapes = {answer["content"]["application/json"]["schema"]["$ref"] for answer in errors}
            assert shapes == {"#/components/schemas/ErrorAnswer"}, path
