"""A finished allocation, in which a device may hold any number of subchannels."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, IndexLists, Ints
from duderan.model.allocation import DIRECTIONS, Allocation
from duderan.model.nodes import Devices
from duderan.objective.expectation import expect_rates
from duderan.objective.latency import Outcome, add_up_latency
from duderan.objective.sinr import measure_rates
from duderan.radio.links import NOBODY, Problem
from duderan.radio.slots import Grants
from duderan.radio.transmit import bounded_power_dbm

_NO_SHARES = np.zeros(0)


class Schedule(NamedTuple):
    """A device without grants runs its task itself, if it can."""

    ul: Grants
    dl: Grants

    def schedule(self) -> "Schedule":
        return self

    def without(self, devices: Bools) -> "Schedule":
        return Schedule(*(each._replace(station=np.where(devices[each.device], NOBODY, each.station)) for each in self))

    def outcome(self, problem: Problem, given_cpu_hz: Floats | None = None) -> Outcome:
        if problem.uncertainty.is_present:
            ul = expect_rates(problem.ul, self.ul, problem.uncertainty)
            dl = expect_rates(problem.dl, self.dl, problem.uncertainty)
        else:
            ul, dl = measure_rates(problem.ul, self.ul), measure_rates(problem.dl, self.dl)
        shares_hz = _NO_SHARES if given_cpu_hz is None else given_cpu_hz
        latencies = add_up_latency(problem, self.ul, self.dl, ul, dl, shares_hz)
        return Outcome(*latencies, problem.shares_optimally, problem.access_s)

    def allocation(self, devices: Devices, outcome: Outcome) -> Allocation:
        station, first = outcome.station, np.full((2, len(devices)), NOBODY)
        lists: dict[str, IndexLists] = {}
        for row, grants in enumerate(self):
            is_real = grants.station != NOBODY
            subchannel, bounds = grants.subchannel[is_real], _bounds(grants.device[is_real], len(devices))
            first[row, station[row] != NOBODY] = subchannel[bounds[:-1][station[row] != NOBODY]]
            if len(subchannel) > np.count_nonzero(station[row] != NOBODY):
                held = tuple(subchannel.tolist())
                lists[f"{DIRECTIONS[row]}_subchannels"] = tuple(
                    held[low:high] for low, high in pairwise(bounds.tolist())
                )
        power_dbm = bounded_power_dbm(station[0], outcome.power_w[0], devices.min_power_dbm, devices.max_power_dbm)
        shares = outcome.chosen_shares()
        return Allocation._unchecked(station[0], first[0], station[1], first[1], power_dbm, **shares, **lists)


def _bounds(device: Ints, devices: int) -> Ints:
    return np.searchsorted(device, np.arange(devices + 1))
