"""Lets a test run its own code inside a job, on real workers. They import this module too."""

import os
import signal
import socket
import time
from dataclasses import dataclass, replace

import numpy as np
import psutil
from distributed import Client

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.schur.scatter import DenseMatrix, MatrixCost
from sdpmesh.workers.job import Job, Watcher
from sdpmesh.workers.plugin import get_plugin
from tests.support import ROOT

WORKERS = 3
# For a child's environment. The caller's own path stays, since it may hold another version of Dask.
IMPORTING_ROOT = {"PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))}
SOLVE = pipeline.solve
# min x subject to x·I − [[1, 2], [2, 1]] ⪰ 0, which is 3.
TINY = b"1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 2\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 1\n"


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)
    return value


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill(pid):
    os.kill(pid, signal.SIGKILL)
    until(lambda: not alive(pid))


def first_time(fuse):
    """True for the first process to ask."""
    try:
        fuse.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def is_idle(dask_worker):
    return not (dask_worker.state.executing or dask_worker.state.long_running or dask_worker.state.ready)


def process_memory(cluster):
    """The most that a worker takes without a job. A memory limit has to cover that too."""
    with Client(cluster.address, set_as_default=False) as client:
        return int(max(client.run(lambda dask_worker: get_plugin(dask_worker).metrics().process_memory).values()))


def scheduler_process(cluster):
    """An embedded worker is a child of the fork server, which is a child of the scheduler's process."""
    return psutil.Process(min(pids(cluster).values())).parent().parent()


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def pids(cluster):
    return {worker["name"]: worker["pid"] for worker in cluster.describe()["workers"]}


def blocks(m=12, count=6, order=5, seed=0):
    """A problem with random blocks, for which X = S = I is strictly feasible."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, count, order, order))
    A += A.swapaxes(2, 3)
    data = np.concatenate([[np.eye(order) + np.tensordot(rng.standard_normal(m), A, 1)], A])
    where = np.nonzero(np.triu(data))
    return Problem.from_entries(
        [Cone.SEMIDEFINITE] * count, [order] * count, np.einsum("ibjj->i", A), *where, data[where]
    )


def follows_the_local_solve(cluster, problem, options, source=None):
    """The result on the cluster, whose iterates have to be those of this process without a memory limit."""
    local, remote = [], []
    SOLVE(problem, replace(options, memory_limit=None), Hooks(on_iteration=local.append))
    result = cluster.run(Job("follows", source or problem, options), Watcher(on_iteration=remote.append)).result
    assert len(local) > 1
    found, wanted = (
        np.array([(row.primal_objective, row.dual_objective) for row in rows], float) for rows in (remote, local)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
    return result


class Script:
    """A job's source that calls `function(options, hooks, *arguments)` in place of the solver."""

    def __init__(self, function, *arguments):
        self.function, self.arguments = function, arguments

    def __setstate__(self, state):
        vars(self).update(state)
        pipeline.solve = _solve_or_call


def _solve_or_call(source, options, *rest):
    if not isinstance(source, Script):
        return SOLVE(source, options, *rest)
    value = source.function(options, rest[0], *source.arguments)
    if hasattr(value, "status"):
        return value
    return replace(SOLVE(blocks(1, 1, 2), Options(max_iterations=0)), statistics={"value": value})


def perform(cluster, function, *arguments, watcher=None, **options):
    """What the function returns on the worker that drives it. Scattering is on unless the options say otherwise."""
    job = Job("script", Script(function, *arguments), Options(**{"set": {"scatter": "always"}} | options))
    return cluster.run(job, watcher).result["statistics"]["value"]


def _gated(options, hooks, problem, number, gate):
    def on_iteration(iteration):
        hooks.on_iteration(iteration)
        if iteration.number == number and not gate.exists():
            hooks.on_note(f"at the gate {os.getpid()}")
            until(lambda: gate.exists() or hooks.cancelled())

    return SOLVE(problem, options, replace(hooks, on_iteration=on_iteration))


def interrupt(cluster, problem, options, gate, action, number=4, **callbacks):
    """Solves, and calls `action(the driver's pid)` while the solve stands at the end of that iteration.

    Without an action it stands there until it is cancelled.
    """

    def on_note(text):
        if action and text.startswith("at the gate"):
            action(int(text.split()[-1]))
            gate.touch()

    job = Job("gated", Script(_gated, problem, number, gate), options, checkpoint_seconds=0.0)
    return cluster.run(job, Watcher(on_note=on_note, **callbacks)).result


@dataclass
class Given:
    """A source whose state is M itself."""

    M: np.ndarray | None = None

    def prepare(self, state):
        return Given(state)

    def fill(self, start, out):
        out[:] = np.triu(self.M[start : start + len(out), start:]) + np.tril(np.full(out.shape, np.nan), -1)


def definite(m, seed=0):
    root = np.random.default_rng(seed).standard_normal((m, 2 * m))
    return root @ root.T


def factorise(scatter, M, shift=0.0, itemsize=8):
    matrix = DenseMatrix(Given(), M, MatrixCost(len(M), itemsize, 0.0, 0.0), lambda: None, lambda name, amount: None)
    return scatter.factorise(matrix, shift, None)
