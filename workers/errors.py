"""Why a job gave no result, other than a refused input."""

from sdpmesh.solver.core.errors import InputError


class ClusterError(InputError):
    """The cluster is unreachable, closed or wrongly installed. The job itself may be fine."""


class JobFailed(RuntimeError):
    """The solver broke, or the job lost too many workers. The message is the reason."""


class JobCancelled(Exception):
    """The job was cancelled while no worker was running it, so there is no point to return."""


class WorkerLost(Exception):
    """A worker or the scheduler went away, and the work has to be done again. The message says which."""


class Released(BaseException):
    """The driver's caller has gone, or its worker closes. Unlike a cancellation, this must not end in a result."""
