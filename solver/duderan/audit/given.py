"""An allocation exactly as it is given: what of it can be scored, and which rules it breaks."""

from collections.abc import Iterator

import numpy as np

from duderan.arrays import Bools
from duderan.audit import rules
from duderan.audit.claims import Claims
from duderan.model.allocation import Allocation
from duderan.model.network import Network
from duderan.model.violation import Violation
from duderan.problem.schedule import Schedule
from duderan.radio.links import Problem
from duderan.units import watts_from_dbm


class Given:
    def __init__(self, network: Network, problem: Problem, allocation: Allocation) -> None:
        self._network, self._allocation = network, allocation
        self._claims = ul, dl = Claims(problem.ul, allocation), Claims(problem.dl, allocation)
        worst = problem.adapts_to_worst
        self.is_scored = ul.carries_data(worst) & dl.carries_data(worst) & ~rules.lacks_server(network, ul)
        self.has_power, subchannels = self.is_scored & ~np.isnan(allocation.ul_power_dbm), np.maximum(ul.count, 1)
        default_w = np.minimum(ul.default_power_w(), problem.max_power_w / subchannels)
        power_w = np.where(self.has_power, watts_from_dbm(allocation.ul_power_dbm) / subchannels, default_w)
        self.schedule = Schedule(ul.grants(self.is_scored, power_w), dl.grants(self.is_scored, dl.default_power_w()))
        self.outcome = self.schedule.outcome(problem, allocation.cpu_hz)

    def violations(self, needs_slot: Bools) -> Iterator[Violation]:
        """`needs_slot` marks the devices for which having no slot at all is one."""
        network, (ul, dl) = self._network, self._claims
        for claims, opposite in ((ul, dl), (dl, ul)):
            yield from rules.station_violations(network, claims, needs_slot | ~opposite.is_missing)
            yield from rules.slot_violations(network, claims)
            yield from rules.limit_violations(network, claims)
        yield from rules.server_violations(self._allocation)
        yield from rules.power_violations(network, self._allocation)
        yield from rules.share_violations(network, self.outcome.station[0], self.outcome.cpu_hz)
