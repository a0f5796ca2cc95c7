"""Optimal power allocation, and its alternation with swap matching."""

from enum import StrEnum

import numpy as np

from duderan.arrays import Bools
from duderan.paper.swaps import swap_until_stable
from duderan.power.allocate import optimise_powers, trim_powers
from duderan.problem.links import Problem
from duderan.problem.slots import Slots, copy_of

# Every round lowers the latency, so the loop ends by itself. This only guards against rounding.
_MAX_ROUNDS = 1000
# A round gains about a tenth of what the last one did.
_LAST_ROUND_GAIN = 0.05


class PowerMethod(StrEnum):
    NEWTON = "newton"
    PAPER = "paper"


def every_subchannel(slots: Slots) -> Bools:
    return np.ones(slots.holder.shape[1], np.bool_)


class PowerAllocator:
    """Sets optimal powers on one plan's uplink, and keeps a certified lower bound on its uplink latency."""

    def __init__(self, problem: Problem, slots: Slots, method: PowerMethod = PowerMethod.NEWTON) -> None:
        self._problem, self._slots, self._method = problem, slots, method
        self._lower_bound_s = np.zeros(slots.holder.shape[1])

    @property
    def lower_bound_s(self) -> float | None:
        """None where rates are expected ones: the bound then holds only for the formula that is fitted to them."""
        return None if self._problem.uncertainty.is_present else float(self._lower_bound_s.sum())

    def optimise(self, subchannels: Bools) -> None:
        if self._method is PowerMethod.NEWTON:
            optimise_powers(self._problem, self._slots, subchannels, self._lower_bound_s)
            return
        from duderan.paper.cvxpy_power import optimise_powers_as_in_paper  # importing cvxpy takes a second

        optimise_powers_as_in_paper(self._problem, self._slots, subchannels)
        trim_powers(self._problem, self._slots)
        # The paper's method has no certificate of its own, so Newton's supplies the bound.
        optimise_powers(self._problem, copy_of(self._slots), subchannels, self._lower_bound_s)

    def alternate_with_swaps(self) -> None:
        """The loop of the paper's Figure 2. It starts and ends at optimal powers, and leaves no blocking swap.

        On an estimate it ends sooner, once the next round's gain would be lost in the estimate's error.
        """
        changed = every_subchannel(self._slots)
        for _ in range(_MAX_ROUNDS):
            changed, before_s, after_s = swap_until_stable(self._problem.ul, self._slots, changed)
            if not changed.any():
                return
            self.optimise(changed)
            if self._problem.uncertainty.is_present and after_s > before_s * (1 - _LAST_ROUND_GAIN):
                return
