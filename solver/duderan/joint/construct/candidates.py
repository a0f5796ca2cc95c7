"""Complete decisions that `joint` chooses among."""

from typing import NamedTuple

from duderan.compiler.clock import NEVER, Deadline
from duderan.model.network import Network
from duderan.objective.latency import UL, Outcome, weighted_parts_s
from duderan.paper.allocator import PowerAllocator, relative_gap
from duderan.problem.build import slots_of, weighted
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.radio.links import Problem
from duderan.radio.slots import Slots, grants_of


class Candidate(NamedTuple):
    plan: Plan | Schedule
    outcome: Outcome
    power_gap: float | None = None


def with_optimal_powers(
    problem: Problem, plan: Plan | Schedule, uplinks: Slots, deadline: Deadline = NEVER
) -> Candidate:
    """For the weighted uplink latency and energy. It sets them in `uplinks`, whose arrays are the plan's."""
    powers = PowerAllocator(weighted(problem), uplinks, deadline=deadline)
    powers.optimise()
    outcome = plan.outcome(problem)
    cost_s = float(weighted_parts_s(problem, outcome)[UL].sum())
    return Candidate(plan, outcome, relative_gap(powers.lower_bound_s, cost_s))


def with_proven_powers(network: Network, problem: Problem, schedule: Schedule) -> list[Candidate]:
    """Nothing if an uplink has several subchannels: a sum of rates makes the power problem non-convex."""
    ul = schedule.ul
    if (ul.device[1:] == ul.device[:-1]).any():
        return []
    slots = slots_of(network, problem.ul, ul)
    return [with_optimal_powers(problem, schedule._replace(ul=grants_of(slots)), slots)]
