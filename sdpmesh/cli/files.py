"""`sdpmesh convert` and `sdpmesh extract`, which turn one file into another."""

import argparse
from typing import Any

from sdpmesh.cli.flags import READING, add_option_flags, options_from
from sdpmesh.cli.outputs import add_output_flags, check_outputs, save_outputs
from sdpmesh.cli.report import note, print_result
from sdpmesh.solver.io import reading, writing

PROBLEM_FILE = "ends with .dat-s (SDPA), .mat (SeDuMi) or .json, and then perhaps .gz, .bz2 or .xz"


def register(commands: Any) -> None:
    text = "write a problem in another format"
    parser = commands.add_parser("convert", help=text, description=f"{text.capitalize()}.")
    parser.add_argument("source", metavar="IN", help="a problem, a graph or observed entries")
    parser.add_argument("target", metavar="OUT", help=PROBLEM_FILE)
    add_option_flags(parser, READING)
    parser.set_defaults(run=_convert)

    text = "show a saved solution's result, and save parts of it"
    parser = commands.add_parser("extract", help=text, description=f"{text.capitalize()}.")
    parser.add_argument("source", metavar="SOLUTION", help="an .npz solution, from solve or from a service")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    add_output_flags(parser)
    parser.set_defaults(run=_extract)


def save_problem(problem: Any, path: str) -> None:
    model = getattr(problem, "model", None)
    for text in [*(model.notes() if model else ()), *writing.write(problem, path)]:
        note(f"note: {text}")


def _convert(arguments: argparse.Namespace) -> int:
    save_problem(reading.read(arguments.source, options_from(arguments)), arguments.target)
    return 0


def _extract(arguments: argparse.Namespace) -> int:
    from sdpmesh.solver.io.solutions.solution import read_solution

    paths = check_outputs(arguments, arguments.source)
    result = read_solution(arguments.source)
    save_outputs(result, paths)
    print_result(result.to_dict(), arguments.json)
    return 0
