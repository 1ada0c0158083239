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
    "json_form": re.compile(rb'\s*(//.*\n\s*)*+(\{\s*["\'}]|\[\s*[\[{])'),
    "matrix_market": re.compile(rb'(?:[^\n]*\n){0,20}?[ \t"]*%+ ?Matrix ?Market', re.IGNORECASE),
}


def format_name(text: bytes, header: str) -> str:
    """The module of solver.formats that reads this text. Setting the option `header` says that it is a table."""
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
    if header != "auto":
        return "table"
    if _is_gset(Lines(head, gset.COMMENTS), text):
        return "gset"
    # SDPA's comments in quotes may be longer than the head.
    return "sdpa" if _is_sdpa(sdpa.scan(head)) or (head.count(b'"') > 30 and _is_sdpa(sdpa.scan(text))) else "table"


def _is_sdpa(lines: Lines) -> bool:
    """Two lines that each start with one number. A table's rows may too, but then the later rows also hold names."""
    at = lines.first_numeric()
    if at > TITLE_LINES or len(lines.leading(at)) != 1:
        return False
    if lines.widths[at] == 1 or b"=" in lines.text(at):
        return True
    return len(lines.leading(at + 1)) == 1 and any(len(lines.leading(line)) >= 5 for line in range(at, len(lines)))


def _is_gset(head: Lines, text: bytes) -> bool:
    """Two counts above rows of three numbers. Above rows of two, they could also be an edge of a plain list."""
    at = head.first_numeric()
    first = gset.first_edge(head, at)
    if at > TITLE_LINES or first > len(head):
        return False
    counts, widths = head.values[head.starts[at] : head.starts[first]], head.widths[first:]
    if len(counts) != 2 or not is_whole(counts).all():
        return False
    one_line, delimited = first == at + 1, re.search(rb"[,;]", head.text(at))
    weighted = len(head.leading(first)) >= 3
    if one_line and weighted and not delimited:
        return True
    if (one_line and delimited and not weighted) or (not one_line and (not len(widths) or widths.max() > 3)):
        return False
    lines = Lines(text, gset.COMMENTS)
    counted = len(lines) - gset.first_edge(lines, lines.first_numeric()) == counts[1]
    if weighted or not one_line:
        return bool(counted and (one_line or widths.min() > 1))
    ends = lines.values[lines.starts[min(lines.first_numeric() + 1, len(lines))] :]
    return bool((counted or counts[1] > counts[0]) and np.all((ends >= 1) & (ends <= counts[0])))
