"""Giving each device one station for both directions. Only a lock on two different stations is left as it is."""

import numpy as np

from duderan.admission.augment import place_remaining
from duderan.admission.feasibility import admit
from duderan.arrays import Bools
from duderan.model.network import Network
from duderan.paper.association import Association
from duderan.problem.pins import can_stay, free_at_one_station, pinned_to, usable_links
from duderan.problem.plan import Plan
from duderan.radio.links import NOBODY, Problem
from duderan.radio.slots import Slots, move_together


def coupled_problem(network: Network, problem: Problem) -> tuple[Problem, Bools]:
    """It allows only the links that work both ways. Also return which devices are coupled."""
    current, locked = network.current, network.locked
    is_coupled, station = np.ones(len(network.devices), np.bool_), np.full(len(network.devices), NOBODY)
    if current is not None and locked is not None:
        stays = can_stay(problem.ul, current.ul_station) & can_stay(problem.dl, current.dl_station)
        is_coupled = ~(locked & current.decoupled & stays)
    works = usable_links(problem.ul) & usable_links(problem.dl) | np.append(~is_coupled[problem.ul.device], False)
    ul, dl = (links._replace(is_allowed=links.is_allowed & works) for links in (problem.ul, problem.dl))
    if current is not None and locked is not None:
        # A lock in one direction takes the other along.
        for held in (current.dl_station, current.ul_station):
            station = np.where(locked & is_coupled & can_stay(ul, held), held, station)
    return problem._replace(ul=pinned_to(ul, station), dl=pinned_to(dl, station)), is_coupled


def couple(association: Association, problem: Problem, plan: Plan, is_coupled: Bools) -> None:
    """Move downlinks to their uplinks' stations. A device that does not fit there tries others, or goes without."""
    served = plan.ul.station != NOBODY
    at_uplink = problem._replace(dl=pinned_to(problem.dl, np.where(is_coupled, plan.ul.station, NOBODY)))
    _vacate(plan.dl, is_coupled & (plan.dl.station != plan.ul.station) & ~plan.dl.locked)
    fits = admit(at_uplink, np.flatnonzero(served), plan.ul, plan.dl, False)
    misfits = served & ~fits
    for slots in plan:
        _vacate(slots, misfits)
    association.fill_at(at_uplink.dl, plan.dl, plan.ul.station, fits)
    place_remaining(at_uplink.dl, plan.dl, fits)
    for device in np.flatnonzero(misfits).tolist():
        place_anywhere(problem, plan, device)


def _vacate(slots: Slots, devices: Bools) -> None:
    device = np.flatnonzero(devices & (slots.station != NOBODY))
    slots.holder[slots.station[device], slots.subchannel[device]] = NOBODY
    np.add.at(slots.room, slots.station[device], 1)
    slots.station[device] = slots.subchannel[device] = NOBODY
    slots.locked[device] = False


def place_anywhere(problem: Problem, plan: Plan, device: int) -> bool:
    """At one station, if any has room."""
    if (free := free_at_one_station(problem, plan, device)) is not None:
        for links, slots, subchannel in zip((problem.ul, problem.dl), plan, free[1:], strict=True):
            move_together(links, slots, np.array([device]), np.array([free[0]]), np.array([subchannel]))
    return free is not None
