"""The transportation problem of a full network: devices to stations of limited capacity, at the least summed cost.

It is solved by successive shortest paths. A full station has a price, which is what one more place there would
save. SciPy's assignment solvers would need a column for every slot, where this needs an entry for every link.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.clock import Deadline, has_passed
from duderan.compiler.jit import inline, kernel
from duderan.radio.links import NOBODY, Links
from duderan.radio.shortlist import list_least

# Only a device's cheapest links are tried, so that a dense channel takes no longer than a sparse one.
CANDIDATES = 12
_DEVICES_PER_CLOCK = 16


class Costs(NamedTuple):
    link_s: Floats  # L; infinite where the station cannot serve the device
    refusal_s: Floats  # K; of leaving a device out
    capacity: Ints  # M


class _Assignment(NamedTuple):
    candidates: Ints  # K x CANDIDATES links
    link: Ints  # K
    members: Ints  # M x N; each station's devices, at the front of its row
    load: Ints  # M
    price_s: Floats  # M


class _Dijkstra(NamedTuple):
    distance_s: Floats  # M
    entering_link: Ints  # M; by which a device would move in
    is_reached: Bools  # M
    reached: Ints  # M; stations, the settled ones first


@kernel
def assign_at_least_cost(links: Links, costs: Costs, order: Ints, deadline: Deadline) -> tuple[Ints, Floats]:
    """Each device's link, or NOBODY, and each station's price. Ties go to the device that is earlier in `order`.

    At the deadline it stops, with the rest of `order` left out.
    """
    stations = len(costs.capacity)
    assignment = _Assignment(
        np.full((len(links.bits), CANDIDATES), NOBODY),
        np.full(len(links.bits), NOBODY),
        np.full((stations, links.gain.shape[1]), NOBODY),
        np.zeros(stations, np.int64),
        np.zeros(stations),
    )
    paths = _Dijkstra(
        np.zeros(stations), np.zeros(stations, np.int64), np.zeros(stations, np.bool_), np.zeros(stations, np.int64)
    )
    for turn, device in enumerate(order):
        if turn % _DEVICES_PER_CLOCK == 0 and has_passed(deadline):
            break
        list_least(links, costs.link_s, device, assignment.candidates[device])
        _add(links, costs, assignment, paths, device)
    return assignment.link, assignment.price_s


@inline
def _add(links: Links, costs: Costs, assignment: _Assignment, paths: _Dijkstra, newcomer: int) -> None:
    """The cheapest chain of moves ends at a free place, or with one device left out, which may be the newcomer."""
    least_s, last_station, last_place = costs.refusal_s[newcomer], NOBODY, NOBODY
    settled, reached = 0, _relax(links, costs, assignment, paths, newcomer, 0.0, 0, 0.0)
    while settled < reached:
        station = _nearest(paths, settled, reached)
        distance_s, load = paths.distance_s[station], assignment.load[station]
        if distance_s >= least_s:
            break
        settled += 1
        if load < costs.capacity[station]:
            least_s, last_station, last_place = distance_s, station, load
            assignment.load[station] += 1
            break
        for place in range(load):
            member = assignment.members[station, place]
            leaving_s = distance_s - costs.link_s[assignment.link[member]] - assignment.price_s[station]
            if leaving_s + costs.refusal_s[member] < least_s:
                least_s, last_station, last_place = leaving_s + costs.refusal_s[member], station, place
            reached = _relax(links, costs, assignment, paths, member, leaving_s, reached, distance_s)
    for position in range(reached):
        station = paths.reached[position]
        paths.is_reached[station] = False
        assignment.price_s[station] += max(least_s - paths.distance_s[station], 0.0)
    _move_along(links, assignment, paths, last_station, last_place)


@inline
def _relax(
    links: Links,
    costs: Costs,
    assignment: _Assignment,
    paths: _Dijkstra,
    device: int,
    leaving_s: float,
    reached: int,
    settled_s: float,
) -> int:
    """Let a device move to each of its stations. No path may be shorter than those settled, as rounding would allow."""
    for link in assignment.candidates[device]:
        if link == NOBODY:
            break
        station = links.station[link]
        distance_s = max(leaving_s + costs.link_s[link] + assignment.price_s[station], settled_s)
        if not paths.is_reached[station] and distance_s < np.inf:
            paths.reached[reached], paths.is_reached[station], paths.distance_s[station] = station, True, np.inf
            reached += 1
        if distance_s < paths.distance_s[station]:
            paths.distance_s[station], paths.entering_link[station] = distance_s, link
    return reached


@inline
def _nearest(paths: _Dijkstra, settled: int, reached: int) -> int:
    """The nearest station that is not settled, which is moved up behind those that are."""
    best = settled
    for position in range(settled + 1, reached):
        if paths.distance_s[paths.reached[position]] < paths.distance_s[paths.reached[best]]:
            best = position
    station: int = paths.reached[best]
    paths.reached[best], paths.reached[settled] = paths.reached[settled], station
    return station


@inline
def _move_along(links: Links, assignment: _Assignment, paths: _Dijkstra, station: int, place: int) -> None:
    """From the chain's end back to the newcomer, each device takes the place of the one that moved before it."""
    if station != NOBODY and assignment.members[station, place] != NOBODY:
        assignment.link[assignment.members[station, place]] = NOBODY
    while station != NOBODY:
        device = links.device[paths.entering_link[station]]
        old_link = assignment.link[device]
        assignment.link[device], assignment.members[station, place] = paths.entering_link[station], device
        station, place = NOBODY if old_link == NOBODY else links.station[old_link], 0
        while station != NOBODY and assignment.members[station, place] != device:
            place += 1
