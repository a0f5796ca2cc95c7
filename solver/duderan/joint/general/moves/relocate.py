"""A device goes to another station in one direction or both, or between its own CPU and the network.

It may displace a partner, who then takes its place, or goes elsewhere. Each bids for subchannels where it arrives, and
those who stay behind bid for what it leaves, so a station is judged with the spectrum that it would give.
"""

import math

from duderan.annealing.draws import random_bits, uniform
from duderan.compiler.jit import inline, inner
from duderan.joint.general import tuning
from duderan.joint.general.bids import Bid, place_bid
from duderan.joint.general.costs import draft_change_s, transfer_s
from duderan.joint.general.journal import edit_bearer
from duderan.joint.general.moves.rebid import bid_of
from duderan.joint.general.moves.retune import balancing_step
from duderan.joint.general.moves.turn import Turn
from duderan.joint.general.pruning import is_hopeless
from duderan.joint.general.spectrum import attach, detach, set_power
from duderan.joint.general.state import DOWNLINK, State, pair_with
from duderan.joint.general.trips import STAY, Trip, draw_member, draw_partner, draw_trip, is_allowed, station_of
from duderan.radio.links import NOBODY


@inline
def draft(state: State, bearer: int, turn: Turn) -> bool:
    trip = draw_trip(state, bearer, random_bits(turn.counter))
    partner = draw_partner(state, bearer & DOWNLINK, trip, random_bits(turn.counter + 1))
    if not _is_worth_playing(state, bearer, trip, partner, turn):
        return False
    trips, vacated_s = (trip, partner), 0.0
    for index in range(4):
        moved, station = _leg(trips, index)
        if station != STAY and state.bearers[moved]["cell"] != NOBODY:
            if state.transfers[moved]["most_subchannels"] > 1:
                vacated_s += state.transfers[moved]["price"] * transfer_s(state, moved)
            detach(state, moved)
    for index in range(4):
        moved, station = _leg(trips, index)
        if station >= 0 and not _arrive(state, moved, station, turn.warmth, random_bits(turn.counter + 2 + index)):
            return False
    if vacated_s > 0 and draft_change_s(state) - tuning.MOST_HEIRS_GAIN * vacated_s > turn.allowance_s:
        return False
    for index in range(4):
        moved, station = _leg(trips, index)
        if station != STAY:
            _bequeath(state, moved, random_bits(turn.counter + 6 + index))
    return True


@inline
def _leg(trips: tuple[Trip, Trip], index: int) -> tuple[int, int]:
    """One of the two devices' four bearers, and its new station."""
    trip, direction = trips[index >> 1], index & DOWNLINK
    return 2 * trip.device + direction, trip.stations[direction]


@inline
def _is_worth_playing(state: State, bearer: int, trip: Trip, partner: Trip, turn: Turn) -> bool:
    direction = bearer & DOWNLINK
    stays = trip.stations[direction] == station_of(state, bearer) and trip.stations[1 - direction] == STAY
    is_idle = stays and partner.device == trip.device
    if is_idle and uniform(random_bits(turn.counter + 10), 0) > tuning.SAME_STATION_SHARE:
        return False
    if not (is_allowed(state, trip) and is_allowed(state, partner)):
        return False
    return not is_hopeless(state, trip, partner, turn.allowance_s)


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
