"""A device goes to another station in one direction or both, or between its own CPU and the network.

It may displace a partner, who then takes its place, or goes elsewhere. Each bids for subchannels where it arrives, and
those who stay behind bid for what it leaves, so a station is judged with the spectrum that it would give.
"""

import math
from typing import NamedTuple

from duderan.compiler.jit import inline, inner
from duderan.joint import tuning
from duderan.joint.draws import below, random_bits, uniform
from duderan.joint.general.bids import Bid, place_bid
from duderan.joint.general.costs import draft_change_s, is_late_locally, transfer_s
from duderan.joint.general.journal import edit_bearer
from duderan.joint.general.moves.rebid import bid_of
from duderan.joint.general.moves.retune import balancing_step
from duderan.joint.general.moves.turn import Turn
from duderan.joint.general.spectrum import attach, detach, set_power
from duderan.joint.general.state import DOWNLINK, UPLINK, State, pair_with
from duderan.joint.proposals import proposal
from duderan.objective.compute import joining_s, leaving_s, overlap_s
from duderan.problem.links import NOBODY

STAY = -2


class Trip(NamedTuple):
    """A device's new station in each direction, or STAY. NOBODY in both is its own CPU."""

    device: int
    stations: tuple[int, int]


@inline
def draft(state: State, bearer: int, turn: Turn) -> bool:
    trip = _draw_trip(state, bearer, random_bits(turn.counter))
    partner = _draw_partner(state, bearer & DOWNLINK, trip, random_bits(turn.counter + 1))
    is_idle = partner.device == trip.device and trip.stations[bearer & DOWNLINK] == _station_of(state, bearer)
    if (
        is_idle
        and trip.stations[1 - (bearer & DOWNLINK)] == STAY
        and uniform(random_bits(turn.counter + 10), 0) > tuning.SAME_STATION_SHARE
    ):
        return False
    if not (_is_allowed(state, trip) and _is_allowed(state, partner)) or _is_hopeless(state, trip, partner, turn):
        return False
    trips, vacated_s = (trip, partner), 0.0
    for each in trips:
        for direction in range(2):
            if each.stations[direction] != STAY and state.bearers[2 * each.device + direction]["cell"] != NOBODY:
                if state.transfers[2 * each.device + direction]["most_subchannels"] > 1:
                    vacated_s += state.transfers[2 * each.device + direction]["price"] * transfer_s(
                        state, 2 * each.device + direction
                    )
                detach(state, 2 * each.device + direction)
    for index in range(4):
        each, direction = trips[index >> 1], index & DOWNLINK
        if each.stations[direction] >= 0:
            bits = random_bits(turn.counter + 2 + index)
            if not _arrive(state, 2 * each.device + direction, each.stations[direction], turn.warmth, bits):
                return False
    if vacated_s > 0 and draft_change_s(state) - tuning.MOST_HEIRS_GAIN * vacated_s > turn.allowance_s:
        return False
    for index in range(4):
        each, direction = trips[index >> 1], index & DOWNLINK
        if each.stations[direction] != STAY:
            _bequeath(state, 2 * each.device + direction, random_bits(turn.counter + 6 + index))
    return True


@inline
def _draw_trip(state: State, bearer: int, bits: int) -> Trip:
    device, direction = bearer >> 1, bearer & DOWNLINK
    is_local, choice = state.bearers[bearer]["cell"] == NOBODY, uniform(bits, 1)
    if not is_local and not state.devices[device]["must_offload"] and uniform(bits, 2) < tuning.GOING_LOCAL_SHARE:
        return Trip(device, (NOBODY, NOBODY))
    station = proposal(state.proposals, bearer, bits, 0)
    if state.devices[device]["is_coupled"] or choice < tuning.TOGETHER_SHARE:
        other = station
    else:
        other = proposal(state.proposals, bearer ^ DOWNLINK, bits, 3) if is_local else STAY
    if other == _station_of(state, bearer ^ DOWNLINK):
        other = STAY
    return Trip(device, (other, station) if direction else (station, other))


@inline
def _draw_partner(state: State, direction: int, trip: Trip, bits: int) -> Trip:
    """One of the bearers of the cell that the mover comes to. Without one, all its stations are STAY."""
    alone, station = Trip(trip.device, (STAY, STAY)), trip.stations[direction]
    if station == NOBODY:
        return alone
    cell, home = state.cells[2 * station + direction], _station_of(state, 2 * trip.device + direction)
    if cell["room"] > 0 and home != station and uniform(bits, 0) > tuning.PARTNER_SHARE:
        return alone
    partner = draw_member(state, 2 * station + direction, bits >> 15)
    if partner == NOBODY or partner >> 1 == trip.device:
        return alone
    device, choice = state.devices[partner >> 1], uniform(bits, 2)
    if not device["must_offload"] and choice < (tuning.RETURNING_SHARE if home == NOBODY else tuning.GOING_LOCAL_SHARE):
        return Trip(partner >> 1, (NOBODY, NOBODY))
    if home == NOBODY or choice > tuning.RETURNING_SHARE:
        home = proposal(state.proposals, partner, bits, 3)
    follows = trip.stations[1 - direction] == station == _station_of(state, partner ^ DOWNLINK)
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
def _station_of(state: State, bearer: int) -> int:
    return int(state.bearers[bearer]["cell"] >> 1)


@inline
def _is_allowed(state: State, trip: Trip) -> bool:
    for direction in range(2):
        bearer, station = 2 * trip.device + direction, trip.stations[direction]
        if station != STAY and state.transfers[bearer]["is_locked"]:
            return False
        if station >= 0 and pair_with(state, bearer, 2 * station + direction) == NOBODY:
            return False
    return True


@inline
def _is_hopeless(state: State, trip: Trip, partner: Trip, turn: Turn) -> bool:
    """Whether the movers' new compute latency is more than their radios and any late task could give back."""
    change_s = _least_change_s(state, trip) + _least_change_s(state, partner)
    source, target = _station_of(state, 2 * trip.device), trip.stations[UPLINK]
    if partner.stations[UPLINK] != STAY and target != STAY:
        first, second = state.devices[trip.device], state.devices[partner.device]
        crossed = first["claim"] * second["work"] + second["claim"] * first["work"]
        if target >= 0 and target == _station_of(state, 2 * partner.device):
            change_s += overlap_s(crossed, -1, state.cells[2 * target]["cpu_hz"])
        if source >= 0 and source == partner.stations[UPLINK]:
            change_s += overlap_s(crossed, -1, state.cells[2 * source]["cpu_hz"])
    return bool(change_s > turn.allowance_s)


@inline
def _least_change_s(state: State, trip: Trip) -> float:
    device, change_s = state.devices[trip.device], 0.0
    source, target = _station_of(state, 2 * trip.device), trip.stations[UPLINK]
    for direction in range(2):
        bearer = 2 * trip.device + direction
        if trip.stations[direction] != STAY:
            change_s -= state.bearers[bearer]["cost_s"]
            if source != NOBODY:
                radio_s = state.transfers[bearer]["price"] * transfer_s(state, bearer)
                change_s -= radio_s * (tuning.MOST_HARM_SAVED if target == NOBODY else tuning.MOST_RADIO_SAVED - 1)
    if source != NOBODY and trip.stations != (STAY, STAY):
        server = state.cells[2 * source]
        weighted_s = server["claims"] * server["summed_work"] / server["cpu_hz"]
        change_s -= server["lateness_s"] + server["cost_s"] - weighted_s
        if target == STAY:
            return float(change_s - device["weight"] * device["relay_s"])
        change_s -= leaving_s(
            device["claim"], device["work"], server["claims"], server["summed_work"], server["cpu_hz"]
        )
    if target == NOBODY:
        change_s += device["weight"] * device["local_s"] + state.status[0]["miss_s"] * is_late_locally(device)
    elif target == source:
        return -math.inf
    elif target != STAY:
        server = state.cells[2 * target]
        change_s += joining_s(
            device["claim"], device["work"], server["claims"], server["summed_work"], server["cpu_hz"]
        )
    return float(change_s)


@inner
def _arrive(state: State, bearer: int, station: int, warmth: float, bits: int) -> bool:
    cell, transfer = 2 * station + (bearer & DOWNLINK), state.transfers[bearer]
    if state.cells[cell]["room"] == 0:
        return False
    before = state.bearers[len(state.transfers) + bearer]
    attach(state, bearer, pair_with(state, bearer, cell))
    held, count = edit_bearer(state, bearer), max(before["count"], 1)
    is_wide_uplink = not bearer & DOWNLINK and transfer["most_subchannels"] > 1
    if is_wide_uplink:
        held["power"] = min(held["power"] * math.exp(tuning.ARRIVAL_SPREAD * (uniform(bits, 1) - 0.5)), 1.0)
    slot_s = transfer["price"] * transfer["work"] / (before["nats"] * count) if before["nats"] > 0 else 0.0
    perturbation_s = tuning.BID_PERTURBATION * warmth * slot_s
    if not place_bid(state, Bid(bearer, 0, state.windows, before["nats"] * (1 - 1 / count), perturbation_s, 1.0, bits)):
        return False
    if not bearer & DOWNLINK:
        set_power(state, bearer, held["power"] * math.exp(balancing_step(state, bearer)))
    return True


@inline
def _bequeath(state: State, leaver: int, bits: int) -> None:
    cell = state.bearers[len(state.transfers) + leaver]["cell"]
    heir = first = NOBODY if cell == NOBODY else draw_member(state, cell, bits)
    for _ in range(tuning.HEIRS if heir != NOBODY else 0):
        transfer = state.transfers[heir]
        if not transfer["is_locked"] and state.bearers[heir]["count"] < transfer["most_subchannels"]:
            place_bid(state, bid_of(state, heir, 0, state.windows, 1.0, 0.0, bits))
        heir = state.bearers[heir]["next"] if state.bearers[heir]["next"] != NOBODY else state.cells[cell]["first"]
        if heir == first:
            return
