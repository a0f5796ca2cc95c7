"""What each subchannel of its cell would give a bearer, and what taking it would cost the others."""

import math

from duderan.compiler.fast_math import greater, lesser
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, Lanes, fill, lane_numbers, load, sqrt, store, where
from duderan.joint.general.harm import LISTED, added_cost, downlink_floor, list_victims
from duderan.joint.general.state import (
    DOWNLINK,
    FLOOR,
    HARM,
    HOLDER,
    NATS,
    REST,
    SIGNAL,
    WORK,
    Record,
    State,
    air_of,
    priced_work,
    read,
    row_of,
    snr_of,
)
from duderan.objective.energy import thrifty_power
from duderan.radio.links import NOBODY
from duderan.radio.rate import lanes_fine_nats
from duderan.radio.usable import lanes_usable

# Each window's rows, at the end of the scratch table. RANK is infinite for a subchannel that is not offered.
GAIN, OWN_HARM, COST, POWER, RANK, WANTED, OFFER_FIELDS = range(7)


@inline
def offer_row(state: State, window: int) -> int:
    return len(state.scratch) - (window + 1) * OFFER_FIELDS


@inline
def make_offers(state: State, bearer: int, window: int, rest_nats: float) -> None:
    """`rest_nats` is a guess at what its other subchannels will sum to. COST leaves out a holder's own loss."""
    held, transfer, air = state.bearers[bearer], state.transfers[bearer], air_of(state, bearer)
    cell, offer = held["cell"], offer_row(state, window)
    row, victims = row_of(state, cell, window), list_victims(state, bearer, cell, window)
    holder, snr = read(state, row + HOLDER), snr_of(state, state.pairs[held["pair"]], window)
    is_its, power = holder == bearer, fill(held["power"])
    if cell & DOWNLINK:
        # The station sends alike to whomever it sends, so a slot that is on stays as harmful as it is.
        floor, sign = downlink_floor(state, bearer, cell, window), where(holder > NOBODY, -1.0, 1.0)
        harm = sign * added_cost(state, victims, cell, window, sign)
        cost = where(is_its, harm, where(holder > NOBODY, 0.0, harm))
    else:
        floor, sign = read(state, row + FLOOR), where(is_its, -1.0, 1.0)
        if transfer["most_subchannels"] == 1:
            alone = _lone_power(state, transfer, victims, window, floor * air.snr_gap / snr)
            power = where(is_its, power, greater(alone, transfer["least_power"]))
        harm = sign * added_cost(state, victims, cell, window, sign * power)
        cost = harm - where(is_its, 0.0, read(state, row + HARM))
    gain = lanes_fine_nats(air, snr * power / (floor * air.snr_gap))
    nats, rest = read(state, row + NATS), read(state, row + REST)
    loss = where(holder > NOBODY, read(state, row + WORK) * nats / (rest * (rest + nats)), 0.0)
    energy = transfer["power_price"] * transfer["work"] * max(held["count"], 1) * power
    rank = cost + where(is_its, 0.0, loss) + (priced_work(transfer, 0.0) + energy) / (state.unit_s * (rest_nats + gain))
    is_offered = lanes_usable(air, snr) & (lane_numbers() < state.subchannels - window * WIDTH) & (rank < math.inf)
    store(state.scratch, offer + GAIN, 0, gain)
    store(state.scratch, offer + OWN_HARM, 0, harm)
    store(state.scratch, offer + COST, 0, cost)
    store(state.scratch, offer + POWER, 0, power)
    store(state.scratch, offer + RANK, 0, where(is_offered, rank, math.inf))
    store(state.scratch, offer + WANTED, 0, 0.0)


@inline
def _lone_power(state: State, transfer: Record, victims: int, window: int, inverse_sinr: Lanes) -> Lanes:
    """The best power for each subchannel alone, from the inverse SINR at full power."""
    harm = fill(1e-20)
    for place in range(victims):
        row = row_of(state, state.victims[LISTED, place], window)
        exposure = where(read(state, row + HOLDER) > NOBODY, load(state.scratch, place, 0), 0.0)
        harm += exposure / (read(state, row + SIGNAL) + 1e-20)
    power = sqrt(inverse_sinr / harm)
    if transfer["power_price"] > 0:
        surcharge = transfer["power_price"] / (transfer["price"] + transfer["circuit_price"])
        power = thrifty_power(state.ul_air, power, 1 / inverse_sinr, surcharge)
    return lesser(power, 1.0)
