"""The latency model (equation 15). It takes any assignment, even one in which devices share a slot."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.kernels.interference import measure_uplink_floor
from duderan.kernels.jit import allocating, inline, kernel
from duderan.kernels.model import NOBODY, Links, Problem, rate_bps, received_w
from duderan.kernels.slots import Slots


class Outcome(NamedTuple):
    """A column for each device; zero for those that are not served."""

    sinr: Floats  # uplink, downlink
    rate_bps: Floats  # uplink, downlink
    latency_s: Floats  # uplink, compute, backhaul, downlink
    summed_ul_s: float
    beyond_ul_s: float  # summed compute, backhaul and downlink

    @property
    def sum_latency_s(self) -> float:
        return self.summed_ul_s + self.beyond_ul_s


@kernel
def measure_outcome(problem: Problem, ul: Slots, dl: Slots) -> tuple[Floats, Floats, Floats, float, float]:
    """The fields of `Outcome`."""
    devices = len(ul.station)
    sinr, rates_bps, latency_s = np.zeros((2, devices)), np.zeros((2, devices)), np.zeros((4, devices))
    (ul_users, load), (dl_users, _) = _count_users(ul), _count_users(dl)
    floor_w = np.empty(ul.holder.shape)
    measure_uplink_floor(problem.ul, ul, floor_w)
    summed_ul_s = beyond_ul_s = 0.0
    for device in range(devices):
        station = ul.station[device]
        if station == NOBODY:
            continue
        sinr[0, device] = _uplink_sinr(problem.ul, ul, ul_users, floor_w, device)
        sinr[1, device] = _downlink_sinr(problem.dl, dl, dl_users, device)
        rates_bps[0, device] = rate_bps(problem.ul.air, sinr[0, device])
        rates_bps[1, device] = rate_bps(problem.dl.air, sinr[1, device])
        latency_s[0, device] = problem.ul.bits[device] / rates_bps[0, device]
        latency_s[1, device] = problem.cpu_cycles[device] * load[station] / problem.cpu_hz[station]
        latency_s[2, device] = problem.backhaul_s[device] * (station != dl.station[device])
        latency_s[3, device] = problem.dl.bits[device] / rates_bps[1, device]
        summed_ul_s += latency_s[0, device]
        beyond_ul_s += latency_s[1, device] + latency_s[2, device] + latency_s[3, device]
    return sinr, rates_bps, latency_s, summed_ul_s, beyond_ul_s


@allocating
def _count_users(slots: Slots) -> tuple[Ints, Ints]:
    """In each slot, and at each station."""
    users, load = np.zeros(slots.holder.shape, np.int64), np.zeros(len(slots.room), np.int64)
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            users[slots.station[device], slots.subchannel[device]] += 1
            load[slots.station[device]] += 1
    return users, load


@inline
def _uplink_sinr(links: Links, slots: Slots, users: Ints, floor_w: Floats, device: int) -> float:
    station, subchannel = slots.station[device], slots.subchannel[device]
    unwanted_w: float = floor_w[station, subchannel]
    if users[station, subchannel] > 1:
        for other in range(len(slots.station)):
            if other != device and slots.station[other] == station and slots.subchannel[other] == subchannel:
                unwanted_w += received_w(links, other, station, subchannel, slots.power_w[other])
    return received_w(links, device, station, subchannel, slots.power_w[device]) / unwanted_w


@inline
def _downlink_sinr(links: Links, slots: Slots, users: Ints, device: int) -> float:
    station, subchannel = slots.station[device], slots.subchannel[device]
    unwanted_w = links.air.noise_w
    for link in range(links.first[device], links.first[device + 1]):
        others = users[links.station[link], subchannel] - (links.station[link] == station)
        unwanted_w += others * links.gain[link, subchannel] * links.full_power_w[link]
    return received_w(links, device, station, subchannel, slots.power_w[device]) / unwanted_w
