"""Running the general search on one network, in the rounds that `budget` hands out."""

import math
from typing import NamedTuple

import numpy as np

from duderan.compiler.lanes import new_table
from duderan.joint.construct.rules import Rules
from duderan.joint.general import tuning
from duderan.joint.general.rounds import Cooling, Record, anneal_bearers
from duderan.joint.general.setup import new_state, schedule_of
from duderan.joint.general.state import FIELDS
from duderan.joint.slots import tuning as slot_tuning
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY


class Pace(NamedTuple):
    """How a search begins, by how well ordered its start is."""

    span: float  # the most
    growing_sweeps: float
    descent: Cooling | None = None  # in place of a cooling


# For tiny networks. A deadline may hold only in a narrow band of powers, which no single move of an uplink lands in.
_STRICT = Cooling(
    0.0, relocate_share=tuning.NARROW_RELOCATE_SHARE, strictness=tuning.STRICT_MISS, blind_share=tuning.BLIND_BID_SHARE
)
RESTARTING, SETTLING = Pace(1.0, 0.0, _STRICT._replace(restarts=True)), Pace(1.0, 0.0, _STRICT)


class GeneralAnnealer:
    def __init__(
        self, rules: Rules, start: Schedule, handover_cost_s: float, typical_s: float, seed: int, pace: Pace
    ) -> None:
        self._problem, self._span, self._turns = rules.problem, pace.span, 0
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
        self.cooling = pace.descent or Cooling(warmth=1.0, relocate_share=tuning.NARROW_RELOCATE_SHARE)
        if rules.is_wide and not pace.descent:
            growing_turns = int(pace.growing_sweeps * len(order))
            self.cooling = Cooling(tuning.WIDE_WARMTH, 1.0, 1, tuning.WIDE_RELOCATE_SHARE, growing_turns)
        self.review(0.0)

    @property
    def movable_devices(self) -> int:
        return len(self.record.order) // 2

    def plan_cooling(self, rounds: float) -> None:
        """Start no hotter than there is time to cool from. A tiny network is cooled many times over."""
        visits = rounds * tuning.TURNS_PER_ROUND / len(self.record.order)
        repeats = int(
            min(visits / (tuning.VISITS_PER_SQUARED_DEVICE * self.movable_devices**2), slot_tuning.MOST_REPEATS)
        )
        span = self._span * min(visits / tuning.GENERAL_VISITS_FOR_FULL_SPAN, 1.0)
        if self.cooling.restarts:
            self.cooling = self.cooling._replace(repeats=max(int(visits / tuning.VISITS_PER_RESTART), 1))
        elif repeats > 1 and self.cooling.warmth:
            self.cooling = self.cooling._replace(span=slot_tuning.REPEATED_SPAN, repeats=repeats)
        else:
            self.cooling = self.cooling._replace(span=max(span, 1.0))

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
