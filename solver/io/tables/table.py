"""Tables of named pairs, as CSV and its dialects: a graph's edges, or a matrix's observed entries."""

import re
from typing import IO, Any

import numpy as np

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.graphs.pairs import ASK_FOR_MODEL, Pairs, completion_problem, graph_problem
from sdpmesh.solver.io.tables.cells import Cells, split_cells
from sdpmesh.solver.io.tables.headings import data_columns
from sdpmesh.solver.io.tables.spelling import cell_numbers, spelled_numbers
from sdpmesh.solver.io.text.decoding import Text, quoted
from sdpmesh.solver.io.text.lines import is_whole, not_a_number
from sdpmesh.solver.io.text.output import write_rows
from sdpmesh.solver.linalg.arrays import Floats, Ints

_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "?"}
# A double holds every whole number below this exactly. Longer numbers stay texts, so that none is confused.
_LARGEST_WHOLE_NAME = 1e15


def read(text: Text, options: Options) -> Problem:
    cells, holds = data_columns(split_cells(text.data), options.header)
    if text.guessed:
        _refuse_foreign_code_page(cells)
    if options.model != "auto":
        holds = "matrix" if options.model == "completion" else "graph"
    values: Floats
    if len(cells.columns) == 2:
        if holds == "matrix":
            raise InputError(f"line {cells.numbers[0]}: observed entries need three columns: row, column and value")
        holds, values = "graph", np.ones(len(cells.numbers))
    else:
        cells = _without_missing(cells) if holds == "matrix" else cells
        values = _values(cells, options.decimal)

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
    numbers = cell_numbers(
        [name.replace(",", ".") for name in index] if re.search(r"(?m),0+$", spelled) else list(index)
    )
    whole = is_whole(numbers) & (np.abs(numbers) < _LARGEST_WHOLE_NAME)
    if whole.all() and not re.search(r"(?m)^0\d|^\d+[eEdD]\d|^\+", spelled):
        names, renumbered = np.unique(numbers.astype(np.int64), return_inverse=True)
        return names, renumbered[used]
    limits.check_memory(4 * len(longest) * len(index), "holding the names")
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
