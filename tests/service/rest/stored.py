"""Puts jobs straight into a store."""

from sdpmesh.service.schemas import Progress
from sdpmesh.service.store.rows import Submission
from sdpmesh.solver.core.result import Result, Status
from sdpmesh.solver.driver.options import Options


def add(store, name="job", *, owner="", key=None, content=b"data", priority=0, estimated_bytes=1):
    fingerprint, options = content.hex(), Options().to_dict()
    submission = Submission(fingerprint, name, priority, "file", len(content), estimated_bytes, options, {})
    with store.files.scratch_file() as upload:
        upload.write_bytes(content)
        return store.add(owner, key, submission, upload)[0]


def start(store):
    return store.start_next(lambda estimated_bytes: True)


def result(status="optimal"):
    return Result(Status(status), 1.0, 1.0, 1.0, (0.0,) * 6, "mehrotra", "direct", 3, 0.1).to_dict()


def progress(number):
    unknown = dict.fromkeys(["primal_objective", "dual_objective", "primal_residual", "dual_residual", "mu", "step"])
    return Progress(number=number, seconds=0.1, method="mehrotra", gap=0.5, details={}, fraction=0.1, **unknown)
