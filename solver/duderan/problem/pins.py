"""Keeping a device at one station, whatever its subchannels, by allowing it no other link."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.model.network import Network
from duderan.problem.plan import Plan
from duderan.problem.running import held_station, knows_only_station
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.usable import is_loud_enough, is_usable


def usable_links(links: Links) -> Bools:
    """L + 1: whether any of its subchannels is."""
    usable: Bools = (
        is_loud_enough(links.gain.max(axis=1) * links.full_power_w, links.air.min_signal_w) & links.is_allowed
    )
    return usable


def can_stay(links: Links, station: Ints) -> Bools:
    """For each device, whether it has a usable slot at this station."""
    found = np.zeros(len(station), np.bool_)
    found[links.device[usable_links(links)[:-1] & (links.station == station[links.device])]] = True
    return found


def pinned_to(links: Links, station: Ints) -> Links:
    """Devices whose station is NOBODY stay free."""
    wanted = station[links.device]
    return links._replace(is_allowed=links.is_allowed & np.append((wanted == NOBODY) | (wanted == links.station), True))


def free_at_one_station(problem: Problem, plan: Plan, device: int) -> tuple[int, int, int] | None:
    """The device's strongest station with a free usable slot each way, and those two subchannels."""
    own, subchannels = np.arange(*problem.ul.first[device : device + 2]), np.arange(plan.ul.holder.shape[1])
    station = problem.ul.station[own]
    ul, dl = (
        is_usable(links, own[:, None], subchannels)
        & (slots.holder[station] == NOBODY)
        & (slots.room[station, None] > 0)
        for links, slots in ((problem.ul, plan.ul), (problem.dl, plan.dl))
    )
    if not (fits := ul.any(axis=1) & dl.any(axis=1)).any():
        return None
    best = np.where(fits, (problem.dl.gain[own] * dl).max(axis=1) * problem.dl.full_power_w[own], -1).argmax()
    return int(station[best]), int(ul[best].argmax()), int(dl[best].argmax())


def with_station_locks(network: Network, problem: Problem) -> tuple[Problem, Bools]:
    """A lock that names no subchannel holds the station alone. Also return the devices that have such a lock."""
    current, locked, is_pinned = network.current, network.locked, np.zeros(len(network.devices), np.bool_)
    if current is None or locked is None or not locked.any():
        return problem, is_pinned
    both = [problem.ul, problem.dl]
    for direction, links in enumerate(both):
        if (pins := locked & knows_only_station(links, current)).any():
            pins &= can_stay(links, held_station(links, current))
            both[direction] = pinned_to(links, np.where(pins, held_station(links, current), NOBODY))
            is_pinned |= pins
    return problem._replace(ul=both[0], dl=both[1]), is_pinned
