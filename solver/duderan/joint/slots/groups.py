"""The co-channel groups of one direction, beside its slots."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import WIDTH
from duderan.joint.slots.group import MEMBER, Members, add_member, refresh_latency_s, set_power
from duderan.joint.slots.group_powers import PowerRange
from duderan.radio.links import NOBODY, Links
from duderan.radio.slots import Slots


class Groups(NamedTuple):
    links: Links
    slots: Slots
    limits: PowerRange
    # Groups live in rows. They are edited in spare rows, and kept by exchanging row numbers.
    members: Members  # rows x largest group
    size: Ints  # by row
    latency_s: Floats  # by row
    row: Ints  # by subchannel
    spare_row: Ints  # by lane


def new_groups(links: Links, slots: Slots, limits: PowerRange) -> Groups:
    """It works on `slots` in place."""
    (stations, subchannels), devices = slots.holder.shape, len(slots.station)
    rows = subchannels + WIDTH
    groups = Groups(
        links,
        slots,
        limits,
        members=np.empty((rows, min(stations, devices) + 1), MEMBER),
        size=np.zeros(rows, np.int64),
        latency_s=np.zeros(rows),
        row=np.arange(subchannels),
        spare_row=np.arange(subchannels, rows),
    )
    _form_groups(groups)
    return groups


@kernel
def _form_groups(groups: Groups) -> None:
    links, slots = groups.links, groups.slots
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            subchannel = slots.subchannel[device]
            members, size = groups.members[subchannel], groups.size[subchannel]
            add_member(links, subchannel, members, size, device, slots.station[device])
            set_power(links, members, size + 1, size, slots.power_w[device])
            groups.size[subchannel] += 1
    for subchannel in range(len(groups.row)):
        groups.latency_s[subchannel] = refresh_latency_s(
            links, subchannel, groups.members[subchannel], groups.size[subchannel]
        )


@inline
def adopt(groups: Groups, subchannel: int, lane: int) -> float:
    """Make a lane's spare group the subchannel's own. Return the change in latency."""
    old, new = groups.row[subchannel], groups.spare_row[lane]
    groups.row[subchannel], groups.spare_row[lane] = new, old
    for index in range(groups.size[new]):
        member = groups.members[new, index]
        groups.slots.power_w[member["device"]] = member["power_w"]
    change_s: float = groups.latency_s[new] - groups.latency_s[old]
    return change_s
