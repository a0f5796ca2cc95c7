"""Which device holds which (station, subchannel) slot in one direction."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import inline, inner, kernel
from duderan.radio.links import NOBODY, Links, link_between
from duderan.radio.usable import is_usable


class Slots(NamedTuple):
    station: Ints  # K
    subchannel: Ints  # K
    power_w: Floats  # K
    locked: Bools  # K
    holder: Ints  # M x N
    room: Ints  # M; how many more devices each station may take


class Grants(NamedTuple):
    """One direction's transmissions, a subchannel each, in order of device and subchannel. They may share slots."""

    device: Ints
    station: Ints  # NOBODY in an entry that stands for nothing
    subchannel: Ints
    power_w: Floats  # on this subchannel


def grants_of(slots: Slots) -> Grants:
    """A view, with an entry for each device."""
    return Grants(np.arange(len(slots.station)), slots.station, slots.subchannel, slots.power_w)


def grants_in(links: Links, holder: Ints, ul_power_w: Floats) -> Grants:
    """From M x N holders, and each device's power on one subchannel. A downlink's is its station's."""
    return Grants(*_list_grants(links, holder, ul_power_w))


@kernel
def _list_grants(links: Links, holder: Ints, ul_power_w: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    place = np.zeros(len(ul_power_w) + 2, np.int64)
    for station in range(holder.shape[0]):
        for device in holder[station]:
            place[device + 2] += device != NOBODY
    for index in range(1, len(place)):
        place[index] += place[index - 1]
    count = place[len(place) - 1]
    columns, power_w = np.empty((3, count), np.int64), np.empty(count)
    for station in range(holder.shape[0]):
        for subchannel, device in enumerate(holder[station]):
            if device != NOBODY:
                grant, place[device + 1] = place[device + 1], place[device + 1] + 1
                columns[0, grant], columns[1, grant], columns[2, grant] = device, station, subchannel
                power_w[grant] = (
                    ul_power_w[device] if links.is_uplink else links.full_power_w[link_between(links, device, station)]
                )
    return columns[0], columns[1], columns[2], power_w


@kernel
def empty_slots(devices: int, max_devices: Ints, subchannels: int) -> tuple[Ints, Ints, Floats, Bools, Ints, Ints]:
    """The fields of `Slots`. Numba returns a plain tuple faster than a named one."""
    room = max_devices.copy()
    for station in range(len(room)):
        room[station] = min(room[station], subchannels)
    holder = np.full((len(room), subchannels), NOBODY)
    return (
        np.full(devices, NOBODY),
        np.full(devices, NOBODY),
        np.zeros(devices),
        np.zeros(devices, np.bool_),
        holder,
        room,
    )


def copy_of(slots: Slots) -> Slots:
    return Slots._make([array.copy() for array in slots])


@inline
def occupy(slots: Slots, device: int, station: int, subchannel: int) -> None:
    slots.station[device] = station
    slots.subchannel[device] = subchannel
    slots.holder[station, subchannel] = device
    slots.room[station] -= 1


@inline
def vacate(slots: Slots, device: int) -> None:
    station = slots.station[device]
    if station != NOBODY:
        slots.holder[station, slots.subchannel[device]] = NOBODY
        slots.room[station] += 1
        slots.station[device] = slots.subchannel[device] = NOBODY


@inline
def place(links: Links, slots: Slots, link: int, subchannel: int) -> None:
    """Move a link's device to a free slot of the link's station, at the default power."""
    device = links.device[link]
    vacate(slots, device)
    occupy(slots, device, links.station[link], subchannel)
    slots.power_w[device] = links.default_power_w[link]


@kernel
def claim(links: Links, slots: Slots, devices: Bools, station: Ints, subchannel: Ints) -> None:
    """Give each marked device the usable slot that it names, if that is still to be had."""
    for device in range(len(devices)):
        at, on = station[device], subchannel[device]
        if devices[device] and slots.room[at] > 0 and slots.holder[at, on] == NOBODY:
            place(links, slots, link_between(links, device, at), on)


@inner
def best_free_subchannel(links: Links, slots: Slots, link: int, floor_w: Floats) -> int:
    """The link's free usable subchannel of highest SINR under this noise and interference, or NOBODY."""
    station = links.station[link]
    best, best_quality = NOBODY, -1.0
    if slots.room[station] > 0:
        for subchannel in range(len(floor_w)):
            quality = links.gain[link, subchannel] / floor_w[subchannel]
            is_free = slots.holder[station, subchannel] == NOBODY
            if quality > best_quality and is_free and is_usable(links, link, subchannel):
                best, best_quality = subchannel, quality
    return best


@inline
def list_holders(slots: Slots, subchannel: int, members: Ints) -> int:
    """Write a subchannel's devices to `members`, which has room for M, and count them."""
    count = 0
    for station in range(len(slots.room)):
        device = slots.holder[station, subchannel]
        members[count] = device
        count += device != NOBODY  # without a branch, which would often be mispredicted
    return count


@kernel
def move_together(links: Links, slots: Slots, devices: Ints, station: Ints, subchannel: Ints) -> None:
    """Give these devices new slots, which may be each other's, at the default power."""
    for device in devices:
        vacate(slots, device)
    for index in range(len(devices)):
        place(links, slots, link_between(links, devices[index], station[index]), subchannel[index])
