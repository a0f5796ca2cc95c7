"""A device goes to another station in one direction or both, or between its own CPU and the network.

It may displace a partner, who then takes its place, or goes elsewhere. Each bids for subchannels where it arrives, so a
station is judged with the spectrum that it would give.
"""

import math

from duderan.annealing.draws import random_bits
from duderan.compiler.jit import inline, inner
from duderan.joint.general.bids import Bid, place_bid
from duderan.joint.general.moves.retune import balancing_step
from duderan.joint.general.moves.turn import Turn
from duderan.joint.general.spectrum import attach, detach, set_power
from duderan.joint.general.state import DOWNLINK, State, pair_with
from duderan.joint.general.trips import STAY, Trip, draw_partner, draw_trip, is_allowed
from duderan.radio.links import NOBODY


@inline
def draft(state: State, bearer: int, turn: Turn) -> bool:
    trip = draw_trip(state, bearer, random_bits(turn.counter))
    partner = draw_partner(state, bearer & DOWNLINK, trip, random_bits(turn.counter + 1))
    if not (is_allowed(state, trip) and is_allowed(state, partner)):
        return False
    trips = trip, partner
    for index in range(4):
        moved, station = _leg(trips, index)
        if station != STAY and state.bearers[moved]["cell"] != NOBODY:
            detach(state, moved)
    for index in range(4):
        moved, station = _leg(trips, index)
        if station >= 0 and not _arrive(state, moved, station, turn.is_blind, random_bits(turn.counter + 2 + index)):
            return False
    return True


@inline
def _leg(trips: tuple[Trip, Trip], index: int) -> tuple[int, int]:
    """One of the two devices' four bearers, and its new station."""
    trip, direction = trips[index >> 1], index & DOWNLINK
    return 2 * trip.device + direction, trip.stations[direction]


@inner
def _arrive(state: State, bearer: int, station: int, is_blind: bool, bits: int) -> bool:
    cell = 2 * station + (bearer & DOWNLINK)
    if state.cells[cell]["room"] == 0:
        return False
    before = state.bearers[len(state.transfers) + bearer]
    attach(state, bearer, pair_with(state, bearer, cell))
    if not place_bid(state, Bid(bearer, before["nats"] * (1 - 1 / max(before["count"], 1)), is_blind, 1.0, bits)):
        return False
    if not bearer & DOWNLINK:
        set_power(state, bearer, state.bearers[bearer]["power"] * math.exp(balancing_step(state, bearer)))
    return True
