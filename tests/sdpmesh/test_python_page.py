import re

import pytest

from tests.serving import serving
from tests.support import ROOT


def test_the_examples_of_the_python_page_run(tmp_path, monkeypatch):
    pytest.importorskip("cvxpy")
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)
    names = {}
    with serving(tmp_path / "service", "--workers", "1") as server:
        monkeypatch.chdir(tmp_path)
        for example in examples:
            exec(example.replace("http://127.0.0.1:8000", server.url), names)
    assert names["model"].status == "optimal"
    assert (tmp_path / "pentagon.sol").stat().st_size > 0
