"""Drawing where a device goes in a relocation, and whom it displaces."""

from typing import NamedTuple

from duderan.annealing.draws import below, uniform
from duderan.compiler.jit import inline
from duderan.joint.general import tuning
from duderan.joint.general.state import DOWNLINK, State, pair_with
from duderan.joint.slots.proposals import proposal
from duderan.radio.links import NOBODY

STAY = -2


class Trip(NamedTuple):
    """A device's new station in each direction, or STAY. NOBODY in both is its own CPU."""

    device: int
    stations: tuple[int, int]


@inline
def draw_trip(state: State, bearer: int, bits: int) -> Trip:
    device, direction = bearer >> 1, bearer & DOWNLINK
    is_local, choice = state.bearers[bearer]["cell"] == NOBODY, uniform(bits, 1)
    if not is_local and not state.devices[device]["must_offload"] and uniform(bits, 2) < tuning.VARIANT_SHARE:
        return Trip(device, (NOBODY, NOBODY))
    station = proposal(state.proposals, bearer, bits, 0)
    if state.devices[device]["is_coupled"] or choice < tuning.VARIANT_SHARE:
        other = station
    else:
        other = proposal(state.proposals, bearer ^ DOWNLINK, bits, 3) if is_local else STAY
    if other == station_of(state, bearer ^ DOWNLINK):
        other = STAY
    return Trip(device, (other, station) if direction else (station, other))


@inline
def draw_partner(state: State, direction: int, trip: Trip, bits: int) -> Trip:
    """One of the bearers of the cell that the mover comes to. Without one, all its stations are STAY."""
    alone, station = Trip(trip.device, (STAY, STAY)), trip.stations[direction]
    if station == NOBODY:
        return alone
    cell, home = state.cells[2 * station + direction], station_of(state, 2 * trip.device + direction)
    if cell["room"] > 0 and home != station and uniform(bits, 0) > tuning.VARIANT_SHARE:
        return alone
    partner = draw_member(state, 2 * station + direction, bits >> 15)
    if partner == NOBODY or partner >> 1 == trip.device:
        return alone
    device = state.devices[partner >> 1]
    if not device["must_offload"] and (home == NOBODY or uniform(bits, 2) < tuning.VARIANT_SHARE):
        return Trip(partner >> 1, (NOBODY, NOBODY))
    if home == NOBODY:
        home = proposal(state.proposals, partner, bits, 3)
    follows = trip.stations[1 - direction] == station == station_of(state, partner ^ DOWNLINK)
    other = home if (device["is_coupled"] or follows) and home != station else STAY
    return Trip(partner >> 1, (other, home) if direction else (home, other))


@inline
def draw_member(state: State, cell: int, bits: int) -> int:
    """NOBODY if it has none."""
    member, count = state.cells[cell]["first"], 0
    while member != NOBODY:
        member, count = state.bearers[member]["next"], count + 1
    member = state.cells[cell]["first"]
    for _ in range(below(bits, 0, count)):
        member = state.bearers[member]["next"]
    return int(member)


@inline
def station_of(state: State, bearer: int) -> int:
    return int(state.bearers[bearer]["cell"] >> 1)


@inline
def is_allowed(state: State, trip: Trip) -> bool:
    for direction in range(2):
        bearer, station = 2 * trip.device + direction, trip.stations[direction]
        if station != STAY and state.transfers[bearer]["is_locked"]:
            return False
        if station >= 0 and pair_with(state, bearer, 2 * station + direction) == NOBODY:
            return False
    return True
