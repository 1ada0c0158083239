"""A long file has a reader of its own, which has to agree with the general one on every text."""

import numpy as np
import pytest

import sdpmesh
from sdpmesh.solver.io.problems import sdpa
from sdpmesh.solver.io.text.lines import Lines

PROBLEM = sdpmesh.random_scenarios(5, 40)
COLUMNS = "matrix", "block", "row", "col", "value"


def text_of(order):
    rows = zip(*(getattr(PROBLEM, name)[order].tolist() for name in COLUMNS), strict=True)
    lines = [f"{i} {k + 1}\t{col + 1} {row + 1} {value if i else -value!r}" for i, k, row, col, value in rows]
    return "\n".join(["15", "41", "5 " * 40 + "-3", " ".join(map(str, PROBLEM.b)), *lines]).encode()


def outcome(text):
    try:
        problem = sdpmesh.read(text)
    except sdpmesh.InputError as refusal:
        return str(refusal)
    return [getattr(problem, name).tolist() for name in COLUMNS]


@pytest.mark.parametrize("order", [slice(None), np.argsort(PROBLEM.block, kind="stable"), slice(None, None, -1)])
def test_a_plain_file_needs_no_general_reader(order, monkeypatch):
    monkeypatch.delattr(sdpa, "checked_entries")
    assert outcome(text_of(order)) == [getattr(PROBLEM, name).tolist() for name in COLUMNS]


UNUSUAL = ["", " \n", "1 41 2 2 0", "1 41 2 2 1d3 ", "1 41 2 2 7 * a comment", "1,41,2,2,7", "1.0 41 2 2 7"]
REPEATED = ["0 1 1 1 0", "0 1 1 1 2"]
MISPLACED = ["16 1 1 1 1", "1 42 1 1 1", "1 0 1 1 1", "1 1 6 1 1", "1 1 0 1 1", "1 41 1 2 1", "1 41 4294967297 1 1"]
MALFORMED = ["1", *(f"1 41 1 1{value}" for value in ("", " ", " x", " 1 1", " 1e200", " 1e999", "-1"))]


@pytest.mark.parametrize("ending", UNUSUAL + REPEATED + MISPLACED + MALFORMED)
def test_both_readers_agree(ending, monkeypatch):
    text = text_of(slice(None)) + b"\n" + ending.encode()
    found = outcome(text)
    monkeypatch.setattr(sdpa, "_read_plain", lambda *_: None)
    assert found == outcome(text)


def test_numbers_of_many_digits_are_rounded_as_python_rounds_them():
    random = np.random.default_rng(0)
    mantissas = random.integers(10**19, size=20_000, dtype=np.uint64) >> random.integers(
        40, size=20_000, dtype=np.uint8
    )
    words = [f"{digits}e{power}" for digits, power in zip(mantissas, random.integers(-280, 280, 20_000), strict=True)]
    words += [f"{2**53 + odd}{tail}" for odd in (1, 3) for tail in ("", ".0", ".001")] + ["1e23", "0e99", "-5e-30"]
    assert Lines(" ".join(words).encode(), b"#").values.tolist() == [float(word) for word in words]
