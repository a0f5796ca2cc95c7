"""The devices that share one uplink subchannel, as a small problem of its own."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating, inline
from duderan.problem.links import Problem, gain_between
from duderan.problem.slots import Slots, list_holders


class Cochannel(NamedTuple):
    """Gains are divided by the noise, and `own_gain` by the SNR gap too. Only heard interferers are listed."""

    device: Ints
    bits: Floats
    own_gain: Floats
    low: Floats  # bounds on the logarithm of power
    high: Floats
    interferer_count: Ints
    interferer: Ints  # square; a row for each receiver, in rising order
    cross_gain: Floats  # square, beside `interferer`


@allocating
def new_cochannel(size: int, stations: int) -> Cochannel:
    """Room for `size` devices."""
    return Cochannel(
        np.empty(stations, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty((size, size), np.int64),
        np.empty((size, size)),
    )


@inline
def gather(problem: Problem, slots: Slots, subchannel: int, group: Cochannel) -> int:
    """Fill `group` from a subchannel, and return its size."""
    links = problem.ul
    size = list_holders(slots, subchannel, group.device)
    per_noise = 1 / links.air.noise_w
    for member in range(size):
        device = group.device[member]
        station = slots.station[device]
        group.bits[member] = links.bits[device]
        group.own_gain[member] = links.gain[links.of[device, station], subchannel] * per_noise / links.air.snr_gap
        group.low[member] = math.log(problem.min_power_w[device])
        group.high[member] = math.log(problem.max_power_w[device])
        count = 0
        for other in range(size):
            gain = gain_between(links, group.device[other], station, subchannel)
            group.interferer[member, count], group.cross_gain[member, count] = other, gain * per_noise
            count += other != member and gain > 0
        group.interferer_count[member] = count
    return size


@inline
def floor_at(group: Cochannel, power_w: Floats, member: int) -> float:
    """Noise plus interference at a member's station, in units of the noise."""
    floor = 1.0
    for entry in range(group.interferer_count[member]):
        floor += group.cross_gain[member, entry] * power_w[group.interferer[member, entry]]
    return floor
