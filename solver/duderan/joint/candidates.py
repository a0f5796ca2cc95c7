"""Complete decisions that `joint` chooses among, and the order in which it prefers them."""

from typing import NamedTuple

import numpy as np

from duderan.model.network import Network
from duderan.objective.handovers import is_handover
from duderan.objective.latency import UL, Outcome
from duderan.power.allocator import PowerAllocator, relative_gap
from duderan.problem.build import slots_of, weighted
from duderan.problem.links import NOBODY, Problem
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.problem.slots import Slots, grants_of


class Candidate(NamedTuple):
    plan: Plan | Schedule
    outcome: Outcome
    power_gap: float | None = None


def rank(network: Network, handover_cost_s: float, outcome: Outcome) -> tuple[int, int, float]:
    """Unserved devices count first, then missed deadlines, and then the objective with its handovers."""
    current, charged_s = network.current, 0.0
    is_served = outcome.station[0] != NOBODY
    if current is not None and handover_cost_s:
        held = np.array([current.ul_station, current.dl_station])
        charged_s = handover_cost_s * int((is_handover(held, outcome.station) & is_served).sum())
    unserved = len(is_served) - np.count_nonzero(is_served | outcome.is_local)
    return int(unserved), int(np.count_nonzero(outcome.is_late)), outcome.objective_s + charged_s


def with_optimal_powers(problem: Problem, plan: Plan | Schedule, uplinks: Slots) -> Candidate:
    """For the weighted uplink latency. It sets them in `uplinks`, whose arrays are the plan's."""
    powers = PowerAllocator(weighted(problem), uplinks)
    powers.optimise()
    outcome = plan.outcome(problem)
    return Candidate(plan, outcome, relative_gap(powers.lower_bound_s, float(outcome.latency_s[UL] @ problem.weight)))


def with_proven_powers(network: Network, problem: Problem, schedule: Schedule) -> list[Candidate]:
    """Nothing if an uplink has several subchannels: a sum of rates makes the power problem non-convex."""
    ul = schedule.ul
    if (ul.device[1:] == ul.device[:-1]).any():
        return []
    slots = slots_of(network, problem.ul, ul)
    return [with_optimal_powers(problem, schedule._replace(ul=grants_of(slots)), slots)]
