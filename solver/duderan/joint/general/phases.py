"""How a general search divides its allowance between the layout and the general moves."""

import numpy as np

from duderan.annealing.budget import Allowance, SearchOptions, spend
from duderan.arrays import Bools
from duderan.joint.construct.candidates import Candidate, with_proven_powers
from duderan.joint.construct.start import Opening
from duderan.joint.general import tuning
from duderan.joint.general.annealer import COOLING, RESTARTING, SETTLING, GeneralAnnealer
from duderan.joint.general.layout import lay_out
from duderan.joint.general.offloading import choose_local
from duderan.joint.general.rounds import Cooling
from duderan.model.solution import Stopwatch
from duderan.objective.latency import weighted_parts_s
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY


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
        weighted_s = weighted_parts_s(self._problem, start.outcome).sum(axis=0)
        offloaded_s, devices = weighted_s[start.outcome.station[0] != NOBODY], len(weighted_s)
        self._typical_s = (float(np.sqrt(offloaded_s).sum()) / max(len(offloaded_s), 1)) ** 2
        self._is_tiny = allowance.size(watch) >= devices**tuning.TINY_POWER

    def run(self, start: Candidate) -> Candidate:
        # A running network is well ordered already, unless it has yet to spread over the carrier.
        is_cold = start is self._opening.first or (self._rules.is_wide and isinstance(start.plan, Plan))
        schedule = self._lay_out(start) if is_cold else start.plan.schedule()
        cooled = self._anneal(schedule, tuning.TINY_PHASE_SHARE if self._is_tiny else 1.0)
        if self._is_tiny:
            self._anneal(cooled.plan.schedule(), 1 - tuning.TINY_PHASE_SHARE, RESTARTING)
            self._anneal(min(self._found, key=self._opening.rank).plan.schedule(), 1.0, SETTLING)
        return min(self._found, key=self._opening.rank)

    def _lay_out(self, start: Candidate) -> Schedule:
        rules = self._rules
        share = tuning.WIDE_LAYOUT_SHARE if rules.is_wide else tuning.LAYOUT_SHARE
        share = tuning.TINY_PHASE_SHARE if self._is_tiny else share
        start, goes_local = self._choose_offloaders(start, share)
        # A wide carrier gains most from its layout, so it gets one even if a single pass takes all the time.
        if not self._has_time(tuning.SPA_FOR_PASS if rules.is_wide else tuning.SPA_FOR_LAYOUT):
            return start.plan.schedule()
        part = self._share(share)
        schedule, rounds = lay_out(self._opening, rules, start, goes_local, self._options, part, self._watch)
        self.rounds += rounds
        return schedule

    def _choose_offloaders(self, start: Candidate, share: float) -> tuple[Candidate, Bools]:
        """A layout is for those who offload. Return where it should start, and who should go local from there."""
        goes_local = choose_local(self._problem, start.outcome, ~self._rules.is_pinned)
        if self._rules.is_wide or not goes_local.any():
            return start, goes_local
        guessed = start.plan.schedule().without(goes_local)
        if not self._has_time(tuning.SPA_FOR_LAYOUT):
            return self._keep(guessed), np.zeros_like(goes_local)
        # The more devices the guess is about, the longer general moves refine it.
        return self._anneal(guessed, share * float(goes_local.mean())), np.zeros_like(goes_local)

    def _anneal(self, start: Schedule, share: float, cooling: Cooling = COOLING) -> Candidate:
        if not self._has_time(tuning.SPA_FOR_GENERAL_MOVES):
            return self._keep(start)
        part, began_ms, options = self._share(share), self._watch.elapsed_ms(), self._options
        seed = options.seed + self.rounds
        annealer = GeneralAnnealer(self._rules, start, options.handover_cost_s, self._typical_s, seed, cooling)
        # Leaving takes about as long as entering did.
        leaving_ms = self._watch.elapsed_ms() - began_ms + self._evaluating_ms()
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
