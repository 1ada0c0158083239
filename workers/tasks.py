"""Graphs of sdpmesh's functions as Dask tasks, written so that the scheduler needs no sdpmesh."""

from __future__ import annotations

import operator
import pickle
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client, Future


def pack(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def new_key(name: str) -> str:
    """Dask's dashboard shows the task as `sdpmesh-NAME`."""
    return f"sdpmesh-{name}-{uuid.uuid4().hex}"


class Graph:
    """Tasks that are submitted together, which costs the scheduler far less than one at a time."""

    def __init__(self) -> None:
        self._layers: dict[tuple[tuple[str, ...], int], dict[str, Any]] = defaultdict(dict)

    def add(
        self, key: str, function: Callable[..., Any], *inputs: Any, workers: Sequence[str] = (), priority: int = 0
    ) -> str:
        """The task calls `function(*inputs)`. An input is bytes, a future or the key of an earlier task."""
        # The scheduler unpickles each task, so the function stays bytes until the worker calls it.
        self._layers[tuple(workers), priority][key] = (operator.call, (pickle.loads, pack(function)), *inputs)
        return key

    def submit(self, client: Client, keys: list[str], actors: Sequence[str] = ()) -> list[Future]:
        """The futures of these keys. Dask frees every other result after its last use."""
        from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

        layers = {}
        for (workers, priority), tasks in self._layers.items():
            annotations = {"priority": priority} | ({"workers": list(workers)} if workers else {})
            layers[next(iter(tasks))] = MaterializedLayer(tasks, annotations)
        graph = HighLevelGraph(layers, {name: set() for name in layers})
        return client.get(graph, keys, sync=False, actors=tuple(actors) or None)
