"""Tables of named pairs, as CSV and its dialects: a graph's edges, or a matrix's observed entries."""

import re
from typing import IO, Any

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.formats import limits
from solver.formats.cells import Cells, split_cells
from solver.formats.lines import is_whole, not_a_number
from solver.formats.output import write_rows
from solver.formats.pairs import ASK_FOR_MODEL, Pairs, completion_problem, graph_problem
from solver.formats.spelling import cell_numbers, spelled_numbers
from solver.formats.text import Text, quoted
from solver.options import Options
from solver.problem import Problem

# Headings, in lower case and without spaces or signs: of the two names, and what they say that the table holds.
_HEADINGS = (
    ("source|src|from|tail|start|origin", "target|dst|dest|destination|to|head|end", "graph"),
    ("u|(node|vertex)(1|a|i|u)|v1|n1", "v|(node|vertex)(2|b|j|v)|v2|n2", "graph"),
    ("rows?|user", "col(umn)?s?|item|movie|product", "matrix"),
    ("i", "j", None),
)
_AFFIXES = "(?:node|vertex)?(?:{})(?:node|vertex)?(?:id|index|idx|name)?"
_WEIGHT = "(edge)?weights?|w|cost|capacity"
_VALUE = "values?|val|entry|rating|score|observed|observation|data"
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "?"}
_NOT_A_TABLE = "the file is in no format that sdpmesh reads (SDPA, SeDuMi, CBF, JSON, a graph or observed entries)"


def read(text: Text, options: Options) -> Problem:
    cells = split_cells(text.data)
    if len(cells.columns) < 2:
        raise InputError(f"line {cells.numbers[0] if len(cells.numbers) else 1}: {_NOT_A_TABLE}")
    cells, holds = _data_columns(cells, options)
    if text.guessed:
        _refuse_foreign_code_page(cells)
    if len(cells.columns) == 2:
        if options.model == "completion" or (holds == "matrix" and options.model == "auto"):
            raise InputError(f"line {cells.numbers[0]}: observed entries need three columns: row, column and value")
        holds, values = "graph", np.ones(len(cells.numbers))
    else:
        if options.model == "completion" or (holds == "matrix" and options.model == "auto"):
            cells = _without_missing(cells)
        values = _values(cells, options.decimal)

    if options.model != "auto":
        holds = "matrix" if options.model == "completion" else "graph"
    first, second = cells.columns[:2]
    if holds == "matrix":
        (rows, row), (columns, col) = _named(first, cells, 1), _named(second, cells, 1)
        return completion_problem(rows, columns, Pairs(row, col, values, cells.numbers.__getitem__), options)
    both = first + second
    both[::2], both[1::2] = first, second
    names, ends = _named(both, cells, 2)
    pairs = Pairs(ends[::2], ends[1::2], values, cells.numbers.__getitem__)
    if holds is None:
        _refuse_if_like_a_matrix(names, pairs)
    return graph_problem(names, pairs, options)


def write(observed: Any, file: IO[bytes]) -> None:
    """Observed entries whose rows and columns are named by numbers."""
    file.write(b"row,column,value\n")
    write_rows(file, [observed.rows[observed.row], observed.columns[observed.col]], observed.value, b",")


def _data_columns(cells: Cells, options: Options) -> tuple[Cells, str | None]:
    """The two columns of names and any of values, without the header, and what the header says that they are."""
    words = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", column[0].lower()) for column in cells.columns]

    def find(pattern: str) -> int | None:
        return next((at for at, word in enumerate(words) if re.fullmatch(pattern, word)), None)

    weight, value = find(_WEIGHT), find(_VALUE)
    holds = "graph" if weight is not None else "matrix" if value is not None else None
    chosen: list[int] | None = None
    for *patterns, kind in _HEADINGS:
        found = [at for pattern in patterns if (at := find(_AFFIXES.format(pattern))) is not None]
        # Single letters are headings only where they do not come again as names.
        if len(found) == 2 and not any(cells.columns[at][0] in cells.columns[k][1:] for at in found for k in found):
            chosen, holds = found, kind or holds
            break
    if chosen is None and not _has_header(cells):
        return _checked(cells, list(range(len(words)))), None

    cells, named = cells.from_row(1), [at for at in (weight, value) if at is not None][:1]
    others = [
        at for at, word in enumerate(words) if at not in (chosen or []) + named and (word or at or len(words) < 3)
    ]
    if chosen is None:
        return _checked(cells, others + named), holds
    if not named and len(cells.numbers):
        named = [at for at in others if _is_number(cells.columns[at][0]) and words[at] not in ("id", "index")]
    return _checked(cells, chosen + named), holds


def _has_header(cells: Cells) -> bool:
    """A header has a word where the rows below it have numbers."""
    for at, column in enumerate(cells.columns):
        below = [cell for cell in column[1:20] if cell]
        if at >= 2 or all(map(_is_number, column[1:200])):
            heading = column[0].lower() not in _MISSING and not re.match(r"[-+.]?\d", column[0])
            if heading and not _is_number(column[0]) and below and _is_number(below[0]):
                return True
    return False


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−(]?[\d.,' \u00a0\u202f]*\d[.,]?([eEdD][-+]?\d+)?\)?", cell))


def _checked(cells: Cells, chosen: list[int]) -> Cells:
    if not cells.numbers:
        raise InputError("the table has a header but no rows")
    if len(chosen) not in (2, 3):
        raise InputError(
            f"line {cells.numbers[0]} has {len(cells.columns)} columns. If the file is a table, keep two names and "
            f"a number in each row, or head them source, target, weight or row, column, value; if not, {_NOT_A_TABLE}"
        )
    return Cells([cells.columns[at] for at in chosen], cells.numbers)


def _without_missing(cells: Cells) -> Cells:
    keep = [at for at, cell in enumerate(cells.columns[2]) if cell.lower() not in _MISSING]
    if not keep:
        raise InputError(f"line {cells.numbers[0]}: no row of the table has a value")
    if len(keep) == len(cells.numbers):
        return cells
    return Cells([[column[at] for at in keep] for column in cells.columns], [cells.numbers[at] for at in keep])


def _values(cells: Cells, decimal: str) -> Floats:
    column = cells.columns[2]
    values = spelled_numbers(column, decimal, cells.numbers)
    bad = np.flatnonzero(~(np.abs(values) <= limits.MAX_MAGNITUDE))
    if len(bad):
        place = f"line {cells.numbers[bad[0]]}: "
        if not column[bad[0]]:
            raise InputError(f"{place}the row has no number after its two names")
        raise not_a_number(place, column[bad[0]], values[bad[0]])
    return values


def _named(uses: list[str], cells: Cells, per_row: int) -> tuple[Any, Ints]:
    """The names, and the index of each use. Whole numbers are sorted; other names keep the order of their first use."""
    index = {name: at for at, name in enumerate(dict.fromkeys(uses))}
    if "" in index:
        raise InputError(f"line {cells.numbers[uses.index('') // per_row]}: a name is missing")
    longest = max(index, key=len)
    place = f"line {cells.numbers[uses.index(longest) // per_row]}: "
    limits.check_count(len(longest), limits.MAX_NAME_LENGTH, "the length of a name", place)
    used = np.fromiter(map(index.__getitem__, uses), np.int64, len(uses))
    # Spreadsheets and NumPy write 7 as 7.0 or 7e+00, but a code such as 007 or 1E5 is a text.
    spelled = "\n".join(index)
    numbers = cell_numbers([name.replace(",", ".") for name in index] if re.search(r",0+$", spelled) else list(index))
    if (is_whole(numbers) & (np.abs(numbers) < 1e15)).all() and not re.search(r"(?m)^0\d|^\d+[eEdD]|^\+", spelled):
        names, renumbered = np.unique(numbers.astype(np.int64), return_inverse=True)
        return names, renumbered[used]
    return np.array(list(index)), used


def _refuse_foreign_code_page(cells: Cells) -> None:
    """Western names have an accented letter here and there. Other alphabets, misread, have runs of them."""
    for column in cells.columns[:2]:
        if found := re.search(
            r"(?m)^.*[^\0-\x7f]{3}.*$", text := "\n".join(name.replace("\n", " ") for name in column)
        ):
            raise InputError(
                f"line {cells.numbers[text.count(chr(10), 0, found.start())]}: the name {quoted(found[0])} is not in "
                "UTF-8 or Windows-1252; name the file's encoding with the option encoding (such as --encoding cp1251)"
            )


def _refuse_if_like_a_matrix(names: Any, pairs: Pairs) -> None:
    """Without a header, three columns are a graph if they make a simple one."""
    loops = np.flatnonzero(pairs.first == pairs.second)
    forward, backward = pairs.first * len(names) + pairs.second, pairs.second * len(names) + pairs.first
    turned = np.flatnonzero(np.isin(forward, backward)) if not pairs.mirrored() else loops
    if len(loops):
        sign = f"line {pairs.number(loops[0])} pairs a name with itself"
    elif len(turned):
        sign = f"the pair in line {pairs.number(turned[0])} also comes the other way round"
    elif len(pairs.value) > len(names) and np.ptp(pairs.value) and not np.isin(pairs.first, pairs.second).any():
        sign = "its two columns have no name in common"
    else:
        return
    raise InputError(f"the table may hold a graph's edges or a matrix's entries ({sign}); {ASK_FOR_MODEL}")
