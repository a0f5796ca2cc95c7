"""Compute latency: a server is shared equally, so a task takes cycles * load / cpu_hz.

A server's tasks together take load * summed_cycles / cpu_hz, from which the changes below follow.
"""

from duderan.arrays import Values
from duderan.compiler.jit import formula, inline


@formula
def compute_s(cycles: Values, load: Values, cpu_hz: Values) -> Values:
    """`load` counts the task itself."""
    return cycles * load / cpu_hz


@inline
def joining_s(cycles: float, load: float, summed_cycles: float, cpu_hz: float) -> float:
    """What one more task adds at a server: (load + 1) (summed + cycles) - load summed, over its speed."""
    return (summed_cycles + (load + 1) * cycles) / cpu_hz


@inline
def leaving_s(cycles: float, load: float, summed_cycles: float, cpu_hz: float) -> float:
    """What one of a server's tasks saves by leaving."""
    return joining_s(cycles, load - 1, summed_cycles - cycles, cpu_hz)


@inline
def overlap_s(both_cycles: float, sign: int, cpu_hz: float) -> float:
    """The cross term of two changes at one server, each of which was costed without the other.

    `sign` is 1 if both tasks join or both leave, -1 if one replaces the other, and 0 if either is elsewhere.
    """
    return sign * both_cycles / cpu_hz
