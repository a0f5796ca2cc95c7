"""The latency model (equation 15). It takes any assignment, even one in which devices share a slot."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating, inline, kernel
from duderan.objective.backhaul import backhaul_s
from duderan.objective.compute import compute_s
from duderan.objective.interference import measure_uplink_floor
from duderan.objective.rate import rate_bps
from duderan.problem.links import NOBODY, Links, Problem, received_w
from duderan.problem.slots import Slots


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
    """The fields of `Outcome`, on a channel that is known."""
    sinr, rates_bps = np.zeros((2, len(ul.station))), np.zeros((2, len(ul.station)))
    _measure_rates(problem.ul, ul, sinr[0], rates_bps[0])
    _measure_rates(problem.dl, dl, sinr[1], rates_bps[1])
    latency_s, summed_ul_s, beyond_ul_s = _add_up(problem, ul, dl, rates_bps)
    return sinr, rates_bps, latency_s, summed_ul_s, beyond_ul_s


@kernel
def add_up_latency(problem: Problem, ul: Slots, dl: Slots, rates_bps: Floats) -> tuple[Floats, float, float]:
    """The last three fields of `Outcome`, from rates found elsewhere."""
    return _add_up(problem, ul, dl, rates_bps)


@allocating
def _measure_rates(links: Links, slots: Slots, sinr: Floats, rates_bps: Floats) -> None:
    users, floor_w = _count_users(slots), np.empty(slots.holder.shape)
    if links.is_uplink:
        measure_uplink_floor(links, slots, floor_w)
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            if links.is_uplink:
                sinr[device] = _uplink_sinr(links, slots, users, floor_w, device)
            else:
                sinr[device] = _downlink_sinr(links, slots, users, device)
            rates_bps[device] = rate_bps(links.air, sinr[device])


@allocating
def _add_up(problem: Problem, ul: Slots, dl: Slots, rates_bps: Floats) -> tuple[Floats, float, float]:
    devices = len(ul.station)
    latency_s, load = np.zeros((4, devices)), np.zeros(len(ul.room))
    for station in ul.station:
        if station != NOBODY:
            load[station] += 1
    summed_ul_s = beyond_ul_s = 0.0
    for device in range(devices):
        station = ul.station[device]
        if station == NOBODY:
            continue
        latency_s[0, device] = problem.ul.bits[device] / rates_bps[0, device]
        latency_s[1, device] = compute_s(problem.cpu_cycles[device], load[station], problem.cpu_hz[station])
        latency_s[2, device] = backhaul_s(problem.relay_s[device], station, dl.station[device])
        latency_s[3, device] = problem.dl.bits[device] / rates_bps[1, device]
        summed_ul_s += latency_s[0, device]
        beyond_ul_s += latency_s[1, device] + latency_s[2, device] + latency_s[3, device]
    return latency_s, summed_ul_s, beyond_ul_s


@allocating
def _count_users(slots: Slots) -> Ints:
    """In each slot."""
    users = np.zeros(slots.holder.shape, np.int64)
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            users[slots.station[device], slots.subchannel[device]] += 1
    return users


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
