"""An allocation while it is being made, with one subchannel for each device and direction."""

from typing import NamedTuple

from duderan.model.allocation import Allocation
from duderan.model.nodes import Devices
from duderan.objective.expectation import expect_rates
from duderan.objective.latency import Outcome
from duderan.problem.schedule import Schedule
from duderan.radio.links import Problem
from duderan.radio.slots import Slots, copy_of, grants_of
from duderan.radio.transmit import bounded_power_dbm


class Plan(NamedTuple):
    ul: Slots
    dl: Slots

    def copy(self) -> "Plan":
        return Plan(copy_of(self.ul), copy_of(self.dl))

    def schedule(self) -> Schedule:
        return Schedule(grants_of(self.ul), grants_of(self.dl))

    def outcome(self, problem: Problem) -> Outcome:
        return self.schedule().outcome(problem)

    def expected_ul_s(self, problem: Problem) -> float:
        """The outcome's summed uplink latency on an estimate, for half of its cost."""
        rate_bps, served = expect_rates(problem.ul, grants_of(self.ul), problem.uncertainty)[1], self.ul.station >= 0
        return float((problem.ul.bits[served] / rate_bps[served]).sum())

    def allocation(self, devices: Devices, outcome: Outcome | None = None) -> Allocation:
        """With the `outcome`, it has the shares of the servers, if those were chosen."""
        ul, dl = self
        power_dbm = bounded_power_dbm(ul.station, ul.power_w, devices.min_power_dbm, devices.max_power_dbm)
        shares = {} if outcome is None else outcome.chosen_shares()
        return Allocation._unchecked(ul.station, ul.subchannel, dl.station, dl.subchannel, power_dbm, **shares)
