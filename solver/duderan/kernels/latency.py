"""The latency model (equation 15). It takes any assignment, even one in which devices share a slot."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.kernels.jit import inner, kernel
from duderan.kernels.model import NOBODY, Links, Problem, cross_link, rate_bps
from duderan.kernels.slots import Slots


class Outcome(NamedTuple):
    """A column for each device; zero for those that are not served."""

    sinr: Floats  # uplink, downlink
    rate_bps: Floats  # uplink, downlink
    latency_s: Floats  # uplink, compute, backhaul, downlink


@kernel
def measure_outcome(problem: Problem, ul: Slots, dl: Slots) -> Outcome:
    devices = len(ul.station)
    outcome = Outcome(np.zeros((2, devices)), np.zeros((2, devices)), np.zeros((4, devices)))
    first, following = np.empty(ul.holder.shape[1], np.int64), np.empty(devices, np.int64)
    _measure_sinr(problem.ul, ul, first, following, outcome.sinr[0])
    _measure_sinr(problem.dl, dl, first, following, outcome.sinr[1])
    load = np.zeros(len(problem.cpu_hz))
    for station in ul.station:
        if station != NOBODY:
            load[station] += 1
    for device in range(devices):
        station = ul.station[device]
        if station != NOBODY:
            ul_bps = outcome.rate_bps[0, device] = rate_bps(problem.ul.air, outcome.sinr[0, device])
            dl_bps = outcome.rate_bps[1, device] = rate_bps(problem.dl.air, outcome.sinr[1, device])
            outcome.latency_s[0, device] = problem.ul.bits[device] / ul_bps
            outcome.latency_s[1, device] = (
                problem.cpu_cycles[device] * load[station] / problem.cpu_hz[station]
            )
            outcome.latency_s[2, device] = problem.backhaul_s[device] * (station != dl.station[device])
            outcome.latency_s[3, device] = problem.dl.bits[device] / dl_bps
    return outcome


@inner
def _measure_sinr(links: Links, slots: Slots, first: Ints, following: Ints, sinr: Floats) -> None:
    """`first` and `following` are scratch space for a linked list of each subchannel's devices."""
    for subchannel in range(len(first)):
        first[subchannel] = NOBODY
    for device in range(len(following)):
        if slots.station[device] != NOBODY:
            following[device], first[slots.subchannel[device]] = first[slots.subchannel[device]], device
    for device in range(len(following)):
        station, subchannel = slots.station[device], slots.subchannel[device]
        if station == NOBODY:
            continue
        floor_w, other = links.air.noise_w, first[subchannel]
        while other != NOBODY:
            if other != device:
                link = cross_link(links, device, station, other, slots.station[other])
                floor_w += links.gain[link, subchannel] * slots.power_w[other]
            other = following[other]
        sinr[device] = links.gain[links.of[device, station], subchannel] * slots.power_w[device] / floor_w
