"""What the terminal shows: progress on standard error, and the result on standard output."""

import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

# A record's field, its heading, and its width and format.
_COLUMNS = (
    ("number", "iter", 4, "d"),
    ("primal_objective", "primal objective", 16, ".8e"),
    ("dual_objective", "dual objective", 16, ".8e"),
    ("gap", "gap", 8, ".1e"),
    ("primal_residual", "p-resid", 8, ".1e"),
    ("dual_residual", "d-resid", 8, ".1e"),
    ("mu", "mu", 8, ".1e"),
    ("step", "step", 5, ".2f"),
    ("seconds", "seconds", 8, ".2f"),
)


def note(text: str) -> None:
    """A line of progress. A solve goes on where nobody reads it any more."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class IterationTable:
    """Call it with each iteration's record, as a dict. The heading is repeated when the method changes."""

    def __init__(self) -> None:
        self._method: str | None = None

    def __call__(self, record: Mapping[str, Any]) -> None:
        if record["method"] != self._method:
            self._method = record["method"]
            note(" ".join(heading.rjust(width) for _, heading, width, _ in _COLUMNS))
        cells = [_shown(record[name], style).rjust(width) for name, _, width, style in _COLUMNS]
        details = [f" {name}={_shown(value, '.4g')}" for name, value in record["details"].items()]
        note(" ".join(cells + details))


def print_result(result: Mapping[str, Any], as_json: bool = False) -> None:
    """Prints a result object, as `Result.to_dict` and the service give it."""
    if as_json:
        print(json.dumps(result))
        return
    rows = {"status": result["status"]}
    if result["dimacs_errors"] is None:
        rows["certificate error"] = _shown(result["statistics"].get("certificate_error"), ".1e")
    else:
        rows["objective"] = _shown(result["objective"], ".10g")
        rows["dual objective"] = _shown(result["dual_objective"], ".10g")
        rows["DIMACS errors"] = "  ".join(_shown(error, ".1e") for error in result["dimacs_errors"])
    for name, value in result["answer"].items():
        rows[name.replace("_", " ")] = f"{value:.10g}" if isinstance(value, float) else value
    rows["method"] = f"{result['method']} ({result['schur']})"
    rows["iterations"] = result["iterations"]
    rows["seconds"] = _shown(result["seconds"], ".2f")
    for label, text in rows.items():
        print(f"{label:<18}{text}")


def exit_status(status: str) -> int:
    return {"optimal": 0, "primal_infeasible": 3, "dual_infeasible": 3}.get(status, 4)


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
