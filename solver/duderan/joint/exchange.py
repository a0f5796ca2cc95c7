"""Two devices on one subchannel exchange stations. A round cannot do that, as it lifts one device from each."""

import math

from duderan.compiler.jit import inline
from duderan.joint.cohort import copy_without, enlist, index_of, price, set_power, settle_powers
from duderan.joint.draws import below, exponential, pick, random_bits
from duderan.joint.ledger import Move, book, station_change_s
from duderan.joint.side import Side, adopt
from duderan.joint.tickets import TICKETS
from duderan.joint.way import Way
from duderan.problem.links import NOBODY, is_usable, link_between


@inline
def try_exchange(way: Way, temperature_s: float, backhaul_cap_s: float, counter: int) -> float:
    """One Metropolis step. Return the change in the objective."""
    side, slots, bits = way.side, way.side.slots, random_bits(counter)
    device = way.movable[pick(bits, len(way.movable))]
    home, subchannel, target = (
        slots.station[device],
        slots.subchannel[device],
        way.tickets[device, below(bits, 0, TICKETS)],
    )
    partner = slots.holder[target, subchannel]
    if partner in (NOBODY, device) or slots.locked[partner]:
        return 0.0
    links, move = side.links, Move(device, target, partner, home)
    if not (
        is_usable(links, link_between(links, device, target), subchannel)
        and is_usable(links, link_between(links, partner, home), subchannel)
    ):
        return 0.0
    change_s = _price_exchange(side, subchannel, move) + station_change_s(
        way.ledger, slots.station, move, backhaul_cap_s
    )
    if not change_s < temperature_s * exponential(bits, 1):
        return 0.0
    slots.holder[target, subchannel], slots.holder[home, subchannel] = device, partner
    return book(way.ledger, slots, move) + adopt(side, subchannel, 0)


@inline
def _price_exchange(side: Side, subchannel: int, move: Move) -> float:
    """Build the new cohort in lane 0's spare row, and return the change in its latency."""
    links, row, spare = side.links, side.row[subchannel], side.spare_row[0]
    source, between, members, size = (
        side.members[row],
        side.members[side.spare_row[1]],
        side.members[spare],
        side.size[row],
    )
    size = copy_without(links, subchannel, source, size, between, index_of(source, size, move.device))
    size = copy_without(links, subchannel, between, size, members, index_of(between, size, move.partner))
    for device, station in ((move.device, move.station), (move.partner, move.partner_station)):
        enlist(links, subchannel, members, size, device, station)
        power_w = links.full_power_w[links.of[device, station]]
        set_power(
            links,
            members,
            size + 1,
            size,
            math.sqrt(power_w * side.slots.power_w[device]) if links.is_uplink else power_w,
        )
        size += 1
        if links.is_uplink:
            settle_powers(links, side.limits, subchannel, members, size)
    side.size[spare], side.cohort_s[spare] = size, price(links, subchannel, members, size)
    change_s: float = side.cohort_s[spare] - side.cohort_s[row]
    return change_s
