"""A bearer bids again in its own cell."""

import math

from duderan.annealing.draws import random_bits, uniform
from duderan.compiler.jit import inline
from duderan.joint.general import tuning
from duderan.joint.general.bids import Bid, place_bid
from duderan.joint.general.moves.turn import Turn
from duderan.joint.general.state import State


@inline
def draft(state: State, bearer: int, turn: Turn) -> bool:
    held, bits = state.bearers[bearer], random_bits(turn.counter)
    if state.transfers[bearer]["is_locked"]:
        return False
    eagerness = math.exp(tuning.BLIND_EAGERNESS_SPREAD * (uniform(bits, 0) - 0.5)) if turn.is_blind else 1.0
    rest_nats = held["nats"] * (1 - 1 / held["count"])
    return place_bid(state, Bid(bearer, rest_nats, turn.is_blind, eagerness, random_bits(turn.counter + 1)))
