import gzip
import io
import json
import os
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.io.text.output import writing
from tests.solver.io.samples import SDPA


@pytest.fixture(scope="module")
def result():
    """One block of each kind, and a dense one that is large enough to be written in pieces."""
    rng = np.random.default_rng(0)
    large, path = rng.standard_normal((230, 230)), sp.csr_array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])
    known = path.copy()
    known.data[1:3] = 0
    partial = sdpmesh.PartialMatrix(known, np.arange(3), path, 2 * path)
    X = [np.array([0.1, 0.0, 3.0]), np.array([[1.0, 1 / 3], [1 / 3, 0]]), large + large.T, partial]
    S = [np.zeros(3), np.eye(2), np.eye(230), path]
    answer = {"model": "maxcut", "cut_value": 2.0, "vertices": np.array(["é", 'a,"b"']), "side": np.array([0, 1])}
    return replace(sdpmesh.solve(SDPA.encode()), X=X, S=S, answer=answer)


def dense(block):
    block = getattr(block, "entries", block)
    return block.toarray() if sp.issparse(block) else block


def written(result, format):
    file = io.BytesIO()
    sdpmesh.write_solution(result, file, format)
    file.seek(0)
    return file


def test_sol_has_csdps_layout_in_full_precision(result):
    file = written(result, "sol")
    assert [float(word) for word in file.readline().split()] == result.y.tolist()
    table = np.loadtxt(file)
    for kind, blocks in ((1, result.S), (2, result.X)):
        for number, block in enumerate(map(dense, blocks), 1):
            rows = table[(table[:, 0] == kind) & (table[:, 1] == number)]
            found = sp.coo_array((rows[:, 4], rows[:, 2:4].T.astype(int) - 1), (len(block),) * 2).toarray()
            np.testing.assert_array_equal(found, np.diag(block) if block.ndim == 1 else np.triu(block))
    assert table[table[:, 4] == 0].tolist() == [[2, 4, 1, 2, 0]]  # the partial matrix's known zero, and no other


def test_npz_gives_the_whole_result_back(result):
    again = sdpmesh.read_solution(written(result, "npz"))
    assert again.to_dict() == result.to_dict() and again.status is result.status
    assert again.answer["vertices"].tolist() == ["é", 'a,"b"']
    for found, given in zip([again.y, *again.X, *again.S], [result.y, *result.X, *result.S], strict=True):
        assert type(found) is type(given)
        np.testing.assert_array_equal(dense(found), dense(given))
    assert again.X[3].entries.nnz == 7
    np.testing.assert_array_equal(again.X[3].multiply(np.eye(3)), result.X[3].multiply(np.eye(3)))


def test_json_holds_the_result_the_point_and_the_answer(result):
    document = json.load(written(replace(result, y=np.array([1.0, np.nan])), "json"))
    assert (document["version"], document["objective"], document["y"]) == (1, result.objective, [1, None])
    assert document["X"][:3] == [block.tolist() for block in result.X[:3]]
    pattern = {"row": [1, 1, 2, 2, 3], "col": [1, 2, 2, 3, 3], "value": [2, 0, 2, 1, 2]}
    assert document["X"][3] == {"order": 3, "partial": True, **pattern}
    assert document["answer"]["side"] == [0, 1]


def test_names_stay_text_in_the_answer(result):
    file = io.BytesIO()
    answer = {"vertices": np.array(["é", 'a,"b"', "=1+1", "-1.5"]), "side": np.array([0, 1, 0, 1])}
    sdpmesh.write_answer(replace(result, answer=answer), file)
    assert file.getvalue().decode() == 'vertex,side\né,0\n"a,""b""",1\n\'=1+1,0\n-1.5,1\n'


def test_a_newer_a_pickled_or_a_damaged_solution_is_refused(result, tmp_path):
    arrays = dict(np.load(written(result, "npz")))
    np.savez(tmp_path / "newer.npz", **arrays | {"version": 4})
    np.savez(tmp_path / "pickled.npz", **arrays | {"y": np.array([{}])})
    (tmp_path / "short.npz").write_bytes(written(result, "npz").read()[:999])
    for name, message in {"newer": "version 4", "pickled": "damaged", "short": "damaged", "absent": "cannot"}.items():
        with pytest.raises(sdpmesh.InputError, match=message):
            sdpmesh.read_solution(tmp_path / f"{name}.npz")


def test_the_name_chooses_the_format_and_the_packing(result, tmp_path):
    sdpmesh.write_solution(result, tmp_path / "a.json.gz")
    assert gzip.decompress((tmp_path / "a.json.gz").read_bytes()) == written(result, "json").read()
    sdpmesh.write_solution(replace(result, X=[], S=[]), tmp_path / "a.npz.xz")
    assert sdpmesh.read_solution(tmp_path / "a.npz.xz").objective == result.objective
    with pytest.raises(sdpmesh.InputError, match=r"ends with \.sol, \.npz, \.json"):
        sdpmesh.write_solution(result, tmp_path / "a.out")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.sol"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), path.read_text()) == (["a.sol"], "old")


def test_a_link_and_a_mode_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with writing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
