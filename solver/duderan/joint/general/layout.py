"""The first part of a general search: the slot search lays out stations, groups and powers, far faster than bids can.

It sees a wide carrier as `blocks`, a deadline as a higher weight, and coupling as a slow backhaul.
"""

import numpy as np

from duderan.annealing.budget import Allowance, SearchOptions
from duderan.arrays import Bools, Floats
from duderan.joint.construct.candidates import Candidate, with_optimal_powers
from duderan.joint.construct.coupling import couple
from duderan.joint.construct.rules import Rules
from duderan.joint.construct.start import Opening
from duderan.joint.general import tuning
from duderan.joint.general.blocks import block_edges, in_blocks, plan_in_blocks, spread_over_blocks
from duderan.joint.slots.annealer import start_from
from duderan.joint.slots.regions import search_slots
from duderan.model.solution import Stopwatch
from duderan.problem.build import slots_of
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY, Problem


def lay_out(
    opening: Opening,
    rules: Rules,
    start: Candidate,
    goes_local: Bools,
    options: SearchOptions,
    allowance: Allowance,
    watch: Stopwatch,
) -> tuple[Schedule, int]:
    """Return the start itself where a layout cannot help, and the rounds made. `goes_local` is for a wide carrier."""
    problem, schedule = rules.problem, start.plan.schedule()
    station = np.where(goes_local, NOBODY, start.outcome.station)
    edges = block_edges(rules, int(np.count_nonzero(station[0] != NOBODY)))
    plan: Plan | None
    if not rules.is_wide:
        plan = Plan(
            slots_of(opening.network, problem.ul, schedule.ul), slots_of(opening.network, problem.dl, schedule.dl)
        )
        plan.ul.locked[:], plan.dl.locked[:] = rules.is_locked
    elif rules.is_locked.any():
        plan = None
    else:
        problem = in_blocks(problem, edges, rules.is_flat)
        plan = plan_in_blocks(opening.association, problem, rules.room, station)
    if plan is None:
        return schedule, 0
    plan, rounds = _search(opening, problem, plan, options, allowance, watch)
    if options.coupled:
        couple(opening.association, problem, plan, rules.is_coupled)
        if ((plan.ul.station == NOBODY) != (station[0] == NOBODY)).any():
            return schedule, rounds
    return spread_over_blocks(rules, plan, edges) if rules.is_wide else plan.schedule(), rounds


def _search(
    opening: Opening, problem: Problem, plan: Plan, options: SearchOptions, allowance: Allowance, watch: Stopwatch
) -> tuple[Plan, int]:
    """With deadlines, in several passes, between which the weights of late tasks rise. The best pass stands."""
    deadline_s, urgency, done = problem.deadline_s, np.ones(len(problem.weight)), 0
    problem = problem._replace(deadline_s=np.full_like(deadline_s, np.nan))
    latency_s = with_optimal_powers(problem, plan, plan.ul).outcome.offloading_s
    relay_s = problem.relay_s + options.coupled * tuning.COUPLING_RELAY * latency_s.mean()
    affordable = min((allowance.end_ms - watch.elapsed_ms()) / (tuning.SPA_FOR_PASS * opening.spa_ms), allowance.rounds)
    passes = max(int(min(affordable, tuning.PASSES)), 1) if (deadline_s > 0).any() else 1
    best, best_rank = plan, (np.inf, np.inf)
    for number in range(passes):
        urgency = _updated(urgency, latency_s / deadline_s)
        urgent = problem._replace(weight=problem.weight * urgency)
        outcome = plan.outcome(urgent)
        start = start_from(opening.network, urgent._replace(relay_s=relay_s), plan, outcome, options.handover_cost_s)
        share = Allowance(allowance.rounds - done, allowance.end_ms).share(1 / (passes - number), watch)
        found, rounds = search_slots(start, share, options.seed + number, watch, opening.spa_ms)
        plan, done = found or plan, done + rounds
        if passes == 1:
            return plan, done
        outcome = plan.outcome(urgent)
        latency_s, energy_s = outcome.offloading_s, outcome.energy_j @ problem.energy_s_per_j
        if (rank := (int((latency_s > deadline_s).sum()), float(latency_s @ problem.weight + energy_s))) < best_rank:
            best, best_rank = plan, rank
    return best, done


def _updated(urgency: Floats, lateness: Floats) -> Floats:
    """From each latency over its deadline. A task that is too late for any weight to help is not favoured."""
    step = np.nan_to_num(lateness) ** tuning.URGENCY_POWER
    return np.where(step > tuning.MOST_URGENCY, 1.0, (urgency * step).clip(1, tuning.MOST_URGENCY))
