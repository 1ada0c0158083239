import re

import pytest

import sdpmesh
from tests.solver.io.samples import DENSE, SDPA, data, read, refusal

HEAD = "2\n2\n2 -2\n4 2.25\n"
BODY = SDPA.removeprefix(HEAD)


def test_the_signs_are_sdpas():
    result = sdpmesh.solve(SDPA.encode())
    assert result.objective == pytest.approx(12, rel=1e-6)
    assert result.y == pytest.approx([1.5, 8 / 3], rel=1e-2)


DIALECTS = {
    "labels": '"title"\n2 = mDIM\n2=nBLOCK\n(2, -2) = bLOCKsTRUCT\n{+4.0,+2.25}\n' + BODY,
    "words after the counts": "2 constraints\n2 blocks\n2 -2\n4 2.25 costs\n" + BODY,
    "a title without a quote": "Run 7 of 12\n" + SDPA,
    "many comments": '"note 1 2 3 4 5\n' * 100 + SDPA,
    "comments among the data": SDPA.replace("0 2 1 1 0.5\n", "* 3 more\n\n0 2 1 1 0.5 * 1 bound\n"),
    "wrapped lines": "2\n2\n2\n-2\n4\n2.25\n" + BODY.rstrip(),
    "exponents": SDPA.replace("2.25", "0.225D+01").replace("0.5", "5d-1").replace("-9", "-.9E1"),
    "numpy": SDPA.replace("4 2.25", "[np.float64(4.0), np.float64(2.25)]"),
    "commas": SDPA.replace(" ", ","),
    "decimal commas": SDPA.replace(" ", ";").replace(".", ","),
    "indices as floats": HEAD + re.sub(r"(\d) ", r"\1.000e+00 ", BODY),
    "lower triangle": SDPA.replace("0 1 1 2", "0 1 2 1"),
    "any order": HEAD + "".join(reversed(BODY.splitlines(True))),
    "stored zeros": SDPA + "1 1 1 2 -0.0\n",
    "word processor": SDPA.replace("-", "\u2212").replace(" ", "\u00a0"),
    "dense": DENSE,
    "dense without braces": re.sub("[{}(),]", "", DENSE),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_gives_the_clean_problem(dialect):
    assert data(read(DIALECTS[dialect])) == data(read(SDPA))


def test_five_numbers_a_line_may_be_sparse_or_dense():
    sparse = read("1\n1\n-5\n1\n0 1 1 1 7\n1 1 2 2 3\n")
    assert (sparse.row.tolist(), sparse.value.tolist()) == ([0, 1], [-7, 3])
    dense = read("1\n1\n-5\n1\n7 0 0 0 0\n0 3 0 0 0\n")
    assert data(dense) == data(sparse)


def test_no_constraints():
    assert read("0\n1\n-2\n\n0 1 1 1 -1\n").summary()["nonzeros"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SDPA[:-5], "line 11: expected the five numbers"),
        (SDPA + "1 1 3 3 1", "line 12: the row is 3, but must be from 1 to 2, the block's order"),
        (SDPA + "3 1 1 1 1", "line 12: the matrix is 3"),
        (SDPA + "1 0 1 1 1", "line 12: the block is 0"),
        (SDPA + "1 1 1 1.5 1", "line 12: the column is 1.5"),
        (SDPA + "\n* note\n1 2 1 2 1", "line 14: entry (1, 2) is off the diagonal"),
        (SDPA + "1 1 1 2 nan", "line 12: 'nan' is not a finite number"),
        (SDPA + "1 1 1 2 2*3", "line 12: '2*3' is not"),
        (SDPA + "1 1 1 2 1e999", "line 12: '1e999' is too large"),
        (SDPA + "0 1 2 1 -5", "lines 5 and 12 give the same entry"),
        (SDPA + "*INTEGER\n*1\n", "line 12: integer variables are not supported; the option relax_integers"),
        (SDPA + "*RANK1\n*1\n", "line 12: rank-one"),
        (SDPA.replace("4 2.25", "4"), "line 4: expected 2 costs"),
        (SDPA.replace("4 2.25", "4 2 1"), "line 4: expected 2 costs"),
        ("7" + SDPA[1:], "line 4: expected 7 costs"),
        (SDPA.replace("2 -2\n4", "2 0\n4"), "line 3: expected block sizes"),
        ("2\n", "line 1: expected the number of blocks, but found the end of the file"),
        (DENSE.replace("{-2, 0}", "{-3, 0}"), "line 5: block 1 of matrix 0 is not symmetric"),
        (DENSE.replace(" {0, -1}", ""), "line 7: 3 dense matrices take 18 numbers, but the file has 16"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize(("rule", "value"), [("add", "-7"), ("replace", "-5")])
def test_the_user_chooses_what_a_repeated_entry_means(rule, value):
    assert data(read(SDPA + "0 1 2 1 -5", repeated=rule)) == data(read(SDPA.replace("1 2 -2", f"1 2 {value}")))


def test_integers_can_be_relaxed():
    assert data(read(SDPA + "*INTEGER\n*1\n", relax_integers=True)) == data(read(SDPA))


def test_a_model_is_not_for_an_sdp():
    assert "the option model is for graphs and tables" in refusal(SDPA, model="theta")
