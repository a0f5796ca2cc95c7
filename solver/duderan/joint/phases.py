"""How a general search divides its allowance between the layout and the general moves."""

import math

import numpy as np

from duderan.joint import tuning
from duderan.joint.budget import Allowance, SearchOptions, spend
from duderan.joint.candidates import Candidate, with_proven_powers
from duderan.joint.general.annealer import RESTARTING, SETTLING, GeneralAnnealer, Pace
from duderan.joint.layout import lay_out
from duderan.joint.rules import Rules
from duderan.joint.start import Opening
from duderan.model.solution import Stopwatch
from duderan.problem.links import NOBODY
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule


def search_in_phases(
    opening: Opening, best: Candidate, options: SearchOptions, allowance: Allowance, watch: Stopwatch
) -> tuple[list[Candidate], int]:
    """What it found that may be better, and the rounds that it made."""
    rules, problem, found, done = opening.rules(), opening.problem, [], 0
    latency_s = best.outcome.latency_s.sum(axis=0)
    offloaded_s = (latency_s * problem.weight)[best.outcome.station[0] != NOBODY]
    typical_s = (float(np.sqrt(offloaded_s).sum()) / max(len(offloaded_s), 1)) ** 2

    def left() -> Allowance:
        return allowance._replace(rounds=allowance.rounds - done)

    def anneal(start: Schedule, share: float, pace: Pace) -> Candidate:
        nonlocal done
        part, began_ms = left().share(share, watch), watch.elapsed_ms()
        annealer = GeneralAnnealer(rules, start, options.handover_cost_s, typical_s, options.seed + done, pace)
        # Leaving takes about as long as entering did, and an evaluation grows with the slots in use.
        leaving_ms = tuning.LEAVING * (watch.elapsed_ms() - began_ms) + _evaluating_ms(opening, rules)
        done += spend(annealer, part._replace(end_ms=part.end_ms - leaving_ms), watch)
        schedule = annealer.best_schedule()
        return Candidate(schedule, schedule.outcome(problem))

    devices = len(problem.weight)
    is_tiny = devices <= tuning.TINY_DEVICES and allowance.size(watch) >= tuning.ROUNDS_PER_CUBED_DEVICE * devices**3
    last_share = tuning.TINY_COOLING_SHARE if is_tiny else 1.0
    # A running network is well ordered already, unless it has yet to spread over the carrier.
    if best is not opening.first and not (rules.is_wide and isinstance(best.plan, Plan)):
        found.append(anneal(best.plan.schedule(), last_share, Pace(tuning.WARM_SPAN, 0.0)))
    else:
        cold = Pace(tuning.GENERAL_SPAN, tuning.GROWING_SWEEPS)
        laid_out = Pace(cold.span if rules.is_wide else tuning.SPAN_AFTER_LAYOUT, tuning.GROWING_SWEEPS_AFTER_LAYOUT)
        if np.mean(problem.local_s < latency_s) > tuning.LOCAL_FIRST_SHARE:  # a layout is for those who offload
            found.append(best := anneal(best.plan.schedule(), tuning.CHOOSING_LOCAL_SHARE, cold))
        part = left().share(_layout_share(rules, left().size(watch), is_tiny), watch)
        start, rounds = lay_out(opening, rules, best, options, part, watch)
        done += rounds
        found.append(anneal(start, last_share, laid_out if rounds else cold))
    if is_tiny:
        found.append(anneal(found[-1].plan.schedule(), tuning.RESTARTING_SHARE, RESTARTING))
        found.append(anneal(min(found, key=opening.rank).plan.schedule(), 1.0, SETTLING))
    last = min(found, key=opening.rank)
    return [*with_proven_powers(opening.network, problem, last.plan.schedule()), last], done


def _layout_share(rules: Rules, rounds: float, is_tiny: bool) -> float:
    """A wide carrier's is only an approximation, which is worth less of a longer search."""
    if is_tiny:
        return tuning.TINY_LAYOUT_SHARE
    if not rules.is_wide:
        return tuning.DEADLINE_LAYOUT_SHARE if (rules.problem.deadline_s > 0).any() else tuning.NARROW_LAYOUT_SHARE
    per_device = max(rounds, 1) / len(rules.most_subchannels)
    return min(
        tuning.WIDE_LAYOUT_SHARE * math.pow(per_device / 10, -tuning.WIDE_LAYOUT_POWER), tuning.NARROW_LAYOUT_SHARE
    )


def _evaluating_ms(opening: Opening, rules: Rules) -> float:
    slots = min(rules.most_subchannels.sum(), len(rules.room) * opening.network.radio.subchannels)
    return float(tuning.EVALUATING_PER_SLOT * opening.paper.evaluating_ms * slots / len(rules.most_subchannels))
