"""Making room for a device by moving others along an augmenting path."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.compiler.jit import allocating, inline, inner, kernel
from duderan.radio.links import NOBODY, Links
from duderan.radio.slots import Slots, place
from duderan.radio.usable import is_usable

_UNLISTED = -1


class Paths(NamedTuple):
    """A breadth-first search over devices.

    It lists a station's slots when it first comes there. The thousands of links that may lead to a wide station then
    need not each walk all of its subchannels.
    """

    queue: Ints  # K
    reached: Bools  # K
    displacer: Ints  # K; the link whose device moves in when this device moves on
    displacer_subchannel: Ints  # K
    free: Ints  # M x N; each station's free subchannels, ascending, at the front of its row
    free_count: Ints  # M; or _UNLISTED
    contested: Ints  # M x N; likewise, those whose holders may move and have not been reached
    contested_count: Ints  # M


@allocating
def new_paths(slots: Slots) -> Paths:
    devices, stations = len(slots.station), len(slots.room)
    return Paths(
        np.empty(devices, np.int64),
        np.zeros(devices, np.bool_),
        np.empty(devices, np.int64),
        np.empty(devices, np.int64),
        np.empty(slots.holder.shape, np.int64),
        np.empty(stations, np.int64),
        np.empty(slots.holder.shape, np.int64),
        np.empty(stations, np.int64),
    )


@kernel
def place_remaining(links: Links, slots: Slots, admitted: Bools) -> None:
    """Give a slot to each admitted device that has none. Admission has shown that there is a way."""
    paths = new_paths(slots)
    for device in range(len(admitted)):
        if admitted[device] and slots.station[device] == NOBODY:
            link, subchannel = find_path(links, slots, device, paths)
            follow_path(links, slots, link, subchannel, paths)


@inner
def find_path(links: Links, slots: Slots, newcomer: int, paths: Paths) -> tuple[int, int]:
    """The free slot (link and subchannel) at the end of a shortest path, or NOBODY twice.

    After a failure the devices reached stay marked: no later path can lead through them either.
    """
    for station in range(len(slots.room)):
        paths.free_count[station] = _UNLISTED
    paths.queue[0], paths.displacer[newcomer], paths.reached[newcomer] = newcomer, NOBODY, True
    head, tried, tail = 0, 0, 1
    while head < tail:
        # All in the queue try for a free slot before the next one's rivals join it.
        while tried < tail:
            link, subchannel = _strongest_free_slot(links, slots, paths.queue[tried], paths)
            tried += 1
            if link != NOBODY:
                for position in range(tail):
                    paths.reached[paths.queue[position]] = False
                return link, subchannel
        device = paths.queue[head]
        head += 1
        for link in range(links.first[device], links.first[device + 1]):
            tail = _enqueue_rivals(links, slots, link, paths, tail)
    return NOBODY, NOBODY


@inner
def follow_path(links: Links, slots: Slots, link: int, subchannel: int, paths: Paths) -> None:
    while link != NOBODY:
        device = links.device[link]
        place(links, slots, link, subchannel)
        link, subchannel = paths.displacer[device], paths.displacer_subchannel[device]


@inline
def _strongest_free_slot(links: Links, slots: Slots, device: int, paths: Paths) -> tuple[int, int]:
    """The first free usable slot of the device's strongest link that has one, or NOBODY twice."""
    best_link, best_subchannel, best_signal_w = NOBODY, NOBODY, 0.0
    for link in range(links.first[device], links.first[device + 1]):
        station = links.station[link]
        if slots.room[station] > 0 and links.is_allowed[link]:
            _list_slots(slots, station, paths)
            for place_in_list in range(paths.free_count[station]):
                subchannel = paths.free[station, place_in_list]
                if is_usable(links, link, subchannel):
                    signal_w = links.gain[link, subchannel] * links.full_power_w[link]
                    if signal_w > best_signal_w:
                        best_link, best_subchannel, best_signal_w = link, subchannel, signal_w
                    break
    return best_link, best_subchannel


@inline
def _enqueue_rivals(links: Links, slots: Slots, link: int, paths: Paths, tail: int) -> int:
    """Queue the devices whose leaving would let this link in."""
    station = links.station[link]
    _list_slots(slots, station, paths)
    if paths.contested_count[station] == 0 or not links.is_allowed[link]:
        return tail
    # A free slot that could not be taken means that the station is at its limit: anyone's leaving will do.
    free, kept = NOBODY, 0
    for place_in_list in range(paths.free_count[station]):
        if is_usable(links, link, paths.free[station, place_in_list]):
            free = paths.free[station, place_in_list]
    for place_in_list in range(paths.contested_count[station]):
        subchannel = paths.contested[station, place_in_list]
        rival, gained = slots.holder[station, subchannel], subchannel if is_usable(links, link, subchannel) else free
        if gained == NOBODY:
            paths.contested[station, kept] = subchannel
            kept += 1
        else:
            paths.queue[tail], paths.reached[rival] = rival, True
            paths.displacer[rival], paths.displacer_subchannel[rival] = link, gained
            tail += 1
    paths.contested_count[station] = kept
    return tail


@inline
def _list_slots(slots: Slots, station: int, paths: Paths) -> None:
    if paths.free_count[station] == _UNLISTED:
        free = contested = 0
        for subchannel, holder in enumerate(slots.holder[station]):
            if holder == NOBODY:
                paths.free[station, free] = subchannel
                free += 1
            elif not (paths.reached[holder] or slots.locked[holder]):
                paths.contested[station, contested] = subchannel
                contested += 1
        paths.free_count[station], paths.contested_count[station] = free, contested
