"""`sdpmesh generate`: seeded test problems."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdpmesh.cli.files import PROBLEM_FILE, save_problem
from sdpmesh.solver.io.registry import WRITERS


def register(commands: Any) -> None:
    parser = commands.add_parser("generate", help="write a test problem", description="Writes a seeded test problem.")
    kinds = parser.add_subparsers(title="kinds", metavar="KIND", required=True)

    def kind(name: str, text: str, sizes: list[str], also: str, run: Callable[[argparse.Namespace], None]) -> Any:
        parser = kinds.add_parser(name, help=text, description=f"Writes {text}.")
        for size in sizes:
            parser.add_argument(size.strip("[]"), metavar=size.strip("[]").upper(), type=int, nargs=_optional(size))
        parser.add_argument("target", metavar="OUT", help=PROBLEM_FILE + also)
        parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
        parser.set_defaults(run=partial(_generate, run))
        return parser

    torus = kind("torus", "max-cut on a toroidal grid", ["rows", "[columns]"], "; or .txt for the graph", _torus)
    torus.add_argument("--unweighted", action="store_true", help="weights of 1, not of +1 and -1 at random")

    text, also = "the completion of a random low-rank matrix", "; or .csv or .mtx for the observed entries"
    completion = kind("completion", text, ["rows", "[columns]"], also, _completion)
    completion.add_argument("--rank", type=int, metavar="R", help="(default: a hundredth of the shorter side)")
    completion.add_argument("--observed", type=int, metavar="M", help="(default: four for each degree of freedom)")
    completion.add_argument("--truth", metavar="B.npy", help="also save the true matrix")

    text, also = "Lovász theta of a random graph", "; or .txt for the graph, to solve with --model theta"
    kind("theta", text, ["vertices", "edges"], also, _theta)

    blocks = kind("blocks", "one of Park's random block problems", ["constraints", "blocks", "order"], "", _blocks)
    blocks.add_argument("--zero-fraction", type=float, default=0.0, metavar="F", help="fraction of blocks with X = 0")

    kind("scenarios", "a Lyapunov inequality for each of many sampled plants", ["states", "plants"], "", _scenarios)


def _generate(write: Callable[[argparse.Namespace], None], arguments: argparse.Namespace) -> int:
    write(arguments)
    return 0


def _optional(size: str) -> str | None:
    return "?" if size.startswith("[") else None


def _torus(arguments: argparse.Namespace) -> None:
    from sdpmesh.solver.models.graph import torus_graph
    from sdpmesh.solver.models.maxcut import maxcut

    graph = torus_graph(arguments.rows, arguments.columns, seed=arguments.seed, signed=not arguments.unweighted)
    _save_graph(graph, maxcut, arguments.target)


def _theta(arguments: argparse.Namespace) -> None:
    from sdpmesh.solver.models.graph import random_graph
    from sdpmesh.solver.models.theta import lovasz_theta

    _save_graph(random_graph(arguments.vertices, arguments.edges, seed=arguments.seed), lovasz_theta, arguments.target)


def _save_graph(graph: Any, build: Callable[[Any], Any], path: str) -> None:
    from sdpmesh.solver.io.graphs import gset
    from sdpmesh.solver.io.text.output import format_of, writing

    if format_of(path, [*WRITERS, "txt"], "the output") == "txt":
        with writing(path) as file:
            gset.write(graph, file)
    else:
        save_problem(build(graph), path)


def _completion(arguments: argparse.Namespace) -> None:
    from sdpmesh.solver.io.graphs import matrix_market
    from sdpmesh.solver.io.tables import table
    from sdpmesh.solver.io.text.output import format_of, writing
    from sdpmesh.solver.models.completion import random_completion

    writers: dict[str, Any] = {"csv": table.write, "mtx": matrix_market.write}
    ending = format_of(arguments.target, [*WRITERS, *writers], "the output")
    sizes = {"rank": arguments.rank, "observed": arguments.observed}
    problem, B = random_completion(arguments.rows, arguments.columns, **sizes, seed=arguments.seed)
    if ending in writers:
        with writing(arguments.target) as file:
            writers[ending](problem.model, file)
    else:
        save_problem(problem, arguments.target)
    if arguments.truth:
        with writing(arguments.truth) as file:
            np.save(file, B)


def _blocks(arguments: argparse.Namespace) -> None:
    from sdpmesh.solver.models.random_blocks import park_problem

    sizes = arguments.constraints, arguments.blocks, arguments.order
    save_problem(park_problem(*sizes, arguments.zero_fraction, arguments.seed), arguments.target)


def _scenarios(arguments: argparse.Namespace) -> None:
    from sdpmesh.solver.models.scenarios import random_scenarios

    save_problem(random_scenarios(arguments.states, arguments.plants, arguments.seed), arguments.target)
