"""The cost model behind `scatter=auto`. benchmarks/scaling.py fits the same formula to measured runs."""

import math

# One message to a helper and its answer, with both event loops competing for the GIL.
LATENCY = 0.003
# Bytes a second through the driving worker: loopback, and gigabit Ethernet.
LOCAL_BANDWIDTH, NETWORK_BANDWIDTH = 5e8, 1e8
# Below this much time on the driver alone, uneven pieces and each helper's `prepare` eat the gain.
LEAST_SECONDS = 0.1
# The estimates are rough, so scatter only for a clear gain.
MARGIN = 0.8


def levels(lanes: int) -> int:
    """The messages that follow one another in a round: the pieces, then each level of the tree."""
    return 1 + math.ceil(math.log2(lanes))


def round_seconds(
    seconds: float, bytes_moved: float, cores: int, lanes: int, bandwidth: float, latency: float = LATENCY
) -> float:
    """The time of one round, for work that takes `seconds` on one core."""
    return seconds / cores + bytes_moved / bandwidth + latency * levels(lanes)


def pays(seconds: float, bytes_moved: float, *, own_cores: int, cores: int, lanes: int, one_machine: bool) -> bool:
    """Whether `lanes` workers with `cores` in all beat the driving worker alone on its `own_cores`."""
    bandwidth = LOCAL_BANDWIDTH if one_machine else NETWORK_BANDWIDTH
    scattered = round_seconds(seconds, bytes_moved, cores, lanes, bandwidth)
    return seconds / own_cores >= LEAST_SECONDS and scattered < MARGIN * seconds / own_cores
