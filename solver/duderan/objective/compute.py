"""Compute latency: a task takes cycles / its share of the server.

A task's claim sets its share, cpu_hz * claim / the summed claims. It is 1 under equal sharing, and under optimal
sharing sqrt(weight * cycles) while no deadline binds (see `sharing`). With work = weight * cycles / claim, a server's
weighted latencies sum to summed_claims * summed_work / cpu_hz, from which the changes below follow.
"""

import numpy as np

from duderan.arrays import Floats, Values
from duderan.compiler.jit import formula, inline
from duderan.radio.links import Problem


@formula
def compute_s(cycles: Values, load: Values, cpu_hz: Values) -> Values:
    """Under equal sharing. `load` counts the task itself."""
    return cycles * load / cpu_hz


def claims_and_work(problem: Problem) -> tuple[Floats, Floats]:
    work = problem.weight * problem.cpu_cycles
    return (np.sqrt(work), np.sqrt(work)) if problem.shares_optimally else (np.ones(len(work)), work)


@inline
def joining_s(claim: float, work: float, claims: float, summed_work: float, cpu_hz: float) -> float:
    """What one more task adds at a server: (claims + claim) (summed + work) - claims summed, over its speed."""
    return (claim * summed_work + (claims + claim) * work) / cpu_hz


@inline
def leaving_s(claim: float, work: float, claims: float, summed_work: float, cpu_hz: float) -> float:
    """What one of a server's tasks saves by leaving."""
    return joining_s(claim, work, claims - claim, summed_work - work, cpu_hz)


@inline
def overlap_s(crossed_work: float, sign: int, cpu_hz: float) -> float:
    """The cross term of two changes at one server, each of which was costed without the other.

    `crossed_work` sums each task's claim times the other's work. `sign` is 1 if both tasks join or both leave, -1 if
    one replaces the other, and 0 if either is elsewhere.
    """
    return sign * crossed_work / cpu_hz
