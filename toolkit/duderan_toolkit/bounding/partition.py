"""A small network as a set partition over all its groups, which HiGHS solves exactly."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from duderan.arrays import Floats, Ints
from duderan_toolkit.bounding.groups import least_costs
from duderan_toolkit.bounding.instance import Direction, Instance
from duderan_toolkit.bounding.prices import Prices, beside_subchannels
from duderan_toolkit.bounding.pricing import Groups, can_follow, check_time, singles

_MOST_GROUPS = 400_000
_SCALE = 1e3  # HiGHS's tolerances are absolute, so the best known objective is scaled to this
_TOLERANCE = 1e-7


class Column(NamedTuple):
    way: int  # 0 for the uplink, 1 for the downlink
    subchannel: int
    links: Ints
    cost_s: float


def is_small(instance: Instance) -> bool:
    subchannels, devices, stations = instance.directions[0].snr.shape
    groups = sum(math.comb(stations, size) * math.perm(devices, size) for size in range(min(devices, stations) + 1))
    return 2 * int(subchannels) * groups <= _MOST_GROUPS


def solve_exactly(instance: Instance, prices: Prices, known_s: float, end_s: float) -> tuple[float, list[Column]]:
    """A lower bound, and the groups of the best decision that HiGHS found, if it found one in time."""
    columns = _hopeful_columns(instance, prices, known_s, end_s)
    program = _Program()
    stations = instance.compute_s.shape[1]
    for way, subchannel, links, cost_s in columns:
        entries: dict[_Row, float] = {("link", way, link): 1 for link in links.tolist()}
        program.add(cost_s, entries | {("subchannel", way, subchannel): 1})
    for (device, station), compute_s in np.ndenumerate(instance.compute_s):
        link = device * stations + station
        ul: dict[_Row, float] = {("link", 0, link): -1, ("device", 0, device): 1, ("hosted", link): 1}
        dl: dict[_Row, float] = {("link", 1, link): -1, ("device", 1, device): 1, ("room", station): 1}
        program.add(0, ul | {("decoupled", link): 1})
        program.add(0, dl | {("decoupled", link): -1})
        program.add(float(instance.backhaul_s[device]), {("decoupled", link): -1})
        for load in range(1, instance.most_devices[station] + 1):
            program.add(
                load * float(compute_s), {("hosted", link): -1, ("load", station, load): 1, ("open", link, load): 1}
            )
    for station, most in enumerate(instance.most_devices.tolist()):
        for load in range(1, most + 1):
            opened: dict[_Row, float] = {
                ("open", link, load): -1 for link in range(station, instance.compute_s.size, stations)
            }
            program.add(0, opened | {("load", station, load): -load, ("server", station): 1})
        program.add(0, {("room", station): -1}, most)
    bound_s, chosen = program.solve(known_s, end_s)
    return bound_s, [columns[index] for index in chosen if index < len(columns)]


_Row = tuple[str, int] | tuple[str, int, int]
_LIMITS = {
    **dict.fromkeys(("link", "hosted", "load"), (0, 0)),
    **dict.fromkeys(("decoupled", "open", "room"), (-np.inf, 0)),
    **dict.fromkeys(("subchannel", "server"), (0, 1)),
    "device": (1, 1),
}


class _Program:
    """An integer program that is built a variable at a time. A row's first word says what its limits are."""

    def __init__(self) -> None:
        self._rows: dict[_Row, int] = {}
        self._entries: list[tuple[int, int, float]] = []
        self._variables: list[tuple[float, int]] = []

    def add(self, cost_s: float, entries: dict[_Row, float], most: int = 1) -> None:
        for row, value in entries.items():
            self._entries.append((self._rows.setdefault(row, len(self._rows)), len(self._variables), value))
        self._variables.append((cost_s, most))

    def solve(self, known_s: float, end_s: float) -> tuple[float, list[int]]:
        check_time(end_s)
        rows, variables, values = np.transpose(self._entries)
        indices = rows.astype(np.int32), variables.astype(np.int32)  # older SciPy passes them to HiGHS as they are
        cost_s, most = np.transpose(self._variables)
        low, high = np.transpose([_LIMITS[row[0]] for row in self._rows])
        result = milp(
            np.minimum(cost_s / known_s, 2) * _SCALE,
            integrality=np.ones(len(most), np.int64),
            bounds=Bounds(0, most),
            constraints=LinearConstraint(coo_array((values, indices)), low, high),
            options={"time_limit": max(end_s - time.perf_counter(), 1e-3), "mip_rel_gap": _TOLERANCE},
        )
        if result.x is None or result.mip_dual_bound is None:
            return 0.0, []
        return (result.mip_dual_bound / _SCALE - _TOLERANCE) * known_s, np.flatnonzero(result.x > 0.5).tolist()


def _hopeful_columns(instance: Instance, prices: Prices, known_s: float, end_s: float) -> list[Column]:
    """Leave out each group that alone would lift the Lagrangian bound above the best known decision."""
    bound_s, _ = beside_subchannels(instance, prices)
    listed: list[tuple[int, int, Groups, Floats]] = []
    for way, (direction, price_s) in enumerate(zip(instance.directions, prices.of_links(), strict=True)):
        for subchannel in range(len(direction.snr)):
            by_size = _all_groups(direction, subchannel, end_s)
            reduced_s = [groups.cost_s - price_s[groups.links].sum(1) for groups in by_size]
            least_s = min((each.min(initial=0) for each in reduced_s), default=0)
            bound_s += least_s
            listed += [
                (way, subchannel, groups, each - least_s) for groups, each in zip(by_size, reduced_s, strict=True)
            ]
    return [
        Column(way, subchannel, groups.links[row], groups.cost_s[row])
        for way, subchannel, groups, excess_s in listed
        for row in np.flatnonzero(bound_s + excess_s <= known_s * (1 + _TOLERANCE))
    ]


def _all_groups(direction: Direction, subchannel: int, end_s: float) -> list[Groups]:
    links = singles(direction, subchannel).links[:, 0]
    follows = can_follow(links, direction.snr.shape[2])
    by_size, members = [], np.arange(len(links))[:, None]
    while len(members):
        check_time(end_s)
        by_size.append(Groups(links[members], least_costs(direction, subchannel, links[members])[0]))
        parent, added = np.nonzero(follows[members].all(1))
        members = np.column_stack((members[parent], added))
    return by_size
