"""How a general search divides its allowance between the layout and the general moves."""

import math

import numpy as np

from duderan.annealing.budget import Allowance, SearchOptions, spend
from duderan.arrays import Bools
from duderan.joint.construct.candidates import Candidate, with_proven_powers
from duderan.joint.construct.rules import Rules
from duderan.joint.construct.start import Opening
from duderan.joint.general import tuning
from duderan.joint.general.annealer import RESTARTING, SETTLING, GeneralAnnealer, Pace
from duderan.joint.general.layout import lay_out
from duderan.joint.general.offloading import choose_local
from duderan.joint.slots import tuning as slot_tuning
from duderan.model.solution import Stopwatch
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY

_COLD = Pace(tuning.GENERAL_SPAN, tuning.GROWING_SWEEPS)


def search_in_phases(
    opening: Opening, start: Candidate, options: SearchOptions, allowance: Allowance, watch: Stopwatch
) -> tuple[list[Candidate], int]:
    """What it found that may be better, and the rounds that it made."""
    phases = _Phases(opening, start, options, allowance, watch)
    best = phases.run(start)
    return [*with_proven_powers(opening.network, opening.problem, best.plan.schedule()), best], phases.rounds


class _Phases:
    """Each phase takes a share of what is left of the allowance."""

    def __init__(
        self, opening: Opening, start: Candidate, options: SearchOptions, allowance: Allowance, watch: Stopwatch
    ) -> None:
        self._opening, self._options, self._allowance, self._watch = opening, options, allowance, watch
        self._rules, self._problem, self.rounds = opening.rules(), opening.problem, 0
        self._found: list[Candidate] = []
        weighted_s = start.outcome.latency_s.sum(axis=0) * self._problem.weight
        offloaded_s, devices = weighted_s[start.outcome.station[0] != NOBODY], len(weighted_s)
        self._typical_s = (float(np.sqrt(offloaded_s).sum()) / max(len(offloaded_s), 1)) ** 2
        has_rounds_to_spare = allowance.size(watch) >= slot_tuning.ROUNDS_PER_CUBED_DEVICE * devices**3
        self._is_tiny = devices <= slot_tuning.TINY_DEVICES and has_rounds_to_spare

    def run(self, start: Candidate) -> Candidate:
        # A running network is well ordered already, unless it has yet to spread over the carrier.
        if start is self._opening.first or (self._rules.is_wide and isinstance(start.plan, Plan)):
            schedule, pace = self._lay_out(start)
        else:
            schedule, pace = start.plan.schedule(), Pace(slot_tuning.WARM_SPAN, 0.0)
        cooled = self._anneal(schedule, tuning.TINY_COOLING_SHARE if self._is_tiny else 1.0, pace)
        if self._is_tiny:
            self._anneal(cooled.plan.schedule(), tuning.RESTARTING_SHARE, RESTARTING)
            self._anneal(min(self._found, key=self._opening.rank).plan.schedule(), 1.0, SETTLING)
        return min(self._found, key=self._opening.rank)

    def _lay_out(self, start: Candidate) -> tuple[Schedule, Pace]:
        """Also return how the general moves should go on from there."""
        rules, (start, goes_local) = self._rules, self._choose_offloaders(start)
        if not self._has_time(tuning.SPA_FOR_WIDE_LAYOUT if rules.is_wide else tuning.SPA_FOR_LAYOUT):
            return start.plan.schedule(), _COLD
        schedule, rounds = self._search_layout(rules, start, goes_local, self._layout_share())
        span = _COLD.span if rules.is_wide else tuning.SPAN_AFTER_LAYOUT
        return schedule, Pace(span, tuning.GROWING_SWEEPS_AFTER_LAYOUT) if rounds else _COLD

    def _choose_offloaders(self, start: Candidate) -> tuple[Candidate, Bools]:
        """A layout is for those who offload. Return where it should start, and who should go local from there."""
        rules, problem = self._rules, self._problem
        nobody, latency_s = np.zeros(len(problem.weight), np.bool_), start.outcome.offloading_s
        faster_locally = np.mean(problem.local_s < latency_s)
        if faster_locally <= tuning.LOCAL_FIRST_SHARE or not self._has_time(tuning.SPA_FOR_CHOOSING_LOCAL):
            return start, nobody
        if not rules.is_wide:
            goes_local = choose_local(problem, latency_s * tuning.SEARCHED_OVER_PAPER, ~rules.is_pinned)
            guessed = start.plan.schedule().without(goes_local)
            return self._anneal(guessed, tuning.CHOOSING_LOCAL_SHARE, Pace(tuning.CHOOSING_LOCAL_SPAN, 0.0)), nobody
        unhurried = rules._replace(problem=problem._replace(deadline_s=np.full_like(problem.deadline_s, np.nan)))
        trial = self._keep(self._search_layout(unhurried, start, nobody, tuning.TRIAL_LAYOUT_SHARE)[0])
        return trial, choose_local(problem, trial.outcome.offloading_s, ~rules.is_pinned)

    def _search_layout(self, rules: Rules, start: Candidate, goes_local: Bools, share: float) -> tuple[Schedule, int]:
        part = self._share(share)
        schedule, rounds = lay_out(self._opening, rules, start, goes_local, self._options, part, self._watch)
        self.rounds += rounds
        return schedule, rounds

    def _layout_share(self) -> float:
        """A wide carrier's is only an approximation, which is worth less of a longer search."""
        if self._is_tiny:
            return tuning.TINY_LAYOUT_SHARE
        if not self._rules.is_wide:
            return tuning.DEADLINE_LAYOUT_SHARE if (self._problem.deadline_s > 0).any() else tuning.NARROW_LAYOUT_SHARE
        devices = len(self._problem.weight)
        round_cost = max(devices / tuning.DEVICES_FOR_ROUNDS_PER_MS, 1) ** tuning.ROUND_COST_POWER
        per_device = max(self._share(1.0).size(self._watch), 1) / (devices * round_cost)
        share = tuning.WIDE_LAYOUT_SHARE * math.pow(per_device / 10, -tuning.WIDE_LAYOUT_POWER)
        return min(share, tuning.NARROW_LAYOUT_SHARE)

    def _anneal(self, start: Schedule, share: float, pace: Pace) -> Candidate:
        if not self._has_time(tuning.SPA_FOR_GENERAL_MOVES):
            return self._keep(start)
        part, began_ms, options = self._share(share), self._watch.elapsed_ms(), self._options
        seed = options.seed + self.rounds
        annealer = GeneralAnnealer(self._rules, start, options.handover_cost_s, self._typical_s, seed, pace)
        # Leaving takes about as long as entering did.
        leaving_ms = tuning.LEAVING * (self._watch.elapsed_ms() - began_ms) + self._evaluating_ms()
        self.rounds += spend(annealer, part._replace(end_ms=part.end_ms - leaving_ms), self._watch)
        return self._keep(annealer.best_schedule())

    def _has_time(self, in_spa_stages: float) -> bool:
        """Setting a phase up cannot watch the clock."""
        spa_ms = self._opening.spa_ms * (tuning.SPA_WITHOUT_ESTIMATE if self._problem.uncertainty.is_present else 1)
        return self._watch.elapsed_ms() + in_spa_stages * spa_ms < self._allowance.end_ms

    def _evaluating_ms(self) -> float:
        """It grows with the slots in use."""
        most, opening = self._rules.most_subchannels, self._opening
        slots = min(most.sum(), len(self._rules.room) * opening.network.radio.subchannels)
        return float(tuning.EVALUATING_PER_SLOT * opening.paper.evaluating_ms * slots / len(most))

    def _keep(self, schedule: Schedule) -> Candidate:
        self._found.append(Candidate(schedule, schedule.outcome(self._problem)))
        return self._found[-1]

    def _share(self, share: float) -> Allowance:
        return self._allowance._replace(rounds=self._allowance.rounds - self.rounds).share(share, self._watch)
