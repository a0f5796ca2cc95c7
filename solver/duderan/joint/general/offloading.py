"""A first guess at who should work locally, from the latencies that devices have while all of them offload."""

import numpy as np

from duderan.arrays import Bools, Floats
from duderan.objective.deadlines import is_late
from duderan.radio.links import Problem


def choose_local(problem: Problem, latency_s: Floats, may_stay: Bools) -> Bools:
    """Offloaders share spectrum and servers, so their latencies are taken to fall in proportion to their number.

    Devices go local in the order of what they lose by it, as far as that lowers the objective.
    """
    is_free = may_stay & (latency_s > 0) & (problem.local_s >= 0) & ~is_late(problem.local_s, problem.deadline_s)
    free = np.flatnonzero(is_free)
    free = free[np.argsort(problem.local_s[free] / latency_s[free])]
    local_s, saved_s = (np.append(0, np.cumsum((each * problem.weight)[free])) for each in (problem.local_s, latency_s))
    left = 1 - np.arange(len(free) + 1) / max(int(np.count_nonzero(latency_s)), 1)
    objective_s = local_s + (latency_s @ problem.weight - saved_s) * left
    goes_local = np.zeros(len(latency_s), np.bool_)
    goes_local[free[: objective_s.argmin()]] = True
    return goes_local
