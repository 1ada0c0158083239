"""Writes the folder v1/ beside this file. It runs on commit 5459186 only, whose modules it imports: see README.md."""

import json
import socket
import tarfile
import tempfile
from pathlib import Path

import httpx
from public_names import public_names
from solver.hooks import Hooks
from solver.options import Options

import sdpmesh
from benchmarks.service_process import ServiceProcess
from solver import pipeline
from workers.checkpoints import encode

FOLDER = Path(__file__).parent / "v1"
PROBLEMS = {"mehrotra": sdpmesh.park_problem(6, 3, 4, 0.3, seed=1), "dual-barrier": sdpmesh.torus(6, seed=1)}
INFEASIBLE = sdpmesh.Problem.from_arrays([[1.0]], [[[1.0]]], [-1.0])


def write_store(data):
    with ServiceProcess(data, "--workers", "1") as server, sdpmesh.Client(server.url) as client:
        for method, problem in PROBLEMS.items():
            solved = client.wait(client.submit(problem, name=f"finished {method}", method=method))
        client.wait(client.submit(INFEASIBLE, name="finished infeasible"))
        with httpx.Client(base_url=server.url, trust_env=False) as http:
            (FOLDER / "names.txt").write_text("".join(f"{n}\n" for n in sorted(public_names(http, solved["id"]))))

    # A service whose scheduler never answers leaves its jobs queued.
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        flags = "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with ServiceProcess(data, *flags) as server, sdpmesh.Client(server.url) as client:
            client.cancel(client.submit(INFEASIBLE, name="cancelled"))
            for method, problem in PROBLEMS.items():
                job, saved = client.submit(problem, name=f"queued {method}", method=method), []
                pipeline.solve(problem, Options(method=method), Hooks(on_checkpoint=saved.append, checkpoint_seconds=0))
                (data / "jobs" / job["id"] / "checkpoint.npz").write_bytes(encode(saved[2 * len(saved) // 3]))
            jobs = [job | {"records": [r.to_dict() for r in client.iterations(job)]} for job in client.jobs()]
            (FOLDER / "jobs.json").write_text(json.dumps(jobs) + "\n")


def anonymous(member):
    """Leaves out the owner, and the ballast, which is two megabytes of noise that the service makes again."""
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if member.name.endswith("ballast") else member


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_store(Path(scratch))
        with tarfile.open(FOLDER / "store.tar.gz", "w:gz") as archive:
            archive.add(scratch, ".", filter=anonymous)
    sdpmesh.write(PROBLEMS["dual-barrier"], FOLDER / "problem.json")
    result = sdpmesh.solve(PROBLEMS["dual-barrier"])
    for ending in ("npz", "json"):
        sdpmesh.write_solution(result, FOLDER / f"solution.{ending}")
