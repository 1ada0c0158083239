"""The Conic Benchmark Format, versions 1 to 4, with free, linear, second-order and semidefinite cones."""

from collections.abc import Callable

import numpy as np

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.problems.conic import Coefficients, Coordinates, Group, Scalars, conic_problem
from sdpmesh.solver.io.text.decoding import quoted
from sdpmesh.solver.io.text.lines import Lines, integers_refused, is_whole
from sdpmesh.solver.io.text.repeats import to_keep
from sdpmesh.solver.linalg.arrays import Floats, Ints

NEWEST = 4
# The keyword VER is looked for in this many lines. What stands above it is a title.
_TITLE_LINES = 100
_GROUPS = {b"F": Group.FREE, b"L+": Group.POSITIVE, b"L-": Group.NEGATIVE, b"L=": Group.ZERO}
_GROUPS |= {b"Q": Group.SECOND_ORDER, b"QR": Group.ROTATED}
_NOT_SOLVED = {
    b"EXP": "exponential cones",
    b"POW": "power cones",
    b"GMEAN": "geometric mean cones",
    b"ONENORM": "1-norm cones",
    b"INFNORM": "infinity-norm cones",
    b"SVECPSD": "vectorised semidefinite cones",
    b"RANK1": "rank-one constraints",
    b"CHANGE": "sequences of problems",
}
_UNSOLVED_LISTS = ("POWCONES", "POW*CONES", "PSDVARRANK1", "PSDCONRANK1")
# What the columns of each list of coefficients index, before its value. A matrix is followed by its row and column.
_COORDINATES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "BCOORD": ("CON",),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}


def read(text: bytes, options: Options) -> Problem:
    return _Reader(Lines(text, b"#"), options).problem()


class _Reader:
    """Each section's method takes the line after its keyword, and returns the line after the section."""

    def __init__(self, lines: Lines, options: Options) -> None:
        self.lines, self.options = lines, options
        self.maximize, self.constant = False, 0.0
        self.groups = dict.fromkeys(("VAR", "CON"), (np.zeros(0, int), np.zeros(0, int)))
        self.orders = dict.fromkeys(("PSDVAR", "PSDCON"), np.zeros(0, int))
        self.tables: dict[str, tuple[int, Floats]] = {}

    def problem(self) -> Problem:
        sections: dict[str, Callable[[str, int], int]] = {
            "VER": self._version,
            "OBJSENSE": self._sense,
            "INT": self._integers,
            "OBJBCOORD": self._constant,
            **dict.fromkeys(_UNSOLVED_LISTS, self._empty_list),
            **dict.fromkeys(self.groups, self._groups),
            **dict.fromkeys(self.orders, self._orders),
            **dict.fromkeys(_COORDINATES, self._coordinates),
        }
        lines, seen = self.lines, set()
        at = next((line for line in range(min(len(lines), _TITLE_LINES)) if lines.words(line) == [b"VER"]), 0)
        while at < len(lines):
            keyword = b" ".join(lines.words(at)).decode(errors="replace")
            if keyword not in sections:
                self._refuse_unsolved(at)
                lines.expected(at, "a CBF keyword such as VAR, CON or ACOORD")
            if keyword in seen:
                lines.refuse(at, f"{keyword} comes a second time")
            seen.add(keyword)
            at = sections[keyword](keyword, at + 1)
        if "OBJSENSE" not in seen:
            raise InputError("the CBF file has no OBJSENSE")
        variables = Scalars(*self.groups["VAR"], self.orders["PSDVAR"])
        rows = Scalars(*self.groups["CON"], self.orders["PSDCON"])
        if not len(variables.sizes):
            raise InputError("the CBF file declares no variables")
        coefficients = [self._coefficients(name, rows, variables) for name in _COORDINATES]
        return conic_problem(variables, rows, coefficients, self.constant, self.maximize)

    def _version(self, _: str, at: int) -> int:
        if (version := self.lines.counts(at, 1, "the version")[0]) > NEWEST:
            self.lines.refuse(at, f"the file is CBF version {version}, and this sdpmesh reads up to {NEWEST}")
        return at + 1

    def _sense(self, _: str, at: int) -> int:
        if at == len(self.lines) or self.lines.words(at) not in ([b"MIN"], [b"MAX"]):
            self.lines.expected(at, "MIN or MAX")
        self.maximize = self.lines.words(at) == [b"MAX"]
        return at + 1

    def _constant(self, _: str, at: int) -> int:
        self.constant = float(self.lines.table(at, at + 1, 1, "the objective's constant")[0, 0])
        return at + 1

    def _empty_list(self, keyword: str, at: int) -> int:
        """Some writers give every section, also of features that the problem does not use."""
        if not len(counts := self.lines.leading(at)) or counts.any():
            self._refuse_unsolved(at - 1)
        return at + 1

    def _list(self, keyword: str, at: int, width: int) -> Floats:
        [count] = self.lines.counts(at, 1, f"the number of lines in {keyword}")
        return self.lines.table(at + 1, at + 1 + count, width, f"one of {keyword}'s {count} lines of {width} numbers")

    def _integers(self, keyword: str, at: int) -> int:
        count = len(self._list(keyword, at, 1))
        if count and not self.options.relax_integers:
            raise integers_refused(self.lines.place(at - 1))
        return at + 1 + count

    def _orders(self, keyword: str, at: int) -> int:
        orders = self._list(keyword, at, 1)[:, 0]
        top = limits.MAX_BLOCK_ORDER
        self.orders[keyword] = 1 + self.lines.indices(at + 1, orders, 1, top, "the order", "the limit").astype(int)
        limits.check_count(self.orders[keyword].sum(), limits.MAX_ORDER, "the sum of the orders", self.lines.place(at))
        return at + 1 + len(orders)

    def _groups(self, keyword: str, at: int) -> int:
        total, count = self.lines.counts(at, 2, f"{keyword}'s numbers of entries and cones")
        limits.check_count(total, limits.MAX_ORDER, f"the number of entries in {keyword}", self.lines.place(at))
        groups, sizes = [], []
        for line in range(at + 1, at + 1 + count):
            if line == len(self.lines) or (group := _GROUPS.get(self.lines.words(line)[0])) is None:
                self._refuse_unsolved(line)
                self.lines.expected(line, "a cone (F, L+, L-, L=, Q or QR) and its size")
            size, least = self.lines[line][1:], {Group.SECOND_ORDER: 1, Group.ROTATED: 2}.get(group, 0)
            if len(size) != 1 or not (is_whole(size)[0] and least <= size[0] <= total):
                self.lines.expected(line, f"a cone and its size, from {least} to {total}")
            if size[0]:
                groups.append(group)
                sizes.append(int(size[0]))
        if sum(sizes) != total:
            self.lines.refuse(at, f"{keyword} announces {total} entries, but its cones have {sum(sizes)}")
        self.groups[keyword] = np.array(groups, int), np.array(sizes, int)
        return at + 1 + count

    def _coordinates(self, keyword: str, at: int) -> int:
        spaces = _COORDINATES[keyword]
        table = self._list(keyword, at, len(spaces) + 1 + 2 * any(space in self.orders for space in spaces))
        self.tables[keyword] = at + 1, table
        return at + 1 + len(table)

    def _coefficients(self, keyword: str, rows: Scalars, variables: Scalars) -> Coefficients:
        first, table = self.tables.get(keyword, (0, np.zeros((0, 5))))

        def index(column: int, count: int | Ints, what: str, bound: str) -> Ints:
            return self.lines.indices(first, table[:, column], 0, count - 1, what, bound).astype(np.int64)

        coordinates: dict[str, Coordinates] = {}
        for column, space in enumerate(_COORDINATES[keyword]):
            side, scalars = ("row", rows) if space.endswith("CON") else ("variable", variables)
            what, bound = f"the index into {space}", f"as {space} declares"
            if space in self.groups:
                coordinates[side] = scalars.scalar(index(column, int(self.groups[space][1].sum()), what, bound))
            else:
                matrix = index(column, len(self.orders[space]), what, bound)
                order = self.orders[space][matrix]
                i, j = (index(at, order, "the row or column", "one below the matrix's order") for at in (-3, -2))
                coordinates[side] = scalars.entry(matrix, i, j)
        keys = [key for found in coordinates.values() for key in found]
        keep = to_keep(keys, self.options.repeated, lambda at: self.lines.number(first + at))
        kept = {side: Coordinates(*(key[keep] for key in found)) for side, found in coordinates.items()}
        return Coefficients(kept.get("row"), kept.get("variable"), table[keep, -1])

    def _refuse_unsolved(self, line: int) -> None:
        for word, what in _NOT_SOLVED.items():
            if line < len(self.lines) and word in self.lines.words(line)[0]:
                self.lines.refuse(line, f"{what} ({quoted(self.lines.words(line)[0])}) are not supported")
