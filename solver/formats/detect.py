"""Tells the text formats apart by how they start. A file's name plays no part."""

import io
import re
from itertools import islice

import numpy as np

from solver.errors import InputError
from solver.formats import gset, sdpa
from solver.formats.lines import Lines, is_whole

# Detection looks at so many lines that are not comments, and so many bytes of each.
HEAD_LINES, HEAD_WIDTH = 40, 2000
# So many lines of words may stand above a header of numbers.
TITLE_LINES = 5

_MARKED = {
    "json_form": re.compile(rb'\s*(\{\s*["\'}]|\[\s*[\[{])'),
    "matrix_market": re.compile(rb'(?:[^\n]*\n){0,20}?[ \t"]*%+ ?MatrixMarket', re.IGNORECASE),
}


def format_name(text: bytes) -> str:
    """The module of solver.formats that reads this text."""
    start = text[: HEAD_LINES * HEAD_WIDTH]
    for name, mark in _MARKED.items():
        if mark.match(start):
            return name
    if re.match(rb"\s*<(!doctype|html|\?xml)", start, re.IGNORECASE):
        raise InputError("the file is a web page or XML, and holds no problem; if it was downloaded, get the raw file")
    kept = (line for line in io.BytesIO(text) if not re.match(rb"\s*($|[#%*]|c(\s|$))", line))
    head = b"\n".join(line[:HEAD_WIDTH].decode(errors="ignore").encode() for line in islice(kept, HEAD_LINES))
    if re.search(rb"(?m)^[ \t]*VER[ \t,;]*(#.*)?$", head):
        return "cbf"
    if re.search(rb"(?m)^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+", head):
        return "dimacs"
    if _is_sdpa(sdpa.scan(head)) or (start.lstrip().startswith(b'"') and _is_sdpa(sdpa.scan(text))):
        return "sdpa"
    return "gset" if _is_gset(Lines(head, gset.COMMENTS), text) else "table"


def _is_sdpa(lines: Lines) -> bool:
    """Two lines that each start with one number. A table's rows may too, but then the later rows also hold names."""
    at = lines.first_numeric()
    if at > TITLE_LINES or len(lines.leading(at)) != 1:
        return False
    if lines.widths[at] == 1 or b"=" in lines.text(at):
        return True
    return len(lines.leading(at + 1)) == 1 and any(len(lines.leading(line)) >= 5 for line in range(at, len(lines)))


def _is_gset(head: Lines, text: bytes) -> bool:
    """Two counts above rows of three numbers, or above just so many rows of two."""
    at = head.first_numeric()
    counts = head.leading(at)
    if at > TITLE_LINES or len(counts) != 2 or not is_whole(counts).all():
        return False
    if len(head.leading(at + 1)) >= 3:
        return True
    if re.search(rb"[,;]", head.text(at)) or head.widths[at] != 2:
        return False
    lines = Lines(text, gset.COMMENTS)
    at = lines.first_numeric()
    if at == len(lines) or len(lines) - at - 1 != counts[1]:
        return False
    ends = lines.values[lines.starts[at + 1] :]
    return bool(np.all((ends >= 1) & (ends <= counts[0])))
