"""The end of a round: putting the auction's winners into their cohorts."""

from duderan.compiler.jit import inline
from duderan.joint.cohort import enlist, price, scale_powers, set_power, settle_powers
from duderan.joint.side import adopt
from duderan.joint.way import Way, Window
from duderan.problem.links import NOBODY


@inline
def rebuild(way: Way, window: Window, bidders: int) -> float:
    """Return the change in transmission latency."""
    side, bids, change_s = way.side, way.bids, 0.0
    for lane in range(window.lanes):
        subchannel, winner, leaver = window.start + lane, bids.auction.winner[lane], bids.leaver[lane]
        has_winner = winner < bidders
        if (winner == leaver and bids.auction.row[winner] == winner + 1) or (leaver == NOBODY and not has_winner):
            continue
        if leaver != NOBODY:
            side.slots.holder[side.links.station[bids.link[leaver + 1]], subchannel] = NOBODY
        if has_winner:
            _join(way, subchannel, lane, winner)
        change_s += adopt(side, subchannel, lane)
    return change_s


@inline
def _join(way: Way, subchannel: int, lane: int, bidder: int) -> None:
    side, links, bids = way.side, way.side.links, way.bids
    device, bid, spare = bids.device[bidder], bids.auction.row[bidder], side.spare_row[lane]
    members, size, station = side.members[spare], side.size[spare], side.slots.station[device]
    side.slots.holder[station, subchannel], side.slots.subchannel[device] = device, subchannel
    scale_powers(links, members, size, bids.scale[bid, lane] + 0.0)
    enlist(links, subchannel, members, size, device, station)
    set_power(links, members, size + 1, size, bids.power[bid, lane] * links.full_power_w[bids.link[bid]])
    if links.is_uplink:
        settle_powers(links, side.limits, subchannel, members, size + 1)
    side.size[spare], side.cohort_s[spare] = size + 1, price(links, subchannel, members, size + 1)
