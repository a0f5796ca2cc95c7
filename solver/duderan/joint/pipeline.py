"""An anytime search from the paper's best, or from the running network if that is better."""

import dataclasses
import math
from typing import NamedTuple

from duderan.annealing.budget import STEPS_PER_ROUND, Allowance, SearchOptions
from duderan.joint.construct.candidates import Candidate, with_optimal_powers, with_proven_powers
from duderan.joint.construct.start import Opening
from duderan.joint.general import tuning
from duderan.joint.general.phases import search_in_phases
from duderan.joint.polish import with_waiting, without_starved
from duderan.joint.slots.annealer import start_from
from duderan.joint.slots.regions import search_slots
from duderan.model.solution import Stage, StopReason, Stopwatch
from duderan.problem.plan import Plan

_WRAP_UP_MS = 0.25
# Steps that cannot watch the clock, in units of SPA's stage, which like them reads every link.
_RESUMING = 0.5
_SETTING_UP, _SETTING_UP_PER_SUBCHANNEL = 1.5, 1 / 150


class Searched(NamedTuple):
    best: Candidate
    stages: tuple[Stage, ...]
    stop_reason: StopReason
    steps: int = 0


def search(opening: Opening, options: SearchOptions, is_general: bool, end_ms: float, watch: Stopwatch) -> Searched:
    """Improve on the opening's decision, or return it."""
    paper, network = opening.paper, opening.network
    if paper.is_cut_short or watch.elapsed_ms() >= end_ms:
        return Searched(
            with_waiting(opening, options, opening.or_current(opening.first)),
            paper.stages,
            StopReason.PIPELINE_OVER_BUDGET,
        )
    # A general search's phases each look at the clock, and its layout sees only a few blocks of a wide carrier.
    setting_up = _SETTING_UP + _SETTING_UP_PER_SUBCHANNEL * network.radio.subchannels * (not is_general)
    setting_up_ms = opening.spa_ms * setting_up
    end_ms -= paper.power_pass_ms + paper.evaluating_ms + _WRAP_UP_MS
    best, stop_reason, rounds = opening.first, StopReason.BUDGET, 0
    if network.current is not None and watch.elapsed_ms() + opening.spa_ms * _RESUMING < end_ms:
        best = min(opening.resumed(), best, key=opening.rank)
    # The slot search starts from a plan, and sets its own powers.
    fallback = opening.or_current(best)
    best = fallback if is_general else best
    if watch.elapsed_ms() + setting_up_ms < end_ms:
        allowance, is_fixed = Allowance(options.most_rounds, end_ms), paper.plan.ul.locked & paper.plan.dl.locked
        found: list[Candidate] = []
        if (is_fixed & (not is_general) | ~opening.association.admitted).all():
            stop_reason = StopReason.CONVERGED
        else:
            found, rounds = (_search_generally if is_general else _search_slots)(
                opening, best, options, allowance, watch
            )
            stop_reason = StopReason.MAX_STEPS if rounds >= allowance.rounds else StopReason.BUDGET
        best = min([best, *found], key=opening.rank)
        if (
            best.power_gap is None
            and not opening.problem.uncertainty.is_present
            and not any(best is each for each in found)
        ):
            best = min([*with_proven_powers(network, opening.problem, best.plan.schedule()), best], key=opening.rank)
    best = min(best, fallback, key=opening.rank)
    best = with_waiting(opening, options, without_starved(opening, options, best) if rounds and is_general else best)
    stages = (*paper.stages, Stage("search", best.outcome.sum_latency_s, watch.lap_ms()))
    steps = int(min(rounds * STEPS_PER_ROUND, math.inf if options.max_steps is None else options.max_steps))
    return Searched(best, stages, stop_reason, steps)


def _search_generally(
    opening: Opening, best: Candidate, options: SearchOptions, allowance: Allowance, watch: Stopwatch
) -> tuple[list[Candidate], int]:
    """With time to spare, a full network is searched as a coupled one, as it is, and again from the better result.

    Without a free slot, moves can only swap, and seldom bring back a downlink that has strayed from its uplink.
    """
    network = opening.network
    has_rounds_to_spare = allowance.size(watch) >= tuning.ROUNDS_PER_DEVICE_FOR_TWO_SEARCHES * len(network.devices)
    if not (opening.is_full and has_rounds_to_spare and not options.coupled and network.current is None):
        return search_in_phases(opening, best, options, allowance, watch)
    together, third = dataclasses.replace(options, coupled=True), allowance.share(1 / 3, watch)
    other = Opening(network, together, watch, watch.deadline(third.end_ms))
    found, spent = search_in_phases(other, other.first, together, third, watch)
    for share in (0.5, 1.0):
        part = allowance._replace(rounds=allowance.rounds - spent).share(share, watch)
        more, rounds = search_in_phases(opening, best, options, part, watch)
        found, spent = found + more, spent + rounds
        best = min(found, key=opening.rank)
    return found, spent


def _search_slots(
    opening: Opening, best: Candidate, options: SearchOptions, allowance: Allowance, watch: Stopwatch
) -> tuple[list[Candidate], int]:
    """What it found that may be better, and the rounds that it made."""
    assert isinstance(best.plan, Plan)
    start = start_from(opening.network, opening.problem, best.plan, best.outcome, options.handover_cost_s)
    plan, rounds = search_slots(start, allowance, options.seed, watch, opening.spa_ms)
    return [] if plan is None else [with_optimal_powers(opening.problem, plan, plan.ul)], rounds
