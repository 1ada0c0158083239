"""Why a job gave no result, other than a refused input."""

from sdpmesh.solver.core.errors import InputError


class ClusterError(InputError):
    """The cluster is unreachable, closed or wrongly installed. The job itself may be fine."""


class JobFailed(RuntimeError):
    """The solver broke, or the job lost too many workers. The message is the reason."""


class JobCancelled(Exception):
    """The job was cancelled while no worker was running it, so there is no point to return."""
