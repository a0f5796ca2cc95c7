"""The `joint` scheme: an anytime search from the paper's best, or from the running network if that is better."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from duderan.joint.annealer import ROUNDS_TO_CALIBRATE, Annealer
from duderan.model.ranges import check_number
from duderan.model.solution import Stage, StopReason, Stopwatch
from duderan.paper.association import Association
from duderan.paper.pipeline import Result
from duderan.power.allocator import PowerAllocator, every_subchannel
from duderan.problem.plan import Plan
from duderan.problem.running import resume

DEFAULT_BUDGET_MS = 10.0
# A round makes about this many proposals, and they are what callers count.
STEPS_PER_ROUND = 100

# Each look at the clock costs some 10 microseconds, and spends at most this share of the time that is left.
_SLICE_SHARE, _LONGEST_SLICE_MS = 0.25, 5.0
_WRAP_UP_MS = 0.15


@dataclass(frozen=True)
class SearchOptions:
    budget_ms: float | None
    max_steps: int | None
    seed: int
    handover_cost_s: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None or name not in ("budget_ms", "max_steps"):
                check_number(name, value, whole=name in ("max_steps", "seed"))

    @property
    def deadline_ms(self) -> float:
        if self.budget_ms is not None:
            return self.budget_ms
        return DEFAULT_BUDGET_MS if self.max_steps is None else math.inf


class Searched(NamedTuple):
    result: Result
    stop_reason: StopReason
    steps: int = 0


def search(association: Association, paper: Result, options: SearchOptions, watch: Stopwatch) -> Searched:
    """Improve on `spa-sm-opa`'s result, or return it."""
    if watch.elapsed_ms() >= options.deadline_ms:
        return Searched(paper, StopReason.PIPELINE_OVER_BUDGET)

    def objective_s(result: Result) -> float:
        current = association.network.current
        if current is None or not options.handover_cost_s:
            return result.outcome.sum_latency_s
        handovers = result.plan.allocation(association.network.devices).handovers_from(current)
        return result.outcome.sum_latency_s + options.handover_cost_s * handovers

    # Filling a plan takes about as long as SPA's stage did. Setting the search up also reads every subchannel's gains.
    preparing_ms = paper.stages[0].elapsed_ms
    setting_up_ms = preparing_ms * min(1.5 + association.network.radio.subchannels / 150, 3.5)
    end_ms = options.deadline_ms - paper.power_pass_ms - preparing_ms / 8 - _WRAP_UP_MS
    best, stop_reason, rounds = paper, StopReason.BUDGET, 0
    if association.network.current is not None and watch.elapsed_ms() + preparing_ms / 2 < end_ms:
        best = min(_finish(association, _resumed_plan(association)), paper, key=objective_s)
    if watch.elapsed_ms() + setting_up_ms < end_ms:
        annealer = Annealer(association, best, options.seed, options.handover_cost_s, is_warm=best is not paper)
        stop_reason, rounds = _run(annealer, options.max_steps, end_ms, watch)
        if annealer.has_improved:
            best = min(best, _finish(association, annealer.best_plan()), key=objective_s)
    stages = (*paper.stages, Stage("search", best.outcome.sum_latency_s, watch.lap_ms()))
    steps = int(min(rounds * STEPS_PER_ROUND, math.inf if options.max_steps is None else options.max_steps))
    return Searched(best._replace(stages=stages), stop_reason, steps)


def _run(annealer: Annealer, max_steps: int | None, end_ms: float, watch: Stopwatch) -> tuple[StopReason, int]:
    """Spread one cooling over the steps or the time, whichever is the shorter. Return why it ended, and its rounds."""
    if not annealer.can_move:
        return StopReason.CONVERGED, 0
    most_rounds = math.inf if max_steps is None else math.ceil(max_steps / STEPS_PER_ROUND)
    started_ms, done, round_ms, progress = watch.elapsed_ms(), 0, 0.0, 0.0
    while done < most_rounds:
        now_ms = watch.elapsed_ms()
        if now_ms + round_ms > end_ms:
            return StopReason.BUDGET, done
        if done == 0:
            done = int(min(ROUNDS_TO_CALIBRATE, most_rounds))
            annealer.descend(done)
            continue
        round_ms = (now_ms - started_ms) / done
        rounds_left = min(most_rounds - done, (end_ms - now_ms) / round_ms)
        if progress == 0:
            annealer.plan_cooling(rounds_left)
        # Without a deadline the slices must not depend on the clock, or the answer would not repeat.
        longest = _LONGEST_SLICE_MS / round_ms if end_ms < math.inf else 1000
        rounds = math.ceil(min(rounds_left * _SLICE_SHARE, longest, 8 * done))
        per_round = (1 - progress) / max(rounds_left, 1)
        annealer.cool(progress, per_round, rounds)
        done, progress = done + rounds, progress + per_round * rounds
    return StopReason.MAX_STEPS, done


def _resumed_plan(association: Association) -> Plan:
    """The running network's slots, with places found for newcomers and for devices whose slots are lost."""
    plan, current = association.new_plan(), association.network.current
    assert current is not None
    resume(association.problem, plan, current, association.admitted)
    association.fill_downlink(plan)
    association.fill_cheapest(plan)
    return plan


def _finish(association: Association, plan: Plan) -> Result:
    powers = PowerAllocator(association.problem, plan.ul)
    powers.optimise(every_subchannel(plan.ul))
    return Result(plan, plan.outcome(association.problem), (), powers.lower_bound_s)
