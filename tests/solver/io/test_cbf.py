import numpy as np
import pytest

import sdpmesh
from sdpmesh.solver.io.problems import conic
from tests.solver.io.samples import CBF, data, read, refusal


def cbf(**sections):
    """Lines are given with | between them."""
    return "VER\n3\n" + "".join(f"\n{name}\n{body.replace('|', chr(10))}\n" for name, body in sections.items())


# Each has its optimum and its scalar variables, found by hand.
CASES = {
    "an inequality in matrices": (CBF, 13, [1.5, 8 / 3]),
    # max 2 X₁₀ + x with tr X = 2, x ≤ 0 and x + 1 ≤ 0; a free row changes nothing.
    "a matrix variable": (
        cbf(
            OBJSENSE="MAX",
            PSDVAR="1|2",
            VAR="1 1|L- 1",
            CON="3 3|F 1|L= 1|L- 1",
            OBJFCOORD="1|0 1 0 1",
            OBJACOORD="1|0 1",
            OBJBCOORD="10",
            FCOORD="3|0 0 0 0 5|1 0 0 0 1|1 0 1 1 1",
            ACOORD="2|0 0 3|2 0 1",
            BCOORD="3|0 7|1 -2|2 1",
        ),
        11,
        [-1],
    ),
    # min x₀ + x₃ + x₄ with x₀ ≥ ‖(x₁, x₂)‖, x₁ = 3, x₂ ≥ 4, 2·x₃·1 ≥ 4² and x₄ fixed at 0.
    "cones": (
        cbf(
            OBJSENSE="MIN",
            VAR="5 3|Q 3|F 1|L= 1",
            CON="5 3|L= 1|L+ 1|QR 3",
            OBJACOORD="3|0 1|3 1|4 1",
            ACOORD="4|0 1 1|1 2 1|2 3 1|2 4 9",
            BCOORD="4|0 -3|1 -4|3 1|4 4",
        ),
        13,
        [5, 3, 4, 8, 0],
    ),
    # min x + 2 X₁₀ with X₀₀ = X₁₁ = 1, 2 X₁₀ + x ≥ 0.5, and [[x, 1], [1, x]] semidefinite.
    "matrices on both sides": (
        cbf(
            OBJSENSE="MIN",
            PSDVAR="1|2",
            VAR="1 1|L+ 1",
            PSDCON="1|2",
            CON="3 2|L= 2|L+ 1",
            OBJFCOORD="1|0 1 0 1",
            OBJACOORD="1|0 2",
            FCOORD="3|0 0 0 0 1|1 0 1 1 1|2 0 1 0 1",
            ACOORD="1|2 0 1",
            BCOORD="3|0 -1|1 -1|2 -0.5",
            HCOORD="2|0 0 0 0 1|0 0 1 1 1",
            DCOORD="1|0 1 0 1",
        ),
        1.5,
        [1],
    ),
}


@pytest.mark.parametrize("side", ["_as_x", "_as_y"])
@pytest.mark.parametrize("case", CASES)
def test_either_side_gives_the_files_optimum_and_variables(case, side, monkeypatch):
    monkeypatch.setattr(conic, {"_as_x": "_as_y", "_as_y": "_as_x"}[side], getattr(conic, side))
    text, optimum, variables = CASES[case]
    result = sdpmesh.solve(text.encode())
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.answer["variables"] == pytest.approx(variables, abs=1e-2)


@pytest.mark.parametrize("side", ["_as_x", "_as_y"])
@pytest.mark.parametrize(("cone", "status"), [("L-", "primal_infeasible"), ("L+", "dual_infeasible")])
def test_primal_means_the_files_own_problem(cone, status, side, monkeypatch):
    monkeypatch.setattr(conic, {"_as_x": "_as_y", "_as_y": "_as_x"}[side], getattr(conic, side))
    sections = {"VAR": "1 1|L+ 1", "CON": f"1 1|{cone} 1", "OBJACOORD": "1|0 1", "ACOORD": "1|0 0 1", "BCOORD": "1|0 1"}
    assert sdpmesh.solve(cbf(OBJSENSE="MAX", **sections).encode()).status == status


def test_the_side_with_few_constraints_and_no_free_variables_is_taken():
    variable = read(cbf(OBJSENSE="MIN", PSDVAR="1|100", CON="1 1|L= 1", FCOORD="1|0 0 0 0 1"))
    inequality = read(CBF.replace("PSDCON\n1\n2", "PSDCON\n1\n100"))
    assert (variable.m, inequality.m) == (1, 2)
    assert np.append(variable.cones, inequality.cones).tolist() == [sdpmesh.Cone.SEMIDEFINITE] * 2


def test_integers_are_refused_or_relaxed():
    assert "line 24: integer variables are not supported" in refusal(CBF + "INT\n1\n0\n")
    assert data(read(CBF + "INT\n1\n0\n", relax_integers=True)) == data(read(CBF))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CBF.replace("F 2", "EXP 2"), "line 7: exponential cones ('EXP') are not supported"),
        (CBF + "POWCONES\n1 2\n", "line 24: power cones"),
        (CBF + "CHANGE\n", "line 24: sequences of problems"),
        (CBF.replace("VER\n3", "VER\n9"), "line 2: the file is CBF version 9"),
        (CBF.replace("F 2", "F 1"), "line 6: VAR announces 2 entries, but its cones have 1"),
        (CBF.replace("1 2.25", "2 2.25"), "line 14: the index into VAR is 2, but must be from 0 to 1"),
        (CBF.replace("0 1 0 2", "0 2 0 2"), "line 23: the row or column is 2"),
        (CBF.replace("HCOORD\n2", "HCOORD\n3"), "line 21: expected one of HCOORD's 3 lines"),
        (CBF.replace("DCOORD\n1", "DCOORD\n2\n0 0 1 2"), "lines 23 and 24 give the same entry"),
        (CBF + "OBJBCOORD\n2\n", "line 24: OBJBCOORD comes a second time"),
        (CBF.replace("OBJSENSE\nMIN\n", ""), "no OBJSENSE"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize("section", ["POWCONES\n0 0\n", "POW*CONES\n0 0\n", "PSDVARRANK1\n0\n", "PSDCONRANK1\n0\n"])
def test_a_section_of_an_unsolved_feature_is_refused_only_if_it_lists_something(section):
    assert data(read(CBF.replace("OBJSENSE", section + "OBJSENSE"))) == data(read(CBF))
    assert "are not supported" in refusal(CBF.replace("OBJSENSE", section.replace("0", "1") + "OBJSENSE"))
