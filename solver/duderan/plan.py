"""An allocation while it is being made."""

from typing import NamedTuple

import numpy as np

from duderan.allocation import Allocation
from duderan.kernels.latency import measure_outcome
from duderan.kernels.model import NOBODY, Problem
from duderan.kernels.slots import Slots, copy_of
from duderan.nodes import Devices
from duderan.units import dbm_from_watts


class Plan(NamedTuple):
    ul: Slots
    dl: Slots

    def copy(self) -> "Plan":
        return Plan(copy_of(self.ul), copy_of(self.dl))

    def latency_s(self, problem: Problem) -> float:
        return float(measure_outcome(problem, self.ul, self.dl).latency_s.sum())

    def allocation(self, devices: Devices) -> Allocation:
        # The way through watts and logarithms can leave a power a hair outside its range.
        power_dbm = np.minimum(
            np.maximum(dbm_from_watts(self.ul.power_w), devices.min_power_dbm), devices.max_power_dbm
        )
        power_dbm[self.ul.station == NOBODY] = np.nan
        return Allocation._unchecked(
            self.ul.station, self.ul.subchannel, self.dl.station, self.dl.subchannel, power_dbm
        )
