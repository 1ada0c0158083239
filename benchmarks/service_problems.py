"""Problem files whose optima have closed forms, so that any answer can be checked without another solver."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Known:
    content: bytes
    optimum: float

    def is_solved_by(self, job: dict[str, Any]) -> bool:
        result = job["result"]
        solved = job["state"] == "finished" and result["status"] == "optimal"
        return solved and math.isclose(result["objective"], self.optimum, rel_tol=1e-6)


def small(cost: float) -> Known:
    """min a + cost·b with [[a, 1], [1, b]] ⪰ 0, in SDPA's sparse format."""
    return Known(f"2\n1\n2\n1 {cost}\n0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n".encode(), 2 * math.sqrt(cost))


def odd_cycle(order: int) -> Known:
    """The max-cut bound of a cycle of odd order, as a Gset graph."""
    edges = "".join(f"{vertex} {vertex % order + 1} 1\n" for vertex in range(1, order + 1))
    return Known(f"{order} {order}\n{edges}".encode(), order * (1 + math.cos(math.pi / order)) / 2)
