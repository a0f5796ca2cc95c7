"""Running the general search on one network, in the rounds that `budget` hands out."""

import math

import numpy as np

from duderan.compiler.lanes import new_table
from duderan.joint.construct.rules import Rules
from duderan.joint.general import tuning
from duderan.joint.general.rounds import Cooling, Record, anneal_bearers
from duderan.joint.general.setup import new_state, schedule_of
from duderan.joint.general.state import FIELDS
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY

COOLING = Cooling(tuning.TEMPERATURE)
# For tiny networks. A deadline may hold only in a narrow band of powers, which no single move of an uplink lands in.
SETTLING = Cooling(0.0, tuning.STRICT_MISS, tuning.BLIND_SHARE)
RESTARTING = SETTLING._replace(restarts=True)


class GeneralAnnealer:
    def __init__(
        self, rules: Rules, start: Schedule, handover_cost_s: float, typical_s: float, seed: int, cooling: Cooling
    ) -> None:
        self._problem, self._turns = rules.problem, 0
        self.state = state = new_state(rules, start, handover_cost_s, typical_s or 1.0)
        bearers = len(state.transfers)
        has_choices = (state.bearers["cell"][:bearers] != NOBODY) | (
            rules.is_covered & ~state.devices["must_offload"]
        ).repeat(2)
        order = np.flatnonzero(has_choices)
        self._seed = int(seed) * 0x2545F4914F6CDD1D % 2**62  # so that neighbouring seeds share no draws
        self.record = Record(
            order=order[(order * 0.618033988749895 % 1).argsort()],  # scattered, however the devices were sorted
            typical_s=np.full(3, typical_s / 3),
            change_s=np.zeros(1),
            moves_made=np.zeros(3, np.int64),
            best=np.full(2, math.inf),
            holder=new_table(len(state.row_edited_in) // FIELDS),
            power=np.ones(bearers),
        )
        self.cooling = cooling
        self.review(0.0)

    @property
    def movable_devices(self) -> int:
        return len(self.record.order) // 2

    def plan_cooling(self, rounds: float) -> None:
        if self.cooling.restarts:
            visits = rounds * tuning.TURNS_PER_ROUND / len(self.record.order)
            self.cooling = self.cooling._replace(repeats=max(int(visits / tuning.VISITS_PER_RESTART), 1))

    def descend(self, rounds: int) -> None:
        self.cool(0.0, 0.0, rounds)

    def cool(self, progress: float, progress_per_round: float, rounds: int) -> None:
        self.take_turns(progress, progress_per_round / tuning.TURNS_PER_ROUND, rounds * tuning.TURNS_PER_ROUND)

    def take_turns(self, progress: float, progress_per_turn: float, turns: int) -> None:
        pace = float(progress), float(progress_per_turn)
        anneal_bearers(self.state, self.record, self.cooling, *pace, self._turns, turns, self._seed)
        self._turns += turns

    def review(self, progress: float) -> None:
        self.take_turns(progress, 0.0, 0)

    def best_schedule(self) -> Schedule:
        self.review(1.0)
        return schedule_of(self._problem, self.record.holder, self.record.power)
