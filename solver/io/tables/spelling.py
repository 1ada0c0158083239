"""Numbers in a table's cells, spelled with either decimal mark and perhaps with their thousands grouped."""

import re

import numpy as np

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.io.text.decoding import plain_signs, quoted
from sdpmesh.solver.io.text.lines import Lines
from sdpmesh.solver.linalg.arrays import Floats

_GROUPED = r"(?m)^[-+]?[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+(?:[{mark}]\d*)?$"


def cell_numbers(cells: list[str]) -> Floats:
    """Each cell's value, or NaN where it is not a plain number."""
    return _scanned(_one_a_line(cells))


def spelled_numbers(cells: list[str], decimal: str, numbers: list[int]) -> Floats:
    """As `cell_numbers`, with the decimal mark that the option or the cells show. `numbers` are the cells' lines."""
    text = plain_signs(_one_a_line(cells).encode()).decode()
    if decimal != "comma" and not re.search("[, '’]", text):
        return _scanned(text)
    readings = {
        name: _scanned(_plain(text, mark, groups))
        for name, mark, groups in (("point", ".", ","), ("comma", ",", "."))
        if decimal in ("auto", name)
    }
    best, *others = sorted(readings.values(), key=lambda values: np.isnan(values).sum())
    if others and not np.isnan(others[0]).any() and len(differing := np.flatnonzero(best != others[0])):
        raise InputError(
            f"line {numbers[differing[0]]}: in {quoted(cells[differing[0]])} the mark may be a decimal mark or may "
            "group thousands; set the option decimal to point or comma (--decimal comma)"
        )
    return best


def _one_a_line(cells: list[str]) -> str:
    text = "\n".join(cells)
    if all(cells) and text.count("\n") < len(cells):
        return text
    return "\n".join(cell.replace("\n", "?") or "?" for cell in cells)


def _scanned(text: str) -> Floats:
    return Lines(text.encode(), comments=b"", separators=b"").values


def _plain(text: str, mark: str, groups: str) -> str:
    text = re.sub(_GROUPED.format(mark=mark, groups=groups), lambda found: re.sub(f"[{groups} '’]", "", found[0]), text)
    return text.replace(groups, "?").replace(mark, ".")
