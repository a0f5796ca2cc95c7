"""The devices that share one uplink subchannel, and the components into which their interference splits them."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating, inline, inner
from duderan.radio.links import (
    NOBODY,
    Links,
    Problem,
    has_unreported,
    is_sparse,
    link_between,
    surcharge_of,
    tabled_gain,
)
from duderan.radio.slots import Slots, list_holders


class Cochannel(NamedTuple):
    """Who interferes with whom, as a sparse matrix with a row for each receiver. Gains are divided by the noise."""

    device: Ints  # by member
    first: Ints  # a member's entries are first[member] up to first[member + 1]
    interferer: Ints  # by entry; a member
    cross_gain: Floats  # by entry
    member_of: Ints  # K; stale for a device on another subchannel
    rank: Ints  # by member; its place in its component, or NOBODY until that is found


class Component(NamedTuple):
    """Members that interfere with each other, however indirectly, and with nobody else: a problem of its own.

    They are in breadth-first order, which keeps interferers near each other and so the Hessian banded.
    """

    device: Ints
    bits: Floats
    surcharge_per_w: Floats
    own_gain: Floats  # over the noise and the SNR gap
    low: Floats  # bounds on the logarithm of power
    high: Floats
    first: Ints
    interferer: Ints
    cross_gain: Floats


@allocating
def new_cochannel(links: Links, size: int) -> tuple[Cochannel, Component]:
    """Room for `size` devices."""
    entries = size * size if has_unreported(links) else min(size * size, len(links.device))
    cochannel = Cochannel(
        np.empty(links.of.shape[1], np.int64),
        np.empty(size + 2, np.int64),
        np.empty(entries + 1, np.int64),
        np.empty(entries + 1),
        np.empty(len(links.bits), np.int64),
        np.empty(size, np.int64),
    )
    return cochannel, Component(
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size + 1, np.int64),
        np.empty(entries, np.int64),
        np.empty(entries),
    )


@inner
def gather(links: Links, slots: Slots, subchannel: int, cochannel: Cochannel) -> int:
    """Fill `cochannel` from a subchannel, and return its size."""
    size = list_holders(slots, subchannel, cochannel.device)
    for member in range(size):
        cochannel.member_of[cochannel.device[member]], cochannel.rank[member] = member, NOBODY
    if is_sparse(links):
        _gather_by_link(links, slots, subchannel, cochannel, size)
    else:
        _gather_by_pair(links, slots, subchannel, cochannel, size)
    return size


@inline
def _gather_by_pair(links: Links, slots: Slots, subchannel: int, cochannel: Cochannel, size: int) -> None:
    entry = cochannel.first[0] = 0
    for member in range(size):
        station = slots.station[cochannel.device[member]]
        for other in range(size):
            gain = tabled_gain(links, cochannel.device[other], station, subchannel)
            cochannel.interferer[entry], cochannel.cross_gain[entry] = other, gain / links.air.noise_w
            entry += other != member and gain > 0
        cochannel.first[member + 1] = entry


@inline
def _gather_by_link(links: Links, slots: Slots, subchannel: int, cochannel: Cochannel, size: int) -> None:
    """Links are listed by sender, so a counting sort turns them into rows by receiver."""
    first = cochannel.first
    for member in range(size + 2):
        first[member] = 0
    for is_counting in (True, False):
        for member in range(size):
            device = cochannel.device[member]
            for link in range(links.first[device], links.first[device + 1]):
                victim = slots.holder[links.station[link], subchannel]
                if victim != NOBODY and victim != device:
                    row = cochannel.member_of[victim] + 1 + is_counting
                    if not is_counting:
                        cochannel.interferer[first[row]] = member
                        cochannel.cross_gain[first[row]] = links.gain[link, subchannel] / links.air.noise_w
                    first[row] += 1
        for member in range(size * is_counting):
            first[member + 2] += first[member + 1]


@inner
def take_component(
    problem: Problem, slots: Slots, cochannel: Cochannel, members: int, seed: int, group: Component
) -> int:
    """Fill `group` with the component of one of `cochannel`'s members, and return its size."""
    links, subchannel = problem.ul, slots.subchannel[cochannel.device[seed]]
    size = _reach(cochannel, seed, group, 0)
    for member in range(0 if is_sparse(links) else members):
        size = _reach(cochannel, member, group, size)
    rank = copied = group.first[0] = 0
    while rank < size:
        device = group.device[rank]
        member, own_link = cochannel.member_of[device], link_between(links, device, slots.station[device])
        for entry in range(cochannel.first[member], cochannel.first[member + 1]):
            size = _reach(cochannel, cochannel.interferer[entry], group, size)
            group.interferer[copied] = cochannel.rank[cochannel.interferer[entry]]
            group.cross_gain[copied] = cochannel.cross_gain[entry]
            copied += 1
        for link in range(links.first[device], links.first[device + (size < members)]):
            victim = slots.holder[links.station[link], subchannel]
            if victim != NOBODY:
                size = _reach(cochannel, cochannel.member_of[victim], group, size)
        group.bits[rank], group.first[rank + 1] = links.bits[device], copied
        group.surcharge_per_w[rank] = surcharge_of(links, device)
        group.own_gain[rank] = links.gain[own_link, subchannel] / (links.air.noise_w * links.air.snr_gap)
        group.low[rank], group.high[rank] = math.log(problem.min_power_w[device]), math.log(problem.max_power_w[device])
        rank += 1
    return size


@inline
def _reach(cochannel: Cochannel, member: int, group: Component, size: int) -> int:
    if cochannel.rank[member] != NOBODY:
        return size
    cochannel.rank[member], group.device[size] = size, cochannel.device[member]
    return size + 1


@inline
def floor_at(group: Component, power_w: Floats, member: int) -> float:
    """Noise plus interference at a member's station, in units of the noise."""
    floor = 1.0
    for entry in range(group.first[member], group.first[member + 1]):
        floor += group.cross_gain[entry] * power_w[group.interferer[entry]]
    return floor


@inline
def bandwidth(group: Component, size: int) -> int:
    """The furthest apart that two members are whose powers meet in one SINR."""
    band = 0
    for member in range(size):
        lowest = highest = member
        for entry in range(group.first[member], group.first[member + 1]):
            lowest, highest = min(lowest, group.interferer[entry]), max(highest, group.interferer[entry])
        band = max(band, highest - lowest)
    return band
