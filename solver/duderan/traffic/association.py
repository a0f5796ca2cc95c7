"""Giving each device its strongest cell. Where `max_devices` fills stations, others move aside to make room."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.compiler.jit import allocating, inline, inner, kernel
from duderan.radio.links import NOBODY
from duderan.traffic.scene import DL, UL, Scene


class Choices(NamedTuple):
    is_open: Bools  # 2 x P; the pairs that may serve each direction
    wanted: Ints  # 2 x K; a station that comes before the strongest, or NOBODY
    room: Ints  # 2 x M
    order: Ints  # the devices to place, from the one with the best claim
    is_coupled: bool  # downlinks then follow the uplinks, and the uplink's row holds for both


class _Matching(NamedTuple):
    """Of one direction's devices to stations."""

    station: Ints  # K
    room: Ints  # M
    first: Ints  # M; each station's devices are a linked list
    following: Ints  # K
    mover: Ints  # M; the device that would come to each station that the search for room has reached
    reached_in: Ints  # M; the number of that search
    queue: Ints  # M


@kernel
def associate(scene: Scene, choices: Choices) -> Ints:
    """2 x K stations, with NOBODY for those that do not fit."""
    ul, dl = _new_matching(len(scene.tasks), choices.room[UL]), _new_matching(len(scene.tasks), choices.room[DL])
    # A failed search keeps its number, and so its marks, since the stations that it reached stay full.
    ul_search = dl_search = 1
    for device in choices.order:
        ul_end = _find_room(scene, choices.is_open[UL], ul, device, choices.wanted[UL, device], ul_search)
        if ul_end == NOBODY:
            continue
        ul_search += 1
        if not choices.is_coupled:
            dl_end = _find_room(scene, choices.is_open[DL], dl, device, choices.wanted[DL, device], dl_search)
            if dl_end == NOBODY:
                continue
            dl_search += 1
            _shift(dl, dl_end)
        _shift(ul, ul_end)
    station = np.empty((2, len(scene.tasks)), np.int64)
    for device in range(len(scene.tasks)):
        station[UL, device], station[DL, device] = (
            ul.station[device],
            (ul if choices.is_coupled else dl).station[device],
        )
    return station


@allocating
def _new_matching(devices: int, room: Ints) -> _Matching:
    by_device, by_station = np.full((2, devices), NOBODY), np.full((4, len(room)), NOBODY)
    return _Matching(
        by_device[0], room.copy(), by_station[0], by_device[1], by_station[1], by_station[2], by_station[3]
    )


@inner
def _find_room(scene: Scene, is_open: Bools, matching: _Matching, device: int, wanted: int, search: int) -> int:
    """A station with room, at the end of the shortest chain of moves that lets the device in; or NOBODY."""
    found, queued = _reach(scene, is_open, matching, device, wanted, search, 0)
    taken = 0
    while found == NOBODY and taken < queued:
        member, taken = matching.first[matching.queue[taken]], taken + 1
        while found == NOBODY and member != NOBODY:
            found, queued = _reach(scene, is_open, matching, member, NOBODY, search, queued)
            member = matching.following[member]
    return found


@inline
def _reach(
    scene: Scene, is_open: Bools, matching: _Matching, device: int, wanted: int, search: int, queued: int
) -> tuple[int, int]:
    """Queue the device's stations that are new to the search. Return the best that has room, and the queue's length."""
    best, best_db = NOBODY, -np.inf
    for pair in range(scene.first_pair[device], scene.first_pair[device + 1]):
        station = scene.pairs[pair]["station"] + 0
        if is_open[pair] and matching.reached_in[station] != search:
            matching.reached_in[station], matching.mover[station], matching.queue[queued] = search, device, station
            rsrp_db, queued = np.inf if station == wanted else scene.pairs[pair]["rsrp_db"], queued + 1
            if matching.room[station] > 0 and (rsrp_db > best_db or (rsrp_db == best_db and station < best)):
                best, best_db = station, rsrp_db
    return best, queued


@inline
def _shift(matching: _Matching, station: int) -> None:
    """Make the moves of the chain that ends here."""
    matching.room[station] -= 1
    while station != NOBODY:
        device = matching.mover[station]
        before = matching.station[device]
        if before != NOBODY and matching.first[before] == device:
            matching.first[before] = matching.following[device]
        elif before != NOBODY:
            member = matching.first[before]
            while matching.following[member] != device:
                member = matching.following[member]
            matching.following[member] = matching.following[device]
        matching.station[device], matching.following[device] = station, matching.first[station]
        matching.first[station], station = device, before
