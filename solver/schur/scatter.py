"""What the mathematics asks of a cluster. `workers` implements it on Dask; nothing here knows how."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.rates import CORE_RATE

Poll = Callable[[], None]  # raises where the solve has to stop
Solve = Callable[[Floats], Floats]  # for a vector, or for the columns of a matrix


class Work(Protocol):
    """A picklable computation that holds the problem's data. Each worker receives it once."""

    def prepare(self, state: Any) -> Any:
        """What all pieces at one iterate share, such as the factor of S from y. It lasts until the next call."""

    def compute(self, prepared: Any, piece: Any) -> Floats:
        """One piece. It changes neither argument, so a lost piece can be computed again elsewhere."""


class Columns(Protocol):
    """A dense M at one iterate. Both sources of M's entries, `from_blocks` and `from_factor`, give one."""

    def fill(self, start: int, out: Floats) -> None:
        """Writes the *block column* from `start`: out[i, j] = M[start + i, start + j], at least for j ≥ i."""


class ColumnSource(Protocol):
    """Like `Work`, for the block columns of M."""

    def prepare(self, state: Any) -> Columns: ...


@dataclass(frozen=True)
class MatrixCost:
    """The seconds are nominal, for one core."""

    m: int
    itemsize: int
    other_bytes: float  # what the solve takes in a process besides M
    assembly_seconds: float
    prepare_seconds: float = 0.0  # what each worker has to repeat
    driver_bytes: float = math.inf  # what the driver's process has for M and for the other bytes

    @property
    def factor_seconds(self) -> float:
        """Single precision takes half the time."""
        return self.m**3 / 3 / CORE_RATE * self.itemsize / 8


@dataclass(frozen=True, eq=False)
class DenseMatrix:
    """M at one iterate, for a cluster to compute. `poll` and `count` are the run's."""

    source: ColumnSource
    state: Any
    cost: MatrixCost
    poll: Poll
    count: Callable[[str, float], None]


class Scatter(Protocol):
    """A `state` is recognised by identity: pass the same object for as long as the iterate stands."""

    @property
    def workers(self) -> int:
        """How many pieces can run at once."""

    @property
    def spare_memory(self) -> float:
        """The bytes of the largest m×m matrix that the workers could hold, if they held nothing else."""

    def pays(self, seconds: float, bytes_moved: float) -> bool:
        """Whether to scatter pieces that take this long on one core. It honours `scatter=always`."""

    def map(self, work: Work, state: Any, pieces: Sequence[Any], poll: Poll) -> list[Floats]:
        """Each piece's result, in order."""

    def total(self, work: Work, state: Any, pieces: Sequence[Any], poll: Poll) -> Floats:
        """The sum of the pieces' results, added as a tree."""

    def speeds_up(self, matrix: MatrixCost) -> bool:
        """Whether to factorise it on the workers although it fits here. It honours `scatter=always`."""

    def prepare(self, matrix: DenseMatrix) -> None:
        """Lets the workers of the last factorisation start on this iterate, while the caller does the same."""

    def factorise(self, matrix: DenseMatrix, shift: float, here: Columns | None) -> Solve | None:
        """Assembles and factorises M + shift·diag(M) on the workers. None where it is not positive definite.

        `here`, where the caller has it, is the prepared source. The workers hold one factor at a time, so a solve
        with an earlier one computes that again.
        """

    def tasks_by_worker(self) -> dict[str, int]: ...
