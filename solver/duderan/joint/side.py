"""One direction of the search: its slots and its cohorts."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import WIDTH
from duderan.joint.cohort import MEMBER, Members, PowerRange, enlist, price, set_power
from duderan.problem.links import NOBODY, Links
from duderan.problem.slots import Slots


class Side(NamedTuple):
    links: Links
    slots: Slots
    limits: PowerRange
    # Cohorts live in rows. They are edited in spare rows, and kept by exchanging row numbers.
    members: Members  # rows x largest cohort
    size: Ints  # by row
    cohort_s: Floats  # by row
    row: Ints  # by subchannel
    spare_row: Ints  # by lane


def new_side(links: Links, slots: Slots, limits: PowerRange) -> Side:
    """It works on `slots` in place."""
    (stations, subchannels), devices = slots.holder.shape, len(slots.station)
    rows = subchannels + WIDTH
    side = Side(
        links,
        slots,
        limits,
        members=np.empty((rows, min(stations, devices) + 1), MEMBER),
        size=np.zeros(rows, np.int64),
        cohort_s=np.zeros(rows),
        row=np.arange(subchannels),
        spare_row=np.arange(subchannels, rows),
    )
    _form_cohorts(side)
    return side


@kernel
def _form_cohorts(side: Side) -> None:
    links, slots = side.links, side.slots
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            subchannel = slots.subchannel[device]
            members, size = side.members[subchannel], side.size[subchannel]
            enlist(links, subchannel, members, size, device, slots.station[device])
            set_power(links, members, size + 1, size, slots.power_w[device])
            side.size[subchannel] += 1
    for subchannel in range(len(side.row)):
        side.cohort_s[subchannel] = price(links, subchannel, side.members[subchannel], side.size[subchannel])


@inline
def adopt(side: Side, subchannel: int, lane: int) -> float:
    """Make a lane's spare cohort the subchannel's own. Return the change in latency."""
    old, new = side.row[subchannel], side.spare_row[lane]
    side.row[subchannel], side.spare_row[lane] = new, old
    for index in range(side.size[new]):
        member = side.members[new, index]
        side.slots.power_w[member["device"]] = member["power_w"]
    change_s: float = side.cohort_s[new] - side.cohort_s[old]
    return change_s
