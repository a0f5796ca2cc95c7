"""The middle of a round: trying other stations for the bidders.

A move is priced in stages, from the cheapest bound to the full reassignment, and dropped at the first that
exceeds its allowance.
"""

import math

from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, first_set, lane_numbers, load, store
from duderan.joint.auction import Auction, cost_of, least_net_cost, net_cost, restore, save, seat
from duderan.joint.draws import below, exponential, random_bits, uniform
from duderan.joint.ledger import Move, book, station_change_s
from duderan.joint.tickets import TICKETS
from duderan.joint.way import DRAWS_PER_BIDDER, MOST_BIDS, Way, Window, bid_for
from duderan.problem.links import NOBODY

DRAWS = 2 * DRAWS_PER_BIDDER * WIDTH  # random numbers that a round's trading may use

# One attempt in this many, a power of two, also moves a partner from the station that it tries.
_UL_PAIR_PERIOD, _DL_PAIR_PERIOD = 2, 4
_SWAP_SHARE = 0.9  # of pairs; in the others the partner goes to a third station
# A bidder that costs more than this, in the board's units, may be on a dreadful link and could save it all.
_ORDINARY_COST = 1.5


@inline
def trade(way: Way, window: Window, bidders: int, backhaul_cap_s: float, counter: int) -> float:
    """Return the change in the costs that depend on stations alone."""
    bids, slots, total_s = way.bids, way.side.slots, 0.0
    _note_stations(way, bidders)
    pair_period = _UL_PAIR_PERIOD if way.side.links.is_uplink else _DL_PAIR_PERIOD
    pair_phase = below(random_bits(counter), 3, pair_period)
    for attempt in range(_draw_attempts(way, bidders, counter)):
        first, target = bids.attempts[attempt, 0], bids.attempts[attempt, 1]
        device, second, more_bits = bids.device[first], NOBODY, random_bits(counter + DRAWS // 2 + attempt)
        if target == slots.station[device] or bids.made[0] > MOST_BIDS - 2:
            continue
        if slots.room[target] == 0 or (attempt + pair_phase) & (pair_period - 1) == 0:
            second = _bidder_at(way, target, bids.attempts[attempt, 2])
        move = _complete(way, device, target, second, more_bits)
        if not _is_possible(way, move):
            continue
        change_s = station_change_s(way.ledger, slots.station, move, backhaul_cap_s)
        allowance = window.heat * exponential(more_bits, 2) - change_s / way.board.unit_s
        if _reassign(way, window, move, first, second, allowance, more_bits):
            total_s += book(way.ledger, slots, move)
            _note_stations(way, bidders)
    return total_s


@inline
def _draw_attempts(way: Way, bidders: int, counter: int) -> int:
    """List bidders with other stations to try, and count them. Sifting them here needs no branch."""
    bids, count = way.bids, 0
    for draw in range(DRAWS_PER_BIDDER * bidders):
        bits = random_bits(counter + draw)
        bidder = below(bits, 0, bidders)
        device = bids.device[bidder]
        target = way.tickets[device, below(bits, 1, TICKETS)]
        bids.attempts[count, 0], bids.attempts[count, 1] = bidder, target
        bids.attempts[count, 2] = below(bits, 2, bidders)
        count += target != way.side.slots.station[device]
    return count


@inline
def _note_stations(way: Way, bidders: int) -> None:
    store(way.bids.station, 0, 0, NOBODY)
    for bidder in range(bidders):
        way.bids.station[0, bidder] = way.side.slots.station[way.bids.device[bidder]]


@inline
def _bidder_at(way: Way, station: int, start: int) -> int:
    """The first bidder from `start` on, going round, that is at this station."""
    is_there = load(way.bids.station, 0, 0) == station
    later, any_one = first_set(is_there & (lane_numbers() > start - 1)), first_set(is_there)
    return later if later < WIDTH else any_one if any_one < WIDTH else NOBODY


@inline
def _complete(way: Way, device: int, target: int, second: int, bits: int) -> Move:
    if second == NOBODY:
        return Move(device, target, NOBODY, NOBODY)
    partner = way.bids.device[second]
    swaps = uniform(bits, 0) < _SWAP_SHARE
    return Move(
        device,
        target,
        partner,
        way.side.slots.station[device] if swaps else way.tickets[partner, below(bits, 1, TICKETS)],
    )


@inline
def _is_possible(way: Way, move: Move) -> bool:
    links, slots = way.side.links, way.side.slots
    if move.partner == NOBODY:
        return bool(slots.room[move.station] > 0)
    has_room = move.partner_station == slots.station[move.device] or slots.room[move.partner_station] > 0
    return bool(
        has_room
        and move.partner_station != move.station
        and links.of[move.partner, move.partner_station] < len(links.device)
    )


@inline
def _reassign(way: Way, window: Window, move: Move, first: int, second: int, allowance: float, bits: int) -> bool:
    """Replace the movers' bids if the best assignment then costs less than `allowance` more."""
    auction = way.bids.auction
    second_hope = 0.0 if second == NOBODY else _hope(auction, window, second)
    if allowance + _hope(auction, window, first) + second_hope < 0:
        return False
    first_bid = bid_for(way, window, move.device, move.station, bits >> 45)
    first_bound, second_bid, second_bound = least_net_cost(auction, first_bid), NOBODY, 0.0
    allowance += net_cost(auction, first)
    if allowance - first_bound + second_hope < 0:
        return False
    if second != NOBODY:
        second_bid = bid_for(way, window, move.partner, move.partner_station, bits >> 49)
        second_bound = least_net_cost(auction, second_bid)
        allowance += net_cost(auction, second)
    if not first_bound + second_bound < allowance:
        return False
    save(auction)
    _withdraw(auction, first, first_bid)
    if second != NOBODY:
        _withdraw(auction, second, second_bid)
    paid = seat(auction, first, allowance - second_bound)
    if second != NOBODY and paid < math.inf:
        paid += seat(auction, second, allowance - paid)
    if paid == math.inf:
        restore(auction, window.lanes)
    return paid < math.inf


@inline
def _hope(auction: Auction, window: Window, bidder: int) -> float:
    """About the most that another station could save of a bidder's radio cost."""
    cost = abs(cost_of(auction, bidder))
    return cost - window.doubt * min(cost, _ORDINARY_COST)


@inline
def _withdraw(auction: Auction, bidder: int, new_bid: int) -> None:
    auction.winner[auction.column[bidder]], auction.row[bidder] = NOBODY, new_bid
