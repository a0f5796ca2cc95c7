"""Two devices on one subchannel exchange stations. The other moves cannot, as they remove one device from each."""

import math

from duderan.annealing.draws import exponential, pick, random_bits
from duderan.compiler.jit import inline
from duderan.joint.slots.group import add_member, copy_without, index_of, refresh_latency_s, set_power
from duderan.joint.slots.group_powers import settle_powers
from duderan.joint.slots.groups import Groups, adopt
from duderan.joint.slots.proposals import proposal
from duderan.joint.slots.state import Direction, Round
from duderan.joint.slots.station_costs import StationChange, change_stations, station_change_s
from duderan.radio.links import NOBODY
from duderan.radio.usable import is_usable

DRAWS = 1


@inline
def propose(direction: Direction, terms: Round) -> StationChange:
    slots, bits = direction.groups.slots, random_bits(terms.counter)
    device = direction.movable[pick(bits, len(direction.movable))]
    target = proposal(direction.proposals, device, bits, 0)
    return StationChange(device, target, slots.holder[target, slots.subchannel[device]], slots.station[device])


@inline
def evaluate(direction: Direction, terms: Round, move: StationChange) -> float:
    groups, links, slots = direction.groups, direction.groups.links, direction.groups.slots
    subchannel = slots.subchannel[move.device]
    if move.partner in (NOBODY, move.device) or slots.locked[move.partner]:
        return math.inf
    for device, station in ((move.device, move.station), (move.partner, move.partner_station)):
        if not is_usable(links, links.of[device, station] + 0, subchannel):
            return math.inf
    change_s = _regroup(groups, subchannel, move)
    change_s += station_change_s(direction.costs, slots.station, move, terms.backhaul_cap_s)
    return change_s if change_s < terms.temperature_s * exponential(random_bits(terms.counter), 1) else math.inf


@inline
def apply(direction: Direction, terms: Round, move: StationChange) -> float:
    slots = direction.groups.slots
    subchannel = slots.subchannel[move.device]
    slots.holder[move.station, subchannel], slots.holder[move.partner_station, subchannel] = move.device, move.partner
    return change_stations(direction.costs, slots, move) + adopt(direction.groups, subchannel, 0)


@inline
def _regroup(groups: Groups, subchannel: int, move: StationChange) -> float:
    """Build the new group in lane 0's spare row, and return the change in its latency."""
    links, row, spare = groups.links, groups.row[subchannel], groups.spare_row[0]
    source, between, members = groups.members[row], groups.members[groups.spare_row[1]], groups.members[spare]
    size = groups.size[row]
    size = copy_without(links, subchannel, source, size, between, index_of(source, size, move.device))
    size = copy_without(links, subchannel, between, size, members, index_of(between, size, move.partner))
    for device, station in ((move.device, move.station), (move.partner, move.partner_station)):
        add_member(links, subchannel, members, size, device, station)
        power_w = links.full_power_w[links.of[device, station]]
        if links.is_uplink:
            power_w = math.sqrt(power_w * groups.slots.power_w[device])  # halfway, in dB, from its old power to full
        set_power(links, members, size + 1, size, power_w)
        size += 1
        if links.is_uplink:
            settle_powers(links, groups.limits, subchannel, members, size)
    groups.size[spare], groups.latency_s[spare] = size, refresh_latency_s(links, subchannel, members, size)
    return float(groups.latency_s[spare] - groups.latency_s[row])
