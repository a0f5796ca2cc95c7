"""A bearer bids again in its own cell, on one window or on the whole carrier."""

import math

from duderan.annealing.draws import below, random_bits, uniform
from duderan.compiler.jit import inline
from duderan.joint.general import tuning
from duderan.joint.general.bids import Bid, place_bid
from duderan.joint.general.costs import transfer_s
from duderan.joint.general.moves.turn import Turn
from duderan.joint.general.state import State


@inline
def draft(state: State, bearer: int, turn: Turn) -> bool:
    held, transfer, bits = state.bearers[bearer], state.transfers[bearer], random_bits(turn.counter)
    if transfer["is_locked"]:
        return False
    first, end = 0, state.windows
    is_free = not transfer["is_contiguous"] and 1 < held["count"] < transfer["most_subchannels"]
    if is_free and uniform(bits, 0) < tuning.WINDOW_SHARE:
        first = below(bits, 1, state.windows)
        end = first + 1
    spread = tuning.EAGERNESS_SPREAD if turn.warmth < tuning.MELTING_WARMTH else tuning.MELTING_EAGERNESS_SPREAD
    eagerness = math.exp(spread * (uniform(bits, 2) - 0.5))
    return place_bid(state, bid_of(state, bearer, first, end, eagerness, turn.warmth, random_bits(turn.counter + 1)))


@inline
def bid_of(state: State, bearer: int, first: int, end: int, eagerness: float, warmth: float, bits: int) -> Bid:
    """For a bearer that expects to end up with about what it has."""
    held = state.bearers[bearer]
    slot_s = state.transfers[bearer]["price"] * transfer_s(state, bearer) / held["count"]
    perturbation_s = tuning.BID_PERTURBATION * warmth * slot_s
    return Bid(bearer, first, end, held["nats"] * (1 - 1 / held["count"]), perturbation_s, eagerness, bits)
