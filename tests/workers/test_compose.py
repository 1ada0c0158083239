"""docker-compose.yml without Docker: its own commands and environment, as processes on loopback."""

import os
import re
import shlex
import subprocess
import sys

import httpx
import pytest
import yaml

from sdpmesh.client import Client
from tests.support import ROOT
from tests.workers.stage import IMPORTING_ROOT, blocks, free_port, until

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def defaults(text):
    return re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)


def test_only_the_services_port_is_published_and_on_loopback():
    published = {name: list(map(defaults, entry["ports"])) for name, entry in SERVICES.items() if "ports" in entry}
    assert published == {"service": ["127.0.0.1:8000:8000"]}
    for name in ("scheduler", "worker"):
        assert all(COMPOSE["networks"][network]["internal"] for network in SERVICES[name]["networks"])


def test_the_image_does_not_run_as_root():
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert re.findall(r"^USER (\w+)", last_stage, re.MULTILINE) == ["sdpmesh"]


class Stack:
    """Only the containers' host names, their ports and the volume's path are replaced."""

    def __init__(self, spawn, folder):
        self.spawn, self.folder, self.port, self.scheduler_port = spawn, folder, free_port(), free_port()

    def local(self, words):
        line = shlex.join(words).replace("//scheduler:", "//127.0.0.1:")
        line = re.sub(r"--host \S+", "--host 127.0.0.1", line).replace("/data", "data")
        line = re.sub(
            r"\b(8000|8786)\b", lambda port: str(self.port if port[0] == "8000" else self.scheduler_port), line
        )
        program, *arguments = shlex.split(line)
        return [sys.executable, *{"python": [], "sdpmesh": ["-m", "sdpmesh"]}[program], *arguments]

    def keywords(self, name):
        (self.folder / name).mkdir(exist_ok=True)
        variables = {key: defaults(value) for key, value in SERVICES[name].get("environment", {}).items()}
        return {"cwd": self.folder / name, "env": os.environ | variables | IMPORTING_ROOT}

    def start(self, name):
        return self.spawn(self.local(shlex.split(SERVICES[name]["command"])), **self.keywords(name))

    def healthy(self, name):
        command = self.local(SERVICES[name]["healthcheck"]["test"][1:])
        return subprocess.run(command, capture_output=True, check=False, **self.keywords(name)).returncode == 0

    def workers(self):
        try:
            return len(httpx.get(f"http://127.0.0.1:{self.port}/v1/cluster", timeout=60).json()["workers"])
        except httpx.TransportError:
            return None


def test_python_m_workers_is_another_name_for_the_clusters_commands(spawn):
    port, alias = free_port(), [sys.executable, "-m", "workers"]
    address = f"tcp://127.0.0.1:{port}"

    def check(*flags):
        return subprocess.run([*alias, "check", address, *flags], capture_output=True, cwd=ROOT).returncode

    spawn([*alias, "scheduler", "--port", str(port)], cwd=ROOT)
    until(lambda: check() == 0)
    assert check("--worker") == 1
    spawn([*alias, "worker", address, "--memory-limit", "1GB"], cwd=ROOT)
    until(lambda: check("--worker") == 0)


def test_the_stack_solves_and_gets_over_a_scheduler_restart(spawn, tmp_path):
    stack, replicas = Stack(spawn, tmp_path), SERVICES["worker"]["deploy"]["replicas"]
    assert not stack.healthy("service")
    stack.start("service")
    scheduler = stack.start("scheduler")
    until(lambda: stack.healthy("scheduler"))
    assert not stack.healthy("worker")
    for _ in range(replicas):
        stack.start("worker")
    until(lambda: stack.workers() == replicas)
    assert stack.healthy("service") and stack.healthy("worker")
    with Client(f"http://127.0.0.1:{stack.port}") as client:
        first = client.solve(blocks(), method="mehrotra", set={"scatter": "always"})
        assert (first.status, len(first.statistics["tasks_by_worker"])) == ("optimal", replicas)
        scheduler.kill()
        until(lambda: stack.workers() == 0)
        job = client.submit(blocks())
        stack.start("scheduler")
        assert client.wait(job, timeout=120)["result"]["objective"] == pytest.approx(first.objective, rel=1e-6)
    until(lambda: stack.workers() == replicas)
