"""Giving devices back the further subchannels that they hold in the running network. A plan has only the first."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.compiler.jit import kernel
from duderan.model.network import Network
from duderan.problem.plan import Plan
from duderan.problem.running import held_station, locked_plan, refuse_lock, usable_subchannels
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.slots import Slots, grants_in


def holds_several(network: Network) -> bool:
    """Whether any device does, in a network that allows it."""
    current = network.current
    if current is None or not (current._has_several("ul") or current._has_several("dl")):
        return False
    return bool(network.devices.most_subchannels(network.radio).max(initial=1) > 1)


def widened(network: Network, problem: Problem, plan: Plan, *, only_locks: bool) -> Schedule:
    """As far as they are free and within the rules. Locks come first."""
    grants = []
    for links, slots in ((problem.ul, plan.ul), (problem.dl, plan.dl)):
        holder, count = slots.holder.copy(), np.ones(len(slots.station), np.int64)
        for devices in (slots.locked,) if only_locks else (slots.locked, ~slots.locked):
            _widen(network, links, slots, devices, holder, count)
        grants.append(grants_in(links, holder, slots.power_w / count))
    return Schedule(*grants)


def with_locks_reserved(network: Network, problem: Problem, covered: Bools) -> Problem:
    """A problem in which nobody else can use a locked device's further slots. It is the same one if there are none."""
    if not holds_several(network) or network.locked is None or not network.locked.any():
        return problem
    both = []
    for links, slots in zip((problem.ul, problem.dl), locked_plan(network, problem, covered), strict=True):
        holder = slots.holder.copy()
        loser, winner = _widen(network, links, slots, slots.locked, holder, np.ones(len(covered), np.int64))
        if loser != NOBODY:
            raise refuse_lock(links, loser, winner)
        gain = links.gain.copy()
        gain[:-1][(holder != slots.holder)[links.station]] = 0
        both.append(links._replace(gain=gain))
    return problem._replace(ul=both[0], dl=both[1])


def _widen(network: Network, links: Links, slots: Slots, devices: Bools, holder: Ints, count: Ints) -> tuple[int, int]:
    assert network.current is not None
    device, subchannel = usable_subchannels(links, network.current)
    is_wanted = (devices & (slots.station == held_station(links, network.current)))[device]
    is_contiguous = links.is_uplink and network.radio.contiguous_uplink
    most = network.devices.most_subchannels(network.radio)
    return _take_further(slots, device[is_wanted], subchannel[is_wanted], most, is_contiguous, holder, count)


@kernel
def _take_further(
    slots: Slots, devices: Ints, subchannels: Ints, most: Ints, is_contiguous: bool, holder: Ints, count: Ints
) -> tuple[int, int]:
    """Return a device that found one of its slots taken, and the holder; or NOBODY twice."""
    loser = winner = NOBODY
    for index, device in enumerate(devices):
        station, first, subchannel = slots.station[device], slots.subchannel[device], subchannels[index]
        follows = subchannel == first + count[device] if is_contiguous else subchannel > first
        if station != NOBODY and follows and count[device] < most[device]:
            if holder[station, subchannel] == NOBODY:
                holder[station, subchannel] = device
                count[device] += 1
            else:
                loser, winner = device, holder[station, subchannel]
    return loser, winner
