"""The linear assignment of up to 32 bidders to 32 columns, by shortest augmenting paths.

A bidder's row of costs can be replaced and the optimum restored with one path, which is what makes it cheap to
ask what a change of station would cost with everyone else rearranged around it.
"""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import (
    WIDTH,
    Lanes,
    LaneTable,
    fill,
    first_set,
    lane_numbers,
    least,
    load,
    new_table,
    store,
    where,
)
from duderan.problem.links import NOBODY

_PRICE, _VIA, _SAVED_PRICE = range(3)


class Auction(NamedTuple):
    costs: LaneTable  # rows; infinity forbids a column
    row: Ints  # by bidder
    column: Ints  # by bidder
    winner: Ints  # by column
    saved_winner: Ints
    saved_row: Ints
    lanes: LaneTable


def new_auction(rows: int) -> Auction:
    row, column, winner, saved_winner, saved_row = np.zeros((5, WIDTH), np.int64)
    return Auction(new_table(rows), row, column, winner, saved_winner, saved_row, new_table(3))


@inline
def clear(auction: Auction) -> None:
    store(auction.lanes, _PRICE, 0, 0.0)
    for column in range(WIDTH):
        auction.winner[column] = NOBODY


@inline
def _net_costs(auction: Auction, row: int) -> Lanes:
    return load(auction.costs, row, 0) + load(auction.lanes, _PRICE, 0)


@inline
def least_net_cost(auction: Auction, row: int) -> float:
    """A lower bound on what seating this row adds: its least cost plus price."""
    return least(_net_costs(auction, row)) + 0.0


@inline
def cost_of(auction: Auction, bidder: int) -> float:
    cost: float = auction.costs[auction.row[bidder], auction.column[bidder]] + 0.0
    return cost


@inline
def net_cost(auction: Auction, bidder: int) -> float:
    """What unseating a bidder saves."""
    column = auction.column[bidder]
    return float(auction.costs[auction.row[bidder], column] + auction.lanes[_PRICE, column])


@inline
def seat(auction: Auction, bidder: int, limit: float) -> float:
    """Seat a bidder, moving others as needed. Return the net cost, or past `limit` infinity and no change."""
    distance, via = _net_costs(auction, auction.row[bidder]), fill(bidder)
    settled = fill(math.inf)  # the distance of each column that is done with
    while True:
        nearest = least(distance)
        if not nearest < limit:
            return math.inf
        column = first_set(distance == nearest)
        rival = auction.winner[column]
        if rival == NOBODY:
            break
        is_column = lane_numbers() == column
        settled, distance = where(is_column, nearest, settled), where(is_column, math.inf, distance)
        onward = _net_costs(auction, auction.row[rival]) + (nearest - net_cost(auction, rival))
        is_shorter = (onward < distance) & (settled == math.inf)
        distance, via = where(is_shorter, onward, distance), where(is_shorter, rival, via)
    store(auction.lanes, _PRICE, 0, load(auction.lanes, _PRICE, 0) + where(settled < nearest, nearest - settled, 0.0))
    store(auction.lanes, _VIA, 0, via)
    while True:
        mover = auction.winner[column] = int(auction.lanes[_VIA, column])
        column, auction.column[mover] = auction.column[mover], column
        if mover == bidder:
            return nearest + 0.0


@inline
def save(auction: Auction) -> None:
    store(auction.lanes, _SAVED_PRICE, 0, load(auction.lanes, _PRICE, 0))
    for column in range(WIDTH):
        auction.saved_winner[column], auction.saved_row[column] = auction.winner[column], auction.row[column]


@inline
def restore(auction: Auction, columns: int) -> None:
    """Return to the saved seating, in which every column was taken."""
    store(auction.lanes, _PRICE, 0, load(auction.lanes, _SAVED_PRICE, 0))
    for column in range(columns):
        auction.winner[column], auction.row[column] = auction.saved_winner[column], auction.saved_row[column]
        auction.column[auction.winner[column]] = column
