"""Making room for a device by moving others along an augmenting path."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.compiler.jit import allocating, inline, inner, kernel
from duderan.objective.usable import is_usable
from duderan.problem.links import NOBODY, Links
from duderan.problem.slots import Slots, place


class Paths(NamedTuple):
    """A breadth-first search over devices."""

    queue: Ints  # K
    reached: Bools  # K
    displacer: Ints  # K; the link whose device moves in when this device moves on
    displacer_subchannel: Ints  # K


@allocating
def new_paths(devices: int) -> Paths:
    return Paths(
        np.empty(devices, np.int64),
        np.zeros(devices, np.bool_),
        np.empty(devices, np.int64),
        np.empty(devices, np.int64),
    )


@kernel
def place_remaining(links: Links, slots: Slots, admitted: Bools) -> None:
    """Give a slot to each admitted device that has none. Admission has shown that there is a way."""
    paths = new_paths(len(admitted))
    for device in range(len(admitted)):
        if admitted[device] and slots.station[device] == NOBODY:
            link, subchannel = find_path(links, slots, device, paths)
            follow_path(links, slots, link, subchannel, paths)


@inner
def find_path(links: Links, slots: Slots, newcomer: int, paths: Paths) -> tuple[int, int]:
    """The free slot (link and subchannel) at the end of a shortest path, or NOBODY twice.

    After a failure the devices reached stay marked: no later path can lead through them either.
    """
    paths.queue[0], paths.displacer[newcomer], paths.reached[newcomer] = newcomer, NOBODY, True
    head, tail = 0, 1
    while head < tail:
        device = paths.queue[head]
        head += 1
        link, subchannel = strongest_free_slot(links, slots, device)
        if link != NOBODY:
            for position in range(tail):
                paths.reached[paths.queue[position]] = False
            return link, subchannel
        for link in range(links.first[device], links.first[device + 1]):
            tail = _enqueue_rivals(links, slots, link, paths, tail)
    return NOBODY, NOBODY


@inner
def follow_path(links: Links, slots: Slots, link: int, subchannel: int, paths: Paths) -> None:
    while link != NOBODY:
        device = links.device[link]
        place(links, slots, link, subchannel)
        link, subchannel = paths.displacer[device], paths.displacer_subchannel[device]


@inner
def strongest_free_slot(links: Links, slots: Slots, device: int) -> tuple[int, int]:
    """The first free usable slot of the device's strongest link that has one, or NOBODY twice."""
    best_link, best_subchannel, best_signal_w = NOBODY, NOBODY, 0.0
    for link in range(links.first[device], links.first[device + 1]):
        station = links.station[link]
        if slots.room[station] > 0:
            for subchannel in range(links.gain.shape[1]):
                if slots.holder[station, subchannel] == NOBODY and is_usable(links, link, subchannel):
                    signal_w = links.gain[link, subchannel] * links.full_power_w[link]
                    if signal_w > best_signal_w:
                        best_link, best_subchannel, best_signal_w = link, subchannel, signal_w
                    break
    return best_link, best_subchannel


@inline
def _enqueue_rivals(links: Links, slots: Slots, link: int, paths: Paths, tail: int) -> int:
    """Queue the devices whose leaving would let this link in."""
    holders = slots.holder[links.station[link]]
    # A free slot that could not be taken means that the station is at its limit: anyone's leaving will do.
    free = NOBODY
    for subchannel in range(len(holders)):
        if holders[subchannel] == NOBODY and is_usable(links, link, subchannel):
            free = subchannel
    for subchannel in range(len(holders)):
        rival = holders[subchannel]
        if rival == NOBODY or paths.reached[rival] or slots.locked[rival]:
            continue
        gained = subchannel if is_usable(links, link, subchannel) else free
        if gained != NOBODY:
            paths.queue[tail], paths.reached[rival] = rival, True
            paths.displacer[rival], paths.displacer_subchannel[rival] = link, gained
            tail += 1
    return tail
