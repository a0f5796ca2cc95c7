"""`strongest` under `grants`: the coupled strongest cell, and each station's carrier in equal exclusive parts."""

import numpy as np

from duderan.arrays import Ints
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY, Links, Problem, links_between
from duderan.radio.slots import Slots, grants_in
from duderan.radio.usable import is_usable


def dealt_out(problem: Problem, plan: Plan, most_subchannels: Ints) -> Schedule:
    """Uplinks keep their power on each subchannel, as far as their most allows."""
    ul, dl = (
        _deal(links, slots, most_subchannels) for links, slots in zip((problem.ul, problem.dl), plan, strict=True)
    )
    count = np.bincount(ul[ul != NOBODY], minlength=len(most_subchannels)).clip(1)
    power_w = np.minimum(plan.ul.power_w, problem.max_power_w / count)
    return Schedule(grants_in(problem.ul, ul, power_w), grants_in(problem.dl, dl, power_w))


def _deal(links: Links, slots: Slots, most: Ints) -> Ints:
    """The holders. A station stays as it is if it has a lock, or if a device could not use all of its part."""
    holder, subchannels = slots.holder.copy(), slots.holder.shape[1]
    for station in np.unique(slots.station[(slots.station != NOBODY) & (most > 1)]).tolist():
        members = np.flatnonzero(slots.station == station)
        turn = np.arange(subchannels) * len(members) // subchannels
        subchannel = np.flatnonzero(np.arange(subchannels) - np.searchsorted(turn, turn) < most[members[turn]])
        device = members[turn[subchannel]]
        link = links_between(links, device, np.full(len(device), station))
        if is_usable(links, link, subchannel).all() and not slots.locked[members].any():
            holder[station] = NOBODY
            holder[station, subchannel] = device
    return holder
