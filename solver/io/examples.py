"""Small generated problems, as the files that a user would submit. None takes more than a few seconds."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.io.graphs import gset
from sdpmesh.solver.io.problems import sdpa_writer
from sdpmesh.solver.io.tables import table
from sdpmesh.solver.io.text.decoding import quoted
from sdpmesh.solver.models.completion import random_completion
from sdpmesh.solver.models.graph import random_graph, torus_graph
from sdpmesh.solver.models.random_blocks import park_problem
from sdpmesh.solver.models.theta import lovasz_theta


@dataclass(frozen=True)
class Example:
    description: str
    filename: str
    write: Callable[[IO[bytes]], object]


EXAMPLES = {
    "maxcut": Example(
        "Maximum cut of a 20 × 20 torus with weights ±1", "torus-20.txt", lambda file: gset.write(torus_graph(20), file)
    ),
    "large-maxcut": Example(
        "Maximum cut of a 70 × 70 torus, whose X is never stored densely",
        "torus-70.txt",
        lambda file: gset.write(torus_graph(70), file),
    ),
    "completion": Example(
        "A 40 × 30 matrix of rank 2, from half of its entries",
        "completion-40x30.csv",
        lambda file: table.write(random_completion(40, 30, rank=2, observed=600)[0].model, file),
    ),
    "theta": Example(
        "Lovász theta of a random graph with 60 vertices and 300 edges",
        "theta-60.dat-s",
        lambda file: sdpa_writer.write(lovasz_theta(random_graph(60, 300)), file),
    ),
    "blocks": Example(
        "30 dense constraints on 24 blocks, most of which are zero at the optimum",
        "blocks-24.dat-s",
        lambda file: sdpa_writer.write(park_problem(30, 24, 5, 0.75), file),
    ),
}


def file_bytes(name: str) -> bytes:
    if name not in EXAMPLES:
        raise InputError(f"unknown example {quoted(name)}; the valid ones are {', '.join(EXAMPLES)}")
    file = io.BytesIO()
    EXAMPLES[name].write(file)
    return file.getvalue()
