"""Optimal power allocation, and its alternation with swap matching."""

from enum import StrEnum

import numpy as np

from duderan.compiler.clock import NEVER, Deadline
from duderan.paper.swaps import swap_until_stable
from duderan.power.allocate import optimise_powers
from duderan.radio.links import Problem
from duderan.radio.marks import Marks, all_marked, marked_subchannels, whole_subchannels
from duderan.radio.slots import Slots, copy_of

# Every round lowers the latency, so the loop ends by itself. This only guards against rounding.
_MAX_ROUNDS = 1000
# A round gains about a tenth of what the last one did.
_LAST_ROUND_GAIN = 0.05


class PowerMethod(StrEnum):
    """How `spa-sm-opa` finds its powers: by Newton's method, or by the paper's own, which is far slower."""

    NEWTON = "newton"
    PAPER = "paper"


def relative_gap(lower_bound_s: float | None, latency_s: float) -> float | None:
    if lower_bound_s is None:
        return None
    return max(1 - lower_bound_s / latency_s, 0.0) if latency_s else 0.0


class PowerAllocator:
    """Sets optimal powers on one plan's uplink, and keeps a certified lower bound on its uplink latency."""

    def __init__(
        self, problem: Problem, slots: Slots, method: PowerMethod = PowerMethod.NEWTON, deadline: Deadline = NEVER
    ) -> None:
        self._problem, self._slots, self._method, self._deadline = problem, slots, method, deadline
        self._lower_bound_s = np.zeros(len(slots.station))

    @property
    def lower_bound_s(self) -> float | None:
        """None where rates are expected ones: the bound then holds only for the formula that is fitted to them."""
        return None if self._problem.uncertainty.is_present else float(self._lower_bound_s.sum())

    def optimise(self, unsettled: Marks | None = None) -> Marks:
        """Near these slots, or else everywhere. Return the slots that new powers touch."""
        problem, slots, deadline = self._problem, self._slots, self._deadline
        unsettled = all_marked(len(slots.room)) if unsettled is None else unsettled
        if self._method is PowerMethod.NEWTON:
            return optimise_powers(problem, slots, unsettled, self._lower_bound_s, deadline, False)
        from duderan.paper.cvxpy_power import optimise_powers_as_in_paper  # importing cvxpy takes a second

        unsettled = whole_subchannels(unsettled)
        optimise_powers_as_in_paper(problem, slots, marked_subchannels(unsettled, slots.holder.shape[1]), deadline)
        optimise_powers(problem, slots, unsettled, self._lower_bound_s, NEVER, True)
        # The paper's method has no certificate of its own, so Newton's supplies the bound.
        return optimise_powers(problem, copy_of(slots), unsettled, self._lower_bound_s, deadline, False)

    def alternate_with_swaps(self) -> None:
        """The loop of the paper's Figure 2. It starts and ends at optimal powers, and leaves no blocking swap.

        On an estimate it ends sooner, once the next round's gain would be lost in the estimate's error.
        """
        touched = all_marked(len(self._slots.room))
        for _ in range(_MAX_ROUNDS):
            if self._deadline.left_s() <= 0:
                return
            touched, before_s, after_s = swap_until_stable(self._problem.ul, self._slots, touched, self._deadline)
            if not touched.any():
                return
            touched = self.optimise(touched)
            if self._problem.uncertainty.is_present and after_s > before_s * (1 - _LAST_ROUND_GAIN):
                return
