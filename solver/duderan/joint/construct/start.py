"""Where `joint` starts: `spa-sm-opa`'s decision under the rules that only `joint` has, or the running network."""

import numpy as np

from duderan.admission import policy
from duderan.admission.feasibility import find_covered
from duderan.annealing.budget import SearchOptions
from duderan.annealing.ranking import energy_prices_s_per_j, rank
from duderan.arrays import Ints
from duderan.audit.given import Given
from duderan.compiler.clock import Deadline
from duderan.joint.construct.candidates import Candidate, with_optimal_powers
from duderan.joint.construct.coupling import couple, coupled_problem
from duderan.joint.construct.rules import Rules, rules_of
from duderan.joint.construct.widening import holds_several, widened, with_locks_reserved
from duderan.model.network import Network
from duderan.model.solution import Scheme, Stopwatch
from duderan.objective.deadlines import is_late
from duderan.paper.allocator import PowerMethod
from duderan.paper.association import Association
from duderan.paper.pipeline import Result, run_paper_scheme
from duderan.problem.build import build_problem
from duderan.problem.plan import Plan
from duderan.problem.running import held_station, knows_only_station, resume
from duderan.radio.links import NOBODY, Problem

# A decision that only repeats the running network keeps the proof of its powers.
_ROUNDING = 1e-12
# What SPA's stage takes beyond this many evaluations went into finding room in a full network.
_MOST_SPA_PER_EVALUATION = 12


class Opening:
    """The paper's stages, and their decision made to keep every rule."""

    def __init__(self, network: Network, options: SearchOptions, watch: Stopwatch, deadline: Deadline) -> None:
        self.network, self._options = network, options
        problem = build_problem(network)._replace(energy_s_per_j=energy_prices_s_per_j(network, options))
        self._unrestricted, self._is_coupled = problem, np.zeros(len(network.devices), np.bool_)
        if options.coupled:
            problem, self._is_coupled = coupled_problem(network, problem)
        reserved = with_locks_reserved(network, problem, find_covered(problem)) if holds_several(network) else problem
        self._has_further_locks = reserved is not problem
        associations = [Association(network, deadline, reserved)]
        # In a full network the paper's admission takes no account of deadlines or of devices' own CPUs.
        if (associations[0].admitted != associations[0].covered).any() and np.ptp(need := _need(problem)):
            associations.append(Association(network, deadline, reserved, need))
        pinned = associations[0].problem
        self.problem = pinned._replace(
            ul=pinned.ul._replace(gain=problem.ul.gain), dl=pinned.dl._replace(gain=problem.dl.gain)
        )
        openings = [self._open(association, watch, deadline) for association in associations]
        best = openings[0] if len(openings) == 1 else min(openings, key=lambda opening: self.rank(opening[2]))
        self.association, self.paper, self.first = best
        # What this host needs for the steps that cannot watch the clock is judged by the stages that it has run.
        self.spa_ms = min(self.paper.stages[0].elapsed_ms, _MOST_SPA_PER_EVALUATION * self.paper.evaluating_ms)

    @property
    def is_full(self) -> bool:
        return bool((self.association.admitted != self.association.covered).any())

    def rank(self, candidate: Candidate) -> tuple[int, int, float]:
        return rank(self.network, self._options, candidate.outcome)

    def rules(self) -> Rules:
        is_locked = np.array([slots.locked for slots in self.paper.plan])
        return rules_of(self.association, self.problem, is_locked, self._is_coupled)

    def or_current(self, best: Candidate) -> Candidate:
        """The running network just as it is, with its own powers and shares, if it is lawful and clearly better."""
        network, current = self.network, self.network.current
        if current is None or (current.decoupled & self._is_coupled).any():
            return best
        given = Given(network, self._unrestricted, current)
        *counts, objective_s = self.rank(best)
        candidate = Candidate(given.schedule, given.outcome)
        if self.rank(candidate) >= (*counts, objective_s * (1 - _ROUNDING)):
            return best
        return best if any(given.violations(np.zeros(len(current), np.bool_))) else candidate

    def resumed(self) -> Candidate:
        """The running network's slots, with places found for newcomers and for devices whose slots are lost."""
        association, network = self.association, self.network
        plan, current, problem = association.new_plan(), network.current, association.problem
        assert current is not None
        has_station = (current.ul_station != NOBODY) | (current.dl_station != NOBODY)
        offloading = association.admitted & (has_station | np.isnan(problem.local_s))
        resume(problem, plan, current, offloading)
        for links, slots in ((problem.ul, plan.ul), (problem.dl, plan.dl)):
            if (homing := offloading & knows_only_station(links, current)).any():
                association.fill_at(links, slots, held_station(links, current), homing)
        association.fill_downlink(plan, offloading)
        association.fill_cheapest(plan, offloading)
        if self._options.coupled:
            couple(association, problem, plan, self._is_coupled)
        if not holds_several(network):
            return with_optimal_powers(self.problem, plan, plan.ul)
        return self._widened(plan, only_locks=False)

    def _open(
        self, association: Association, watch: Stopwatch, deadline: Deadline
    ) -> tuple[Association, Result, Candidate]:
        paper = run_paper_scheme(association, Scheme.SPA_SM_OPA, PowerMethod.NEWTON, watch, deadline)
        if self._options.coupled:
            couple(association, association.problem, paper.plan, self._is_coupled)
        if self._has_further_locks:
            return association, paper, self._widened(paper.plan, only_locks=True)
        outcome = paper.plan.outcome(self.problem) if self._options.coupled else paper.outcome
        is_proven = not self._options.coupled and not np.count_nonzero(self.problem.weight != 1)
        if not np.count_nonzero(self.problem.energy_s_per_j):
            return association, paper, Candidate(paper.plan, outcome, paper.power_gap if is_proven else None)
        # The paper's powers ignore energy, and cost so much of it that they would mislead a search about its slots.
        thrifty = paper.plan.copy()
        candidates = with_optimal_powers(self.problem, thrifty, thrifty.ul, deadline), Candidate(paper.plan, outcome)
        return association, paper, min(candidates, key=self.rank)

    def _widened(self, plan: Plan, *, only_locks: bool) -> Candidate:
        schedule = widened(self.network, self.problem, plan, only_locks=only_locks)
        return Candidate(schedule, schedule.outcome(self.problem))


def _need(problem: Problem) -> Ints:
    without_cpu = np.where(
        problem.deadline_s > problem.cpu_cycles / problem.cpu_hz.max(), policy.URGENT, policy.MUST_OFFLOAD
    )
    with_cpu = np.where(is_late(problem.local_s, problem.deadline_s), policy.LATE_LOCALLY, policy.CAN_WORK_LOCALLY)
    return np.where(np.isnan(problem.local_s), without_cpu, with_cpu)
