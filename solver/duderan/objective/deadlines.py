"""Deadlines. A count of misses has no slope, so the search charges a cost that hardens into that count as it cools."""

from typing import Any, NamedTuple

from duderan.arrays import Values
from duderan.compiler.jit import formula, inline


class Penalty(NamedTuple):
    miss_s: float  # what a task costs that is very late
    softness: float  # the lateness, as a share of the deadline, that costs half of that


@formula
def is_late(latency_s: Values, deadline_s: Values) -> Any:
    """A deadline of NaN is none."""
    return latency_s > deadline_s


@inline
def lateness_cost_s(penalty: Penalty, latency_s: float, deadline_s: float) -> float:
    """It levels off, so that a hopeless task does not draw everything to itself."""
    if not is_late(latency_s, deadline_s):
        return 0.0
    late_s = latency_s - deadline_s
    return penalty.miss_s * late_s / (late_s + penalty.softness * deadline_s)
