"""All that the search holds for one direction, and the bids of its present round."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, LaneTable, load, new_table, store
from duderan.joint.auction import Auction, new_auction
from duderan.joint.board import Board
from duderan.joint.ledger import Ledger
from duderan.joint.quotes import quote
from duderan.joint.side import Side
from duderan.problem.links import Links, link_between

MOST_BIDS = 256
DRAWS_PER_BIDDER = 6  # of a station to try
IDLE_BID = 0  # costs nothing on any subchannel; it fills those that no device takes

_NOISE_PERIOD = 4096
# Gumbel noise on the costs turns the cheapest assignment into a draw at a temperature.
_NOISE = (np.euler_gamma - np.random.default_rng(0).gumbel(size=(1, _NOISE_PERIOD + WIDTH))).astype(np.float32)


class Window(NamedTuple):
    """A round works on up to 32 neighbouring subchannels, one to a lane."""

    start: int
    lanes: int
    noise: float  # on the cost of subchannels, in the board's units
    heat: float  # the temperature for changes of station, likewise
    doubt: float  # the share of a bidder's radio cost that no other station is expected to save


class Bids(NamedTuple):
    """A bid is a link's costs on the window's subchannels. Bidder b's bid from its own station is b + 1."""

    auction: Auction  # a row of its costs for each bid
    power: LaneTable  # by bid; as quoted
    scale: LaneTable  # by bid; as quoted
    link: Ints  # by bid
    of_link: Ints  # L + 1; stale unless `link` agrees
    made: Ints  # one entry: how many bids there are
    device: Ints  # by bidder
    station: LaneTable  # one row, by bidder
    home_lane: Ints  # by bidder
    leaver: Ints  # by lane; a bidder or NOBODY
    attempts: Ints  # rows of a bidder, a station to try, and where to look for a partner
    noise: LaneTable


class Way(NamedTuple):
    side: Side
    board: Board
    ledger: Ledger
    bids: Bids
    tickets: Ints
    movable: Ints  # the devices that are served and not locked


def new_bids(links: Links) -> Bids:
    power, scale = new_table(MOST_BIDS), new_table(MOST_BIDS)
    link, of_link, made = (np.zeros(size, np.int64) for size in (MOST_BIDS, len(links.device) + 1, 1))
    device, home_lane, leaver = np.zeros((3, WIDTH), np.int64)
    station, attempts = new_table(1), np.empty((DRAWS_PER_BIDDER * WIDTH, 3), np.int64)
    return Bids(
        new_auction(MOST_BIDS), power, scale, link, of_link, made, device, station, home_lane, leaver, attempts, _NOISE
    )


@inline
def forget_bids(bids: Bids, window: Window) -> None:
    bids.made[0] = IDLE_BID + 1
    for lane in range(WIDTH):
        bids.auction.costs[IDLE_BID, lane] = 0.0 if lane < window.lanes else math.inf


@inline
def bid_for(way: Way, window: Window, device: int, station: int, bits: int) -> int:
    """The round's bid for this link, which is quoted when first asked for."""
    bids, link = way.bids, link_between(way.side.links, device, station)
    bid: int = bids.of_link[link]
    if not (IDLE_BID < bid < bids.made[0] and bids.link[bid] == link):
        bid = bids.of_link[link] = bids.made[0]
        bids.made[0] += 1
        bids.link[bid] = link
        cost, power, scale = quote(way.board, way.side, link, window.start)
        store(bids.auction.costs, bid, 0, cost + window.noise * load(bids.noise, 0, bits & (_NOISE_PERIOD - 1)))
        store(bids.power, bid, 0, power)
        store(bids.scale, bid, 0, scale)
    return bid
