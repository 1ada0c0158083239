"""Seeded properties: numbers and problems survive writing and reading, and damage never gives a traceback."""

import json
import random
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import SDPA, Convention, Problem
from sdpmesh.solver.io import reading, writing
from sdpmesh.solver.io.text.lines import Lines
from sdpmesh.solver.io.text.output import joined
from tests.planted import SHAPES, planted
from tests.solver.io.samples import JSON, JSON_GRAPH, TEXTS, data, mat, read


def test_numbers_are_written_and_read_exactly():
    rng, tens = np.random.default_rng(0), 10.0 ** np.arange(-320, 308)
    parts = [rng.integers(2**63 - 2**52, size=20_000).view(float), rng.standard_normal(20_000), tens]
    values = np.concatenate([*parts, np.nextafter(tens, 0), 2.0 ** np.arange(-1074, 1023), rng.random(9000).round(4)])
    text = joined(values, b" ")
    assert [float(word) for word in text.split()] == values.tolist() == Lines(text, b"").values.tolist()
    assert joined([0.1, -2.0, 1234.5, 0.0001, 1.25e-5, 1e22], b" ") == b"0.1 -2 1234.5 0.0001 1.25e-5 1e22"


def test_a_word_is_a_number_exactly_when_python_says_so():
    rng = random.Random(0)
    words = ["".join(rng.choices("0123456789000..ee+-", k=rng.randint(1, 24))) for _ in range(20_000)]

    def value(word):
        try:
            return float(word)
        except ValueError:
            return np.nan

    np.testing.assert_array_equal(Lines(" ".join(words).encode(), b"").values, [value(word) for word in words])


def random_problem(rng, cones, convention):
    sizes, m, count = rng.integers(2, 6, len(cones)), rng.integers(8), rng.integers(40)
    block = rng.integers(len(cones), size=count)
    row, col = rng.integers(sizes[block], size=(2, count))
    col = np.where(np.array(cones)[block] == Cone.SEMIDEFINITE, col, row)
    value = rng.standard_normal(count) * 10.0 ** rng.integers(-30, 30, count)
    matrix = rng.integers(m + 1, size=count)
    return Problem.from_entries(cones, sizes, rng.standard_normal(m), matrix, block, row, col, value, convention)


@pytest.mark.parametrize("name", ["a.dat-s", "a.dat-s.gz", "a.mat", "a.MAT.bz2", "a.json", "a.json.xz"])
def test_writing_then_reading_gives_the_same_problem(name, tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(4 if "xz" in name else 40):
        if "dat-s" in name:
            cones, convention = rng.integers(2, size=rng.integers(1, 7)), SDPA
        elif "json" in name:
            cones, convention = rng.integers(5, size=rng.integers(1, 7)), Convention(True, -1.0, rng.random(), -1.0)
        else:
            cones, convention = np.repeat([2, 1, 3, 4, 0], [*rng.integers(2, size=4), 2]), Convention()
        problem = random_problem(rng, cones, convention)
        assert writing.write(problem, tmp_path / name) == []
        assert data(reading.read(tmp_path / name)) == data(problem)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize(("name", "own_sign"), [("a.dat-s", -1.0), ("a.mat", 1.0)])
def test_converting_keeps_the_optimum_and_says_where_the_sign_turns(name, own_sign, sign, tmp_path):
    dense = planted(SHAPES["all"], "optimal", seed=0)
    problem = replace(dense.problem(), convention=Convention(sign=sign, offset=2.5))
    with pytest.warns(UserWarning) as notes:
        sdpmesh.write(problem, tmp_path / name)
    turned = any("minus the original's" in str(note.message) for note in notes)
    assert turned == (sign != own_sign)
    expected = (sign * dense.objective + 2.5) * (-1 if turned else 1)
    assert sdpmesh.solve(tmp_path / name).objective == pytest.approx(expected, rel=1e-5)


WORDS = [b"", b"0", b"-1", b"1.5", b"7", b"1e400", b"1e18", b"99999999999", b"nan", b"x", b'"', b"\n", b",", b"\xff"]
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | {
    "array": b"%%MatrixMarket matrix array real general\n2 2\n1\nnan\n3\n4\n",
    "names": b'person;friend\nann;"bob; jr"\nann;cy\n',
    "mat": mat(A=sp.csc_array([[1.0, 1, 0, 0, 1]])),
    "packed mat": mat(compress=True),
}


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, kind = rng.randrange(len(content) + 1), rng.randrange(6)
        if kind == 0:
            content = content[:at]
        elif kind <= 2:
            content = content[:at] + bytes([rng.choice([0, 1, 255, rng.randrange(256)])]) + content[at + 1 :]
        else:
            pieces = content.splitlines(True) if kind == 3 else re.split(rb"([\s,;])", content)
            if pieces:
                pieces[rng.randrange(len(pieces))] = rng.choice([b"", rng.choice(pieces)] if kind == 3 else WORDS)
            content = b"".join(pieces)
    return content


def check_read_or_refused(content, **options):
    try:
        with warnings.catch_warnings(action="error"):
            problem = read(content, **options)
    except sdpmesh.InputError as error:
        assert 0 < len(str(error)) < 600 and str(error).isprintable()
        return
    assert np.isfinite(problem.value).all() and np.isfinite(problem.b).all() and problem.sizes.min() >= 1
    assert ((problem.row >= 0) & (problem.row <= problem.col) & (problem.col < problem.sizes[problem.block])).all()
    assert ((problem.matrix >= 0) & (problem.matrix <= problem.m)).all()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(name):
    rng = random.Random(name)
    for _ in range(400):
        options = rng.choice([{}, {}, {}, {"model": "theta"}, {"model": "completion"}, {"repeated": "replace"}])
        check_read_or_refused(damaged(SAMPLES[name], rng), **options)


def altered(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.8:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = altered(value[key], rng)
        return value
    return rng.choice([None, True, -1, 0, 1.5, 10**400, 1e300, "x", "\ud800", [], [[]], [1, [2]], {}, {"a": 1}])


def test_json_with_wrong_values_is_read_or_refused():
    rng, convention = random.Random(0), {"swapped": True, "sign": 1, "offset": 0}
    whole = json.dumps(
        {"blocks": [4], "b": [], "entries": [], "convention": convention, "model": json.loads(JSON_GRAPH)}
    )
    matrices = '{"C": [[[2]], [1]], "A": [[[[1]], [1]]], "b": [1], "cones": ["semidefinite", "free"], "sense": "max"}'
    completion = '{"type": "completion", "rows": ["a"], "entries": [["a", 1, 2]]}'
    for text in [JSON, JSON_GRAPH, whole, matrices, completion] * 200:
        check_read_or_refused(json.dumps(altered(json.loads(text), rng)))
