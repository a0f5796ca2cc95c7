"""What a running network brings to a decision: slots that are held now, and locks on them."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.errors import InvalidInputError
from duderan.model.allocation import Allocation
from duderan.model.network import Network
from duderan.objective.usable import is_usable
from duderan.problem.build import free_slots
from duderan.problem.links import Links, Problem, links_between
from duderan.problem.plan import Plan
from duderan.problem.slots import Slots, claim
from duderan.units import watts_from_dbm


def is_index(values: Ints, length: int) -> Bools:
    return (values >= 0) & (values < length)


def usable_slots(links: Links, station: Ints, subchannel: Ints) -> Bools:
    """For each device, whether this slot exists and reaches the least SNR."""
    usable = is_index(station, links.of.shape[1]) & is_index(subchannel, links.gain.shape[1])
    device = np.flatnonzero(usable)
    usable[device] = is_usable(links, links_between(links, device, station[device]), subchannel[device])
    return usable


def locked_plan(network: Network, problem: Problem, eligible: Bools) -> Plan:
    """A plan that holds only the usable locked slots of the eligible devices."""
    plan = Plan(free_slots(network), free_slots(network))
    if network.current is not None and network.locked is not None and network.locked.any():
        current, locked = network.current, network.locked & eligible
        _lock(problem.ul, plan.ul, locked, current.ul_station, current.ul_subchannel)
        _lock(problem.dl, plan.dl, locked, current.dl_station, current.dl_subchannel)
    return plan


def resume(problem: Problem, plan: Plan, current: Allocation, devices: Bools) -> None:
    """Give these devices the slots and powers that they hold now, where those are usable and free."""
    for links, slots, station, subchannel in (
        (problem.ul, plan.ul, current.ul_station, current.ul_subchannel),
        (problem.dl, plan.dl, current.dl_station, current.dl_subchannel),
    ):
        claim(links, slots, devices & ~slots.locked & usable_slots(links, station, subchannel), station, subchannel)
    known = (plan.ul.station == current.ul_station) & ~np.isnan(current.ul_power_dbm)
    power_w = np.clip(watts_from_dbm(current.ul_power_dbm), problem.min_power_w, problem.max_power_w)
    plan.ul.power_w[known] = power_w[known]


def _lock(links: Links, slots: Slots, locked: Bools, station: Ints, subchannel: Ints) -> None:
    slots.locked[:] = locked & usable_slots(links, station, subchannel)
    claim(links, slots, slots.locked, station, subchannel)
    refused = slots.locked & (slots.station < 0)
    if refused.any():
        device = int(refused.argmax())
        holder = slots.holder[station[device], subchannel[device]]
        detail = (
            f"collides with the lock of the device at index {holder} on the same slot"
            if holder >= 0
            else "is one lock more than the station's max_devices allows"
        )
        raise InvalidInputError("current.ul" if links.is_uplink else "current.dl", detail, (device,))
