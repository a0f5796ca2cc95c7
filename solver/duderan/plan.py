"""An allocation while it is being made."""

from typing import NamedTuple

from duderan.allocation import Allocation
from duderan.kernels.latency import Outcome, measure_outcome
from duderan.kernels.model import Problem
from duderan.kernels.slots import Slots, copy_of
from duderan.kernels.transmit import bounded_power_dbm
from duderan.nodes import Devices


class Plan(NamedTuple):
    ul: Slots
    dl: Slots

    def copy(self) -> "Plan":
        return Plan(copy_of(self.ul), copy_of(self.dl))

    def outcome(self, problem: Problem) -> Outcome:
        return Outcome(*measure_outcome(problem, self.ul, self.dl))

    def allocation(self, devices: Devices) -> Allocation:
        power_dbm = bounded_power_dbm(self.ul, devices.min_power_dbm, devices.max_power_dbm)
        return Allocation._unchecked(
            self.ul.station, self.ul.subchannel, self.dl.station, self.dl.subchannel, power_dbm
        )
