"""What a running network brings to a decision: slots that are held now, and locks on them."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.errors import InvalidInputError
from duderan.model.allocation import NO_SUBCHANNEL, Allocation
from duderan.model.array_input import flattened
from duderan.model.network import Network
from duderan.problem.build import free_slots
from duderan.problem.plan import Plan
from duderan.radio.links import Links, Problem, links_between
from duderan.radio.slots import Slots, claim
from duderan.radio.usable import is_usable
from duderan.units import watts_from_dbm


def is_index(values: Ints, length: int) -> Bools:
    return (values >= 0) & (values < length)


def direction_of(links: Links) -> str:
    return "ul" if links.is_uplink else "dl"


def held_station(links: Links, allocation: Allocation) -> Ints:
    return allocation.ul_station if links.is_uplink else allocation.dl_station


def held_subchannels(links: Links, allocation: Allocation) -> tuple[Ints, Ints]:
    """The device and subchannel of each slot that is named, in that order, whether it exists or not."""
    if allocation._has_several(direction_of(links)):
        return flattened(allocation.ul_subchannels if links.is_uplink else allocation.dl_subchannels)
    subchannel = allocation.ul_subchannel if links.is_uplink else allocation.dl_subchannel
    device = np.flatnonzero(subchannel != NO_SUBCHANNEL)
    return device, subchannel[device]


def usable_slots(links: Links, device: Ints, station: Ints, subchannel: Ints) -> Bools:
    """Whether each of these slots exists, and may be given to this device."""
    usable = is_index(station, links.of.shape[1]) & is_index(subchannel, links.gain.shape[1])
    usable[usable] = is_usable(links, links_between(links, device[usable], station[usable]), subchannel[usable])
    return usable


def usable_subchannels(links: Links, allocation: Allocation) -> tuple[Ints, Ints]:
    """Those of `held_subchannels` that are usable."""
    device, subchannel = held_subchannels(links, allocation)
    usable = usable_slots(links, device, held_station(links, allocation)[device], subchannel)
    return device[usable], subchannel[usable]


def knows_only_station(links: Links, allocation: Allocation) -> Bools:
    subchannel = allocation.ul_subchannel if links.is_uplink else allocation.dl_subchannel
    knows_only: Bools = (subchannel == NO_SUBCHANNEL) & (held_station(links, allocation) >= 0)
    return knows_only


def locked_plan(network: Network, problem: Problem, eligible: Bools) -> Plan:
    """A plan that holds only the first usable locked slots of the eligible devices."""
    plan = Plan(free_slots(network), free_slots(network))
    if network.current is not None and network.locked is not None and network.locked.any():
        _lock(problem.ul, plan.ul, network.locked & eligible, network.current)
        _lock(problem.dl, plan.dl, network.locked & eligible, network.current)
    return plan


def resume(problem: Problem, plan: Plan, current: Allocation, devices: Bools) -> None:
    """Give these devices the first usable slots that they hold now, where those are free, and their total powers."""
    for links, slots in ((problem.ul, plan.ul), (problem.dl, plan.dl)):
        subchannel = _first_usable(links, current)
        is_wanted = devices & ~slots.locked & (subchannel != NO_SUBCHANNEL)
        claim(links, slots, is_wanted, held_station(links, current), subchannel)
    known = (plan.ul.station == current.ul_station) & ~np.isnan(current.ul_power_dbm)
    power_w = np.clip(watts_from_dbm(current.ul_power_dbm), problem.min_power_w, problem.max_power_w)
    plan.ul.power_w[known] = power_w[known]


def refuse_lock(links: Links, device: int, holder: int) -> InvalidInputError:
    detail = (
        f"collides with the lock of the device at index {holder} on the same slot"
        if holder >= 0
        else "is one lock more than the station's max_devices allows"
    )
    return InvalidInputError(f"current.{direction_of(links)}", detail, (device,))


def _first_usable(links: Links, allocation: Allocation) -> Ints:
    (device, subchannel), first = usable_subchannels(links, allocation), np.full(len(allocation), NO_SUBCHANNEL)
    is_first = np.diff(device, prepend=-1) != 0
    first[device[is_first]] = subchannel[is_first]
    return first


def _lock(links: Links, slots: Slots, locked: Bools, current: Allocation) -> None:
    station, subchannel = held_station(links, current), _first_usable(links, current)
    slots.locked[:] = locked & (subchannel != NO_SUBCHANNEL)
    claim(links, slots, slots.locked, station, subchannel)
    refused = slots.locked & (slots.station < 0)
    if refused.any():
        device = int(refused.argmax())
        raise refuse_lock(links, device, slots.holder[station[device], subchannel[device]])
