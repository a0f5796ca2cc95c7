"""A bearer chooses its subchannels anew: the best offers first, free or another's, while they lower the objective."""

import math
from typing import NamedTuple

from duderan.annealing.draws import lanes_gumbel
from duderan.compiler.fast_math import fast_log1p, lesser
from duderan.compiler.jit import inline, shared
from duderan.compiler.lanes import WIDTH, fill, first_set, least, load, store, where
from duderan.joint.general.harm import note_price
from duderan.joint.general.journal import edit_bearer, write
from duderan.joint.general.offers import COST, GAIN, OWN_HARM, POWER, RANK, WANTED, make_offers, offer_row
from duderan.joint.general.spectrum import allowed_power, hold, release, set_power, update_rates
from duderan.joint.general.state import (
    DOWNLINK,
    HARM,
    HOLDER,
    NATS,
    State,
    any_of,
    holder_at,
    priced_work,
    read,
    row_of,
)
from duderan.radio.links import NOBODY


class Bid(NamedTuple):
    bearer: int
    rest_nats: float  # see `make_offers`
    is_blind: bool  # it meets the offers in a random order
    eagerness: float  # a factor on its own gains, so that it sometimes takes more or less
    bits: int  # random


class _Basket(NamedTuple):
    """What a bearer has chosen so far, at the power that it has now."""

    subchannels: int
    nats: float
    harm: float


@shared
def place_bid(state: State, bid: Bid) -> bool:
    """Return whether it has any subchannel afterwards."""
    update_rates(state)
    for window in range(state.windows):
        make_offers(state, bid.bearer, window, bid.rest_nats)
        if bid.is_blind:
            ranks = offer_row(state, window) + RANK
            is_offered = load(state.scratch, ranks, 0) < math.inf
            store(state.scratch, ranks, 0, where(is_offered, lanes_gumbel(bid.bits + window * WIDTH), math.inf))
    last = _choose(state, bid)
    if last != NOBODY:
        _take(state, bid.bearer, last)
    return bool(state.bearers[bid.bearer]["count"] > 0)


@inline
def _choose(state: State, bid: Bid) -> int:
    """Mark the WANTED subchannels, and return the last of them."""
    transfer, cell = state.transfers[bid.bearer], state.bearers[bid.bearer]["cell"]
    member, low, high, last = state.cells[cell]["first"], NOBODY, NOBODY, NOBODY
    while member != NOBODY:
        state.transfers[member]["left"] = state.bearers[member]["count"]
        state.transfers[member]["left_nats"] = state.bearers[member]["nats"]
        member = state.bearers[member]["next"]
    basket, cost = _Basket(0, 0.0, 0.0), math.inf
    while basket.subchannels < transfer["most_subchannels"]:
        if transfer["is_contiguous"] and last != NOBODY:
            subchannel = low - 1 if _rank(state, low - 1) < _rank(state, high + 1) else high + 1
        else:
            subchannel = _best_offer(state)
        if _rank(state, subchannel) == math.inf:
            break
        offer, lane = offer_row(state, subchannel // WIDTH), subchannel % WIDTH
        state.scratch[offer + RANK, lane], rival = math.inf, holder_at(state, cell, subchannel)
        loss = 0.0
        if rival != NOBODY and rival != bid.bearer:
            loss = _rival_loss(state, rival, subchannel)
            if loss == math.inf:
                continue
        harm = state.scratch[offer + OWN_HARM, lane]
        fuller = _with_one_more(state, basket, state.scratch[offer + GAIN, lane], harm)
        fuller_cost = _basket_cost(state, bid, fuller)
        if not fuller_cost + loss + state.scratch[offer + COST, lane] - harm < cost:
            if transfer["is_contiguous"]:
                continue
            break
        state.scratch[offer + WANTED, lane] = 1
        low, high = (subchannel, subchannel) if last == NOBODY else (min(low, subchannel), max(high, subchannel))
        basket, cost, last = fuller, fuller_cost, subchannel
        if rival != NOBODY and rival != bid.bearer:
            _raise_rivals_offers(state, rival, subchannel)
    return last


@inline
def _with_one_more(state: State, basket: _Basket, nats: float, harm: float) -> _Basket:
    count, summed = basket.subchannels + 1, basket.nats + nats
    if state.adapts_to_worst and basket.subchannels:
        summed = count * min(basket.nats / basket.subchannels, nats + 0.0)
    return _Basket(count, summed, basket.harm + harm)


@inline
def _basket_cost(state: State, bid: Bid, basket: _Basket) -> float:
    """An uplink's total power is bounded, so more subchannels may mean less on each."""
    transfer, nats, harm, count = state.transfers[bid.bearer], basket.nats, basket.harm, basket.subchannels
    power = state.bearers[bid.bearer]["power"] * count
    if not bid.bearer & DOWNLINK and transfer["most_subchannels"] > 1 and not transfer["least_power"] <= power <= 1:
        factor = min(max(power, transfer["least_power"]), 1.0) / power
        nats, harm = count * fast_log1p(math.expm1(nats / count) * factor), harm * math.sqrt(factor)
        power *= factor
    return float(bid.eagerness * priced_work(transfer, power) / (state.unit_s * nats) + harm)


@inline
def _rank(state: State, subchannel: int) -> float:
    if not 0 <= subchannel < state.subchannels:
        return math.inf
    return float(state.scratch[offer_row(state, subchannel // WIDTH) + RANK, subchannel % WIDTH])


@inline
def _best_offer(state: State) -> int:
    ranks = fill(math.inf)
    for window in range(state.windows):
        ranks = lesser(load(state.scratch, offer_row(state, window) + RANK, 0), ranks)
    best = least(ranks)
    for window in range(state.windows):
        lane = first_set(load(state.scratch, offer_row(state, window) + RANK, 0) == best)
        if lane < WIDTH:
            return window * WIDTH + lane
    return NOBODY


@inline
def _rival_loss(state: State, rival: int, subchannel: int) -> float:
    """Infinite if the holder may not lose this subchannel: it is locked, or its last, or inside its contiguous run.

    Its power falls with its rate, so only its circuit takes more energy.
    """
    transfer, cell = state.transfers[rival], state.bearers[rival]["cell"]
    left_nats = transfer["left_nats"] - state.slots[row_of(state, cell, subchannel // WIDTH) + NATS, subchannel % WIDTH]
    if transfer["is_locked"] or transfer["left"] == 1 or left_nats <= 0:
        return math.inf
    if transfer["is_contiguous"] and _keeps(state, rival, subchannel - 1) and _keeps(state, rival, subchannel + 1):
        return math.inf
    return float(priced_work(transfer, 0.0) / state.unit_s * (1 / left_nats - 1 / transfer["left_nats"]))


@inline
def _keeps(state: State, rival: int, subchannel: int) -> bool:
    if holder_at(state, state.bearers[rival]["cell"], subchannel) != rival:
        return False
    return bool(state.scratch[offer_row(state, subchannel // WIDTH) + WANTED, subchannel % WIDTH] == 0)


@inline
def _raise_rivals_offers(state: State, rival: int, subchannel: int) -> None:
    """With one subchannel fewer, each of its others is worth more to it."""
    transfer, cell = state.transfers[rival], state.bearers[rival]["cell"]
    before = transfer["left_nats"]
    transfer["left"] -= 1
    transfer["left_nats"] -= state.slots[row_of(state, cell, subchannel // WIDTH) + NATS, subchannel % WIDTH]
    rise = priced_work(transfer, 0.0) / state.unit_s * (1 / transfer["left_nats"] ** 2 - 1 / before**2)
    for window in range(state.windows):
        row, ranks = row_of(state, cell, window), offer_row(state, window) + RANK
        dearer = where(read(state, row + HOLDER) == rival, min(rise, 1e30) * read(state, row + NATS), 0.0)
        store(state.scratch, ranks, 0, load(state.scratch, ranks, 0) + dearer)


@inline
def _take(state: State, bearer: int, last: int) -> None:
    cell, has_changed = state.bearers[bearer]["cell"], False
    if state.transfers[bearer]["most_subchannels"] == 1 and holder_at(state, cell, last) != bearer:
        release(state, bearer)
        if not cell & DOWNLINK:
            power = state.scratch[offer_row(state, last // WIDTH) + POWER, last % WIDTH]
            edit_bearer(state, bearer)["power"] = allowed_power(state, bearer, power + 0.0)
    for window in range(state.windows):
        row, offer = row_of(state, cell, window), offer_row(state, window)
        wanted = load(state.scratch, offer + WANTED, 0)
        if any_of(where(read(state, row + HOLDER) == bearer, 1 - wanted, wanted) > 0):
            hold(state, bearer, window, wanted)
            has_changed = True
        harm = where(wanted > 0, load(state.scratch, offer + OWN_HARM, 0), read(state, row + HARM))
        write(state, row + HARM, harm)
    if has_changed:
        member = NOBODY if cell & DOWNLINK else state.cells[cell]["first"]
        while member != NOBODY:
            if allowed_power(state, member, state.bearers[member]["power"]) != state.bearers[member]["power"]:
                set_power(state, member, state.bearers[member]["power"])
            member = state.bearers[member]["next"]
        update_rates(state)
        note_price(state, bearer)
