"""A first guess at who should work locally, from the latencies that devices have while all of them offload."""

import numpy as np

from duderan.arrays import Bools
from duderan.objective.deadlines import is_late
from duderan.objective.latency import Outcome, local_costs_s
from duderan.radio.links import Problem


def choose_local(problem: Problem, outcome: Outcome, may_stay: Bools) -> Bools:
    """Offloaders share spectrum and servers, so their costs are taken to fall in proportion to their number.

    Devices go local in the order of what they lose by it, as far as that lowers the objective.
    """
    away_s = outcome.offloading_s * problem.weight + problem.energy_s_per_j * outcome.energy_j * ~outcome.is_local
    home_s = local_costs_s(problem)
    is_free = may_stay & (away_s > 0) & (problem.local_s >= 0) & ~is_late(problem.local_s, problem.deadline_s)
    free = np.flatnonzero(is_free)
    free = free[np.argsort(home_s[free] / away_s[free])]
    local_s, saved_s = (np.append(0, np.cumsum(each[free])) for each in (home_s, away_s))
    left = 1 - np.arange(len(free) + 1) / max(int(np.count_nonzero(away_s)), 1)
    objective_s = local_s + (away_s.sum() - saved_s) * left
    goes_local = np.zeros(len(away_s), np.bool_)
    goes_local[free[: objective_s.argmin()]] = True
    return goes_local
