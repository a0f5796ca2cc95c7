"""An anytime search from the paper's best, or from the running network if that is better."""

import math
from typing import NamedTuple

import numpy as np

from duderan.joint import tuning
from duderan.joint.annealer import Annealer, Start, typical_latency_s
from duderan.joint.budget import STEPS_PER_ROUND, Allowance, SearchOptions, spend
from duderan.joint.regions import has_regions, search_regions
from duderan.model.solution import Stage, StopReason, Stopwatch
from duderan.paper.association import Association
from duderan.paper.pipeline import Result
from duderan.power.allocator import PowerAllocator
from duderan.problem.links import NOBODY, Problem
from duderan.problem.plan import Plan
from duderan.problem.running import resume


class Searched(NamedTuple):
    result: Result
    stop_reason: StopReason
    steps: int = 0


def search(
    association: Association, paper: Result, options: SearchOptions, end_ms: float, watch: Stopwatch
) -> Searched:
    """Improve on `spa-sm-opa`'s result, or return it."""
    if paper.is_cut_short or watch.elapsed_ms() >= end_ms:
        return Searched(paper, StopReason.PIPELINE_OVER_BUDGET)
    network, problem = association.network, association.problem

    def objective_s(result: Result) -> float:
        if network.current is None or not options.handover_cost_s:
            return result.outcome.sum_latency_s
        handovers = result.plan.allocation(network.devices).handovers_from(network.current)
        return result.outcome.sum_latency_s + options.handover_cost_s * handovers

    # What this host needs for the steps that cannot watch the clock is judged by the stages that it has run.
    spa_ms = min(paper.stages[0].elapsed_ms, tuning.MOST_SPA_PER_EVALUATION * paper.evaluating_ms)
    setting_up = tuning.SETTING_UP + tuning.SETTING_UP_PER_SUBCHANNEL * network.radio.subchannels
    setting_up_ms = spa_ms * min(setting_up, tuning.MOST_SETTING_UP)
    end_ms -= paper.power_pass_ms + paper.evaluating_ms + tuning.WRAP_UP_MS
    best, stop_reason, rounds = paper, StopReason.BUDGET, 0
    if network.current is not None and watch.elapsed_ms() + spa_ms * tuning.RESUMING < end_ms:
        best = min(_finish(problem, _resumed_plan(association)), paper, key=objective_s)
    if watch.elapsed_ms() + setting_up_ms < end_ms:
        start = start_from(association, best, options.handover_cost_s, is_warm=best is not paper)
        allowance = Allowance(options.most_rounds, end_ms)
        if (start.plan.ul.locked & start.plan.dl.locked | ~association.admitted).all():
            stop_reason = StopReason.CONVERGED
        else:
            plan, rounds = _improve(start, allowance, options.seed, watch, spa_ms)
            best = best if plan is None else min(best, _finish(problem, plan), key=objective_s)
            stop_reason = StopReason.MAX_STEPS if rounds >= allowance.rounds else StopReason.BUDGET
    stages = (*paper.stages, Stage("search", best.outcome.sum_latency_s, watch.lap_ms()))
    steps = int(min(rounds * STEPS_PER_ROUND, math.inf if options.max_steps is None else options.max_steps))
    return Searched(best._replace(stages=stages), stop_reason, steps)


def start_from(association: Association, result: Result, handover_cost_s: float, *, is_warm: bool) -> Start:
    (devices, stations, _), current = association.network.shape, association.network.current
    held = np.full((2, devices), NOBODY) if current is None else np.array([current.ul_station, current.dl_station])
    typical_s = typical_latency_s(result.outcome.latency_s[:, association.admitted])
    return Start(
        association.problem,
        result.plan,
        held,
        handover_cost_s,
        result.outcome.latency_s,
        typical_s,
        np.ones(stations, np.bool_),
        is_warm,
    )


def _improve(start: Start, allowance: Allowance, seed: int, watch: Stopwatch, spa_ms: float) -> tuple[Plan | None, int]:
    """A better plan if one was found, and the rounds that were made."""
    if has_regions(start.problem.ul):
        return search_regions(start, allowance, seed, watch, spa_ms)
    annealer = Annealer(start, seed)
    rounds = spend(annealer, allowance, watch)
    if not annealer.has_improved:
        return None, rounds
    plan = start.plan.copy()
    annealer.write_best(start.problem, plan, np.arange(len(plan.ul.station)), np.arange(len(plan.ul.room)))
    return plan, rounds


def _resumed_plan(association: Association) -> Plan:
    """The running network's slots, with places found for newcomers and for devices whose slots are lost."""
    plan, current = association.new_plan(), association.network.current
    assert current is not None
    resume(association.problem, plan, current, association.admitted)
    association.fill_downlink(plan)
    association.fill_cheapest(plan)
    return plan


def _finish(problem: Problem, plan: Plan) -> Result:
    powers = PowerAllocator(problem, plan.ul)
    powers.optimise()
    return Result(plan, plan.outcome(problem), (), powers.lower_bound_s)
