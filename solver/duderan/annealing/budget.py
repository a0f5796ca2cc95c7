"""How long the search may run, and spreading one cooling over that."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from duderan.model.ranges import check_flag, check_number
from duderan.model.solution import Scheme, Stopwatch

DEFAULT_BUDGET_MS = 10.0
# A round makes about this many proposals, and they are what callers count.
STEPS_PER_ROUND = 100
_ROUNDS_PER_MS = 40  # roughly, to size the phases of a search that has no limit on its steps
# A look at the clock costs some 10 microseconds, so rounds are made in slices.
_ROUNDS_TO_CALIBRATE = 3
_SLICE_SHARE, _LONGEST_SLICE_MS = 0.25, 5.0  # a slice spends at most this share of the time that is left
_SLICE_GROWTH = 8  # and has at most this many times the rounds so far
_UNTIMED_SLICE_ROUNDS = 1000  # so that Ctrl-C is heard


@dataclass(frozen=True)
class SearchOptions:
    budget_ms: float | None = None
    max_steps: int | None = None
    seed: int = 0
    handover_cost_s: float = 0.0
    period_ms: float | None = None
    coupled: bool = False
    energy_cost_s_per_j: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "coupled":
                check_flag(name, value)
            elif value is not None or name in ("seed", "handover_cost_s", "energy_cost_s_per_j"):
                check_number(name, value, whole=name in ("max_steps", "seed"))

    def end_ms(self, scheme: Scheme, spent_ms: float) -> float:
        """From the start of the solve. What was spent before that counts against the period alone."""
        period_ms = math.inf if self.period_ms is None else self.period_ms - spent_ms
        if scheme is not Scheme.JOINT:
            return period_ms
        if self.budget_ms is None and self.max_steps is None and self.period_ms is None:
            return DEFAULT_BUDGET_MS
        return min(period_ms, math.inf if self.budget_ms is None else self.budget_ms)

    @property
    def most_rounds(self) -> float:
        return math.inf if self.max_steps is None else math.ceil(self.max_steps / STEPS_PER_ROUND)


class Allowance(NamedTuple):
    """The search ends with whichever runs out first. Either may be infinite."""

    rounds: float
    end_ms: float

    def size(self, watch: Stopwatch) -> float:
        """Roughly, in rounds."""
        return min(self.rounds, (self.end_ms - watch.elapsed_ms()) * _ROUNDS_PER_MS)

    def share(self, share: float, watch: Stopwatch) -> "Allowance":
        """For a part of the search that begins now."""
        now_ms = watch.elapsed_ms()
        rounds = math.floor(share * self.rounds) if self.rounds < math.inf else math.inf
        return Allowance(rounds, now_ms + share * (self.end_ms - now_ms))


class Cooler(Protocol):
    """A search's annealer."""

    @property
    def movable_devices(self) -> int: ...
    def plan_cooling(self, rounds: float) -> None: ...
    def descend(self, rounds: int) -> None: ...
    def cool(self, progress: float, progress_per_round: float, rounds: int) -> None: ...


def spend(annealer: Cooler, allowance: Allowance, watch: Stopwatch) -> int:
    """Spread one cooling over the allowance, and return the rounds that it made."""
    most_rounds, end_ms = allowance
    started_ms, done, round_ms, progress = watch.elapsed_ms(), 0, 0.0, 0.0
    while annealer.movable_devices and done < most_rounds:
        now_ms = watch.elapsed_ms()
        if now_ms + round_ms > end_ms:
            break
        if done == 0:
            done = int(min(_ROUNDS_TO_CALIBRATE, most_rounds))
            annealer.descend(done)
            continue
        round_ms = (now_ms - started_ms) / done
        rounds_left = min(most_rounds - done, (end_ms - now_ms) / round_ms)
        if progress == 0:
            annealer.plan_cooling(rounds_left)
        # Without a deadline the slices must not depend on the clock, or the answer would not repeat.
        longest = _LONGEST_SLICE_MS / round_ms if end_ms < math.inf else _UNTIMED_SLICE_ROUNDS
        rounds = math.ceil(min(rounds_left * _SLICE_SHARE, longest, _SLICE_GROWTH * done))
        per_round = (1 - progress) / max(rounds_left, 1)
        annealer.cool(progress, per_round, rounds)
        done, progress = done + rounds, progress + per_round * rounds
    return done
