"""An allocation while it is being made."""

from typing import NamedTuple

import numpy as np

from duderan.model.allocation import Allocation
from duderan.model.nodes import Devices
from duderan.objective.expectation import expect_rates
from duderan.objective.latency import Outcome, add_up_latency, measure_outcome
from duderan.problem.links import Problem
from duderan.problem.slots import Slots, copy_of
from duderan.problem.transmit import bounded_power_dbm


class Plan(NamedTuple):
    ul: Slots
    dl: Slots

    def copy(self) -> "Plan":
        return Plan(copy_of(self.ul), copy_of(self.dl))

    def outcome(self, problem: Problem) -> Outcome:
        if not problem.uncertainty.is_present:
            return Outcome(*measure_outcome(problem, self.ul, self.dl))
        sinr, rate_bps = np.zeros((2, 2, len(self.ul.station)))
        expect_rates(problem.ul, self.ul, problem.uncertainty, sinr[0], rate_bps[0])
        expect_rates(problem.dl, self.dl, problem.uncertainty, sinr[1], rate_bps[1])
        return Outcome(sinr, rate_bps, *add_up_latency(problem, self.ul, self.dl, rate_bps))

    def expected_ul_s(self, problem: Problem) -> float:
        """The outcome's summed uplink latency on an estimate, for half of its cost."""
        (sinr, rate_bps), served = np.zeros((2, len(self.ul.station))), self.ul.station >= 0
        expect_rates(problem.ul, self.ul, problem.uncertainty, sinr, rate_bps)
        return float((problem.ul.bits[served] / rate_bps[served]).sum())

    def allocation(self, devices: Devices) -> Allocation:
        power_dbm = bounded_power_dbm(self.ul, devices.min_power_dbm, devices.max_power_dbm)
        return Allocation._unchecked(
            self.ul.station, self.ul.subchannel, self.dl.station, self.dl.subchannel, power_dbm
        )
