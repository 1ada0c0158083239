"""What the mathematics asks of a cluster. `workers` implements it on Dask; nothing here knows how."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from sdpmesh.solver.linalg.arrays import Floats, Ints

Poll = Callable[[], None]  # raises where the solve has to stop


class Work(Protocol):
    """A picklable computation that holds the problem's data. Each worker receives it once."""

    def prepare(self, state: Any) -> Any:
        """What all pieces at one iterate share, such as the factor of S from y. Runs once per worker and iterate."""

    def compute(self, prepared: Any, piece: Any) -> Floats:
        """One piece. It changes neither argument, so a lost piece can be computed again elsewhere."""


class Panels(Protocol):
    """Column panels of M that stay on the workers."""

    def multiply(self, vector: Floats) -> Floats:
        """M · vector."""

    def columns(self, indices: Ints) -> Floats:
        """Those columns of M, as the rows of the result."""

    def release(self) -> None: ...


class Scatter(Protocol):
    """A `state` is recognised by identity: pass the same object for as long as the iterate stands."""

    @property
    def lanes(self) -> int:
        """How many pieces can run at once."""

    @property
    def spare_memory(self) -> float:
        """The bytes of panels that all workers together can hold."""

    def pays(self, seconds: float, bytes_moved: float) -> bool:
        """Whether to scatter work that takes this long on one core. It honours `scatter=always`."""

    def map(self, work: Work, state: Any, pieces: Sequence[Any], poll: Poll) -> list[Floats]:
        """Each piece's result, in order."""

    def total(self, work: Work, state: Any, pieces: Sequence[Any], poll: Poll) -> Floats:
        """The sum of the pieces' results, added as a tree."""

    def hold(self, work: Work, state: Any, pieces: Sequence[Ints], poll: Poll) -> Panels:
        """Each piece lists columns of M, and its result has them as rows. The pieces partition range(m)."""

    def tasks_by_worker(self) -> dict[str, int]: ...
