"""The order in which devices are admitted."""

import numpy as np

from duderan.admission.feasibility import admit, least_per_device
from duderan.admission.full_load import FullLoad
from duderan.admission.transportation import Costs, assign_at_least_cost
from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.clock import Deadline
from duderan.model.network import Network
from duderan.problem.plan import Plan
from duderan.radio.links import NOBODY, Problem

# Each round learns the interference from the last one's choice. More rounds gain nothing on generated networks.
_ROUNDS = 4
_TIME_SHARE = 0.5
# A link's cost counts up to this many medians, so that sums of costs keep their digits.
_MOST_MEDIANS = 1e6
# Leaving a device out costs this many of the dearest link, and more again by a factor for each class above the lowest.
_LEAST_REFUSAL, _REFUSAL_PER_CLASS = 4.0, 8.0
_NEWCOMER, _IN_SERVICE, _LOCKED = range(3)
# How much a device needs a slot: it can do without; its own CPU would be late; it has none; it has a deadline too.
CAN_WORK_LOCALLY, LATE_LOCALLY, MUST_OFFLOAD, URGENT = range(4)
_CLASS_BY_NEED = np.array([[0, 1, 2, 3], [0, 1, 4, 5], [6, 6, 6, 6]])  # a row for newcomers, in service and locked


def standing_of(network: Network, locks: Plan, is_pinned: Bools, need: Ints | None) -> Ints:
    """Each device's class: locked ones are highest, then those in service. With `need`, those with a CPU are lowest."""
    standing = np.zeros(len(network.devices), np.int64)
    if network.current is not None:
        is_locked = locks.ul.locked | locks.dl.locked | is_pinned
        standing = np.where(is_locked, _LOCKED, np.where(network.current.served, _IN_SERVICE, _NEWCOMER))
    return standing if need is None else _CLASS_BY_NEED[standing, need]


def admit_devices(
    network: Network,
    problem: Problem,
    covered: Bools,
    locks: Plan,
    standing: Ints,
    rsrp_weakness_db: Floats,
    deadline: Deadline,
) -> Bools:
    """Class by class, from the highest. Where not all of a class fit, the cheapest are served.

    Finding those gets a share of the time until the deadline. If that is too little, the strongest are served.
    """
    weakness_db = least_per_device(problem.dl, rsrp_weakness_db)
    strongest_first = np.lexsort((weakness_db, -standing))
    strongest_first = strongest_first[covered[strongest_first]]
    by_strength = admit(problem, strongest_first, locks.ul, locks.dl, False)
    if np.count_nonzero(by_strength) in (0, len(strongest_first)):
        return by_strength
    deadline = deadline.share(_TIME_SHARE)
    cheapest_first = _cheapest_first(network, problem, locks, standing, strongest_first, deadline)
    if cheapest_first is strongest_first:
        return by_strength
    by_cost = admit(problem, cheapest_first, locks.ul, locks.dl, False)
    return by_cost if _served_by_class(by_cost, standing) >= _served_by_class(by_strength, standing) else by_strength


def _served_by_class(admitted: Bools, standing: Ints) -> list[int]:
    counts: list[int] = np.bincount(standing[admitted], minlength=standing.max() + 1)[::-1].tolist()
    return counts


def _cheapest_first(
    network: Network, problem: Problem, locks: Plan, standing: Ints, devices: Ints, deadline: Deadline
) -> Ints:
    """`devices` by class. In each, those that the cheapest assignment to stations serves come first."""
    links, capacity = problem.ul, np.minimum(network.stations.max_devices, network.radio.subchannels)
    locked_station = np.where(locks.ul.locked, locks.ul.station, locks.dl.station)[links.device]
    is_barred = (locked_station != NOBODY) & (locked_station != links.station)
    if deadline.left_s() <= 0:
        return devices
    load, order = FullLoad(problem, capacity), devices
    for rounds_left in reversed(range(_ROUNDS)):
        costs = _bounded_costs(np.where(is_barred, np.inf, load.link_costs_s()), standing, capacity)
        link, price_s = assign_at_least_cost(links, costs, devices, deadline)
        if deadline.left_s() <= 0:
            break
        priced_s = least_per_device(links, costs.link_s + price_s[links.station])
        order = devices[np.lexsort((priced_s[devices], link[devices] == NOBODY, -standing[devices]))]
        if rounds_left:
            load.learn_from(link[link != NOBODY])
    return order


def _bounded_costs(link_s: Floats, standing: Ints, capacity: Ints) -> Costs:
    is_open = link_s < np.inf
    positive_s = link_s[is_open & (link_s > 0)]
    dearest_s = min(positive_s.max(), _MOST_MEDIANS * float(np.median(positive_s))) if positive_s.size else 1.0
    bounded_s = np.where(is_open, np.minimum(link_s, dearest_s), np.inf)
    return Costs(bounded_s, dearest_s * _LEAST_REFUSAL * _REFUSAL_PER_CLASS**standing, capacity)
