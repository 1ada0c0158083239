"""A cluster that someone else started, with Dask's own commands."""

import os
import shutil
import subprocess
import sys

import dask.config
import pytest

from sdpmesh.solver.driver.options import Options
from sdpmesh.workers.build import build
from sdpmesh.workers.cluster import Cluster
from sdpmesh.workers.errors import ClusterError
from sdpmesh.workers.job import Job
from sdpmesh.workers.single import solve_on_cluster
from tests.support import ROOT
from tests.workers.stage import IMPORTING_ROOT, TINY, blocks, free_port, until

WEB = "--dashboard-address", "127.0.0.1:0", "--no-dashboard"


def dask_command(spawn, role, *arguments, **keywords):
    command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", *WEB, *arguments]
    return spawn(command, **keywords)


def test_an_unreachable_scheduler_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(ClusterError, match=f"cannot reach the Dask scheduler at {address}"):
        solve_on_cluster(TINY, Options(), scheduler=address)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:1", "tcp://127.0.0.1:99999"])
def test_a_malformed_address_is_named(address):
    with pytest.raises(ClusterError, match="address is like tcp://"):
        solve_on_cluster(TINY, Options(), scheduler=address)


def test_workers_with_a_missing_or_different_sdpmesh_are_named_and_left_out(cluster, spawn, tmp_path):
    (missing := tmp_path / "missing").mkdir()
    (missing / "sdpmesh.py").write_text("raise ModuleNotFoundError(\"No module named 'sdpmesh'\")")
    different = tmp_path / "different"
    shutil.copytree(ROOT / "sdpmesh", different / "sdpmesh", ignore=shutil.ignore_patterns("*.c", "*.cpp"))
    (different / "sdpmesh" / "solver" / "newer.py").write_text("NEWER = True")
    strangers = [
        dask_command(spawn, "worker", cluster.address, "--no-nanny", "--name", folder.name, cwd=folder)
        for folder in (missing, different)
    ]
    with Cluster(address=cluster.address) as outside:
        until(lambda: sum(bool(worker["error"]) for worker in outside.describe()["workers"]) == len(strangers))
        with pytest.raises(ClusterError) as refusal:
            outside.wait()
        assert "worker missing at tcp://" in str(refusal.value) and "cannot import sdpmesh" in str(refusal.value)
        assert "worker different at tcp://" in str(refusal.value) and "has sdpmesh" in str(refusal.value)
        assert f"install sdpmesh {build()}" in str(refusal.value)
        result = outside.run(Job("mixed", blocks(), Options(method="mehrotra", set={"scatter": "always"}))).result
        assert result["status"] == "optimal"
        assert not {"missing", "different"} & result["statistics"]["tasks_by_worker"].keys()


@pytest.fixture
def credentials(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is absent")
    key, cert = str(tmp_path / "key.pem"), str(tmp_path / "cert.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-days", "1"]
    subprocess.run([*request, "-keyout", key, "-out", cert], check=True, capture_output=True)
    return key, cert


def test_our_own_nodes_use_tls_where_dask_requires_it(credentials, monkeypatch):
    key, cert = credentials
    settings = {"require-encryption": True, "tls.ca-file": cert}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"tls.{role}.cert": cert, f"tls.{role}.key": key}
    settings = {f"distributed.comm.{name}": value for name, value in settings.items()}
    for name, value in settings.items():
        monkeypatch.setenv("DASK_" + name.upper().replace(".", "__").replace("-", "_"), str(value))
    with dask.config.set(settings), Cluster(1) as cluster:
        cluster.wait()
        assert cluster.describe()["workers"][0]["address"].startswith("tls://127.0.0.1:")
        assert cluster.run(Job("tls", TINY)).result["status"] == "optimal"


def test_plain_dask_workers_over_tls(spawn, credentials, tmp_path):
    key, cert = credentials
    tls, port = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key], free_port()
    address = f"tls://127.0.0.1:{port}"
    dask_command(spawn, "scheduler", "--port", str(port), *tls, cwd=tmp_path)
    for _ in range(2):
        limits = "--nthreads", "2", "--memory-limit", "1GB", "--no-nanny"
        dask_command(spawn, "worker", address, *limits, *tls, env=os.environ | IMPORTING_ROOT)
    settings = {"ca-file": cert, "client.cert": cert, "client.key": key}
    with (
        dask.config.set({f"distributed.comm.tls.{name}": value for name, value in settings.items()}),
        Cluster(address=address) as cluster,
    ):
        until(lambda: cluster.slots() == 4)
        result = cluster.run(Job("tls", blocks(), Options(method="mehrotra", set={"scatter": "always"}))).result
        assert result["status"] == "optimal"
        assert len(result["statistics"]["tasks_by_worker"]) == 2
