"""Tells the text formats apart by how they start. A file's name plays no part."""

import re
from itertools import islice

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.io.problems import sdpa
from sdpmesh.solver.io.text.lines import TITLE_LINES, Lines

# Detection looks at this many lines that are not comments, and this many bytes of each.
HEAD_LINES, HEAD_WIDTH = 40, 2000

_NOT_A_COMMENT = re.compile(rb"(?m)^[ \t]*+(?![#%%*]|c(?!\S))(.{1,%d}).*" % HEAD_WIDTH)
_DIMACS_HEADER = rb"[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+"
# Any line that starts with c is a comment there, though in a table it is a row.
_DIMACS_COMMENTS = rb"(?:[ \t]*+(?:[cC].*+)?\n)*+"
_MARKED = {
    "json_form": re.compile(rb'\s*(//.*\n\s*)*+(\{\s*["\'}]|\[\s*[\[{])'),
    "matrix_market": re.compile(rb'(?:[^\n]*\n){0,20}?[ \t"]*%+ ?Matrix ?Market', re.IGNORECASE),
}


def format_name(text: bytes, header: str) -> str:
    """The format's name in `registry.READERS`. Setting the option `header` says that it is a table."""
    start = text[: HEAD_LINES * HEAD_WIDTH]
    for name, mark in _MARKED.items():
        if mark.match(start):
            return name
    if re.match(rb"\s*<(!doctype|html|\?xml)", start, re.IGNORECASE):
        raise InputError("the file is a web page or XML, and holds no problem; if it was downloaded, get the raw file")
    kept = islice(_NOT_A_COMMENT.finditer(text), HEAD_LINES)
    head = b"\n".join(line[1].decode(errors="ignore").encode() for line in kept)
    if re.search(rb"(?m)^[ \t]*VER[ \t,;]*(#.*)?$", head):
        return "cbf"
    if re.search(rb"(?m)^" + _DIMACS_HEADER, head) or re.match(_DIMACS_COMMENTS + _DIMACS_HEADER, text):
        return "dimacs"
    if header != "auto":
        return "table"
    # SDPA's comments in quotes may go on beyond the head.
    lines = sdpa.scan(text if head.count(b'"') > HEAD_LINES // 2 and head.lstrip().startswith(b'"') else head)
    is_sdpa = _is_sdpa(lines)
    if is_sdpa and lines.widths[-1] > 3:  # a graph's lines have at most three numbers
        return "sdpa"
    from sdpmesh.solver.io.graphs import gset

    return "gset" if gset.recognises(head, text) else "sdpa" if is_sdpa else "table"


def _is_sdpa(lines: Lines) -> bool:
    """Two lines that each start with one number. A table's rows may too, but then the later rows also hold names."""
    at = lines.first_numeric()
    if at > TITLE_LINES or len(lines.leading(at)) != 1:
        return False
    if lines.widths[at] == 1 or b"=" in lines.text(at):
        return True
    return len(lines.leading(at + 1)) == 1 and any(
        len(lines.leading(line)) >= sdpa.ENTRY_WIDTH for line in range(at, min(len(lines), HEAD_LINES))
    )
