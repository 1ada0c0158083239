import csv
import json
import re

import pytest

from tests.support import SHARED, referee, shared

TABLE = SHARED / "data" / "awkward" / "expected.tsv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else [{"file": "absent"}]
WORDS = {
    "repeated-entry.dat-s": ["--repeated"],
    "integer.dat-s": ["integer variables are not supported", "--relax-integers"],
    "index-too-large.dat-s": ["2, the block's order"],
    "huge-header.dat-s": ["limit"],
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_the_file_behaves_as_expected(row, command):
    ended = command("solve", shared(f"awkward/{row['file']}"), "--json")
    if row["result"] == "refused":
        assert (ended.status, ended.out) == (2, "")
        for words in re.findall(r"lines? \d+(?: and \d+)?", row["note"]) + WORDS.get(row["file"], []):
            assert words in ended.err
        return
    result = json.loads(ended.out)
    assert result["status"] in row["result"].split("|")
    assert ended.status == {"optimal": 0, "inaccurate": 4}.get(result["status"], 3)
    if row["objective"]:
        assert result["objective"] == pytest.approx(float(row["objective"]), abs=1e-4 if "|" in row["result"] else 2e-6)


@pytest.mark.parametrize(
    ("name", "status"), [("clean", "optimal"), ("infeasible", "primal_infeasible"), ("unbounded", "dual_infeasible")]
)
def test_the_referee_accepts_solutions_and_rays(name, status, command):
    path = shared(f"awkward/{name}.dat-s")
    command("solve", path, "--solution", "a.sol")
    assert referee(path, "a.sol", status)["worst"] <= 1e-7


def test_the_referee_accepts_a_graphs_solution(command):
    command("generate", "torus", 6, "graph.txt")
    command("convert", "graph.txt", "graph.dat-s")
    result = json.loads(command("solve", "graph.txt", "--json", "--solution", "graph.sol").out)
    refereed = referee("graph.dat-s", "graph.sol")
    assert refereed["worst"] <= 1e-7 and refereed["objective"] == pytest.approx(result["objective"])
