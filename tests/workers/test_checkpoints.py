import io
import pickle

import numpy as np
import pytest

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.driver.hooks import Checkpoint
from sdpmesh.workers import checkpoints


def test_a_checkpoint_comes_back_unchanged():
    state = {
        "y": np.arange(3.0),
        "blocks": [np.eye(2, dtype=np.float32), (np.arange(2), None)],
        "array": {"mu": np.float64(0.1), "bound": np.inf, "count": np.int64(7), "feasible": True},
    }
    back = checkpoints.decode(checkpoints.encode(Checkpoint("mehrotra", 5, 1.5, state)))
    assert (back.method, back.iteration, back.seconds) == ("mehrotra", 5, 1.5)
    np.testing.assert_equal(back.state, state)
    assert back.state["blocks"][0].dtype == np.float32
    assert isinstance(back.state["blocks"][1], tuple)


def test_a_newer_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "VERSION", 99)
        data = checkpoints.encode(Checkpoint("mehrotra", 1, 0.0, {}))
    with pytest.raises(InputError, match="version 99"):
        checkpoints.decode(data)


def test_damaged_or_pickled_bytes_are_refused():
    checkpoint = Checkpoint("mehrotra", 1, 0.0, {"y": np.arange(99.0)})
    np.savez(objects := io.BytesIO(), header=np.array([checkpoint], object))
    for data in (b"", checkpoints.encode(checkpoint)[:-200], pickle.dumps(checkpoint), objects.getvalue()):
        with pytest.raises(InputError, match="damaged"):
            checkpoints.decode(data)
