"""The start of a round: taking devices off their subchannels, and seating them anew at their own stations."""

import math

from duderan.compiler.jit import inline
from duderan.joint.auction import clear, seat
from duderan.joint.cohort import copy_without, price, raise_powers
from duderan.joint.draws import pick, random_bits, uniform
from duderan.joint.post import post
from duderan.joint.side import Side
from duderan.joint.way import IDLE_BID, Way, Window, bid_for, forget_bids
from duderan.problem.links import NOBODY

# A subchannel that is spared can gain a member, so cohorts grow and shrink.
_RUIN_SHARE = 0.78


@inline
def ruin(way: Way, window: Window, counter: int) -> int:
    """Copy the window's cohorts to the spare rows and the board, most less one member. Count those bidders."""
    side, bids, bidders = way.side, way.bids, 0
    focus = way.movable[pick(random_bits(counter), len(way.movable))]
    for lane in range(window.lanes):
        subchannel, bits = window.start + lane, random_bits(counter + 1 + lane)
        row, spare = side.row[subchannel], side.spare_row[lane]
        leaver = _choose_leaver(side, row, focus, bits) if uniform(bits, 3) < _RUIN_SHARE else NOBODY
        members = side.members[spare]
        size = side.size[spare] = copy_without(
            side.links, subchannel, side.members[row], side.size[row], members, leaver
        )
        bids.leaver[lane], side.cohort_s[spare] = NOBODY, side.cohort_s[row]
        if leaver != NOBODY:
            bids.device[bidders], bids.home_lane[bidders], bids.leaver[lane] = (
                side.members[row, leaver]["device"],
                lane,
                bidders,
            )
            bidders += 1
            if side.links.is_uplink:
                raise_powers(side.links, side.limits, members, size)
            side.cohort_s[spare] = price(side.links, subchannel, members, size)
    post(way.board, side, window.start, window.lanes, bids.device[:bidders])
    return bidders


@inline
def reseat(way: Way, window: Window, bidders: int, counter: int) -> bool:
    """Assign the bidders to subchannels, and idle bidders to the rest. It fails only if costs overflow."""
    side, bids, auction = way.side, way.bids, way.bids.auction
    clear(auction)
    forget_bids(bids, window)
    for bidder in range(bidders):
        device, lane = bids.device[bidder], bids.home_lane[bidder]
        bid = auction.row[bidder] = bid_for(
            way, window, device, side.slots.station[device], random_bits(counter + bidder)
        )
        # Quotes guess at powers. Staying is priced the same way for fairness, but truly once only gains count.
        if window.heat == 0 or auction.costs[bid, lane] == math.inf:
            staying_s = side.cohort_s[side.row[window.start + lane]] - side.cohort_s[side.spare_row[lane]]
            auction.costs[bid, lane] = staying_s / way.board.unit_s
    for bidder in range(bidders):
        if seat(auction, bidder, math.inf) == math.inf:
            return False
    idle = bidders
    for lane in range(window.lanes):
        if auction.winner[lane] == NOBODY:
            auction.winner[lane], auction.column[idle], auction.row[idle] = idle, lane, IDLE_BID
            idle += 1
    return True


@inline
def _choose_leaver(side: Side, row: int, focus: int, bits: int) -> int:
    """A random unlocked member, from the stations that `focus` hears if there is one, so that bidders are rivals."""
    links, leaver, best = side.links, NOBODY, -1
    for index in range(side.size[row]):
        member = side.members[row, index]
        bits = ((bits & 0xFFFFFFFF) * 1664525 + 1013904223) & 0xFFFFFFFF
        score = bits + ((links.of[focus, member["station"]] < len(links.device)) << 32)
        if (score > best) & (not side.slots.locked[member["device"]]):
            leaver, best = index, score
    return leaver
