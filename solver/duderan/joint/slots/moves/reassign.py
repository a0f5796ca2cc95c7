"""Ruin and recreate: one device leaves most subchannels, and they are put back by linear assignment.

No subchannel gets more than one of them, so their insertion costs are independent. The move is the count of removed
devices. Between `evaluate` and `apply`, `relocate` may give them other stations.
"""

import math

from duderan.annealing.draws import next_32_bits, pick, random_bits, uniform
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH
from duderan.joint.slots import tuning
from duderan.joint.slots.assignment import augment, cost_of
from duderan.joint.slots.group import add_member, copy_without, refresh_latency_s, scale_powers, set_power
from duderan.joint.slots.group_powers import rescale_powers, settle_powers
from duderan.joint.slots.groups import Groups, adopt
from duderan.joint.slots.insertion.fill import fill_tables
from duderan.joint.slots.removal import IDLE, Removal, forget_insertions
from duderan.joint.slots.state import Direction, Round, insertion_at
from duderan.radio.links import NOBODY

DRAWS = 1 + 2 * WIDTH


@inline
def propose(direction: Direction, terms: Round) -> int:
    """Copy the round's groups to the spare rows and the tables, most less one member."""
    groups, removal, links, removed = direction.groups, direction.removal, direction.groups.links, 0
    focus = direction.movable[pick(random_bits(terms.counter), len(direction.movable))]
    for lane in range(terms.lanes):
        subchannel, bits = terms.start + lane, random_bits(terms.counter + 1 + lane)
        row, spare = groups.row[subchannel], groups.spare_row[lane]
        leaver = _choose_leaver(direction, row, focus, bits) if uniform(bits, 3) < tuning.REMOVAL_SHARE else NOBODY
        members = groups.members[spare]
        size = groups.size[spare] = copy_without(
            links, subchannel, groups.members[row], groups.size[row], members, leaver
        )
        removal.removed_at[lane], groups.latency_s[spare] = NOBODY, groups.latency_s[row]
        if leaver != NOBODY:
            device = groups.members[row, leaver]["device"]
            removal.device[removed], removal.home_lane[removed] = device, lane
            removal.removed_at[lane] = removed
            direction.priority[device] = max(direction.priority[device] - 1, tuning.LEAST_PRIORITY)
            removed += 1
            if links.is_uplink:
                rescale_powers(links, groups.limits, members, size)
            groups.latency_s[spare] = refresh_latency_s(links, subchannel, members, size)
    fill_tables(direction.tables, groups, terms.start, terms.lanes, removal.device[:removed])
    return removed


@inline
def evaluate(direction: Direction, terms: Round, removed: int) -> float:
    """Assign the devices to subchannels of their own stations. That is always accepted, unless costs overflow."""
    groups, removal, assignment = direction.groups, direction.removal, direction.removal.assignment
    forget_insertions(removal, terms.lanes)
    change_s = 0.0
    for agent in range(removed):
        device, lane = removal.device[agent], removal.home_lane[agent]
        bits = random_bits(terms.counter + 1 + WIDTH + agent)
        row = assignment.row[agent] = insertion_at(direction, terms, device, groups.slots.station[device], bits)
        staying_s = groups.latency_s[groups.row[terms.start + lane]] - groups.latency_s[groups.spare_row[lane]]
        change_s -= staying_s
        # Insertion costs guess at powers. For fairness staying is costed the same way, until only gains count.
        if terms.temperature_s == 0 or assignment.costs[row, lane] == math.inf:
            assignment.costs[row, lane] = staying_s / direction.tables.unit_s
    for agent in range(removed):
        if augment(assignment, agent, math.inf) == math.inf:
            return math.inf
    idle = removed
    for lane in range(terms.lanes):
        if assignment.agent_at[lane] == NOBODY:
            assignment.agent_at[lane], assignment.column[idle], assignment.row[idle] = idle, lane, IDLE
            idle += 1
        change_s += cost_of(assignment, assignment.agent_at[lane]) * direction.tables.unit_s
    return change_s


@inline
def apply(direction: Direction, terms: Round, removed: int) -> float:
    groups, removal, change_s = direction.groups, direction.removal, 0.0
    for lane in range(terms.lanes):
        subchannel, joiner, leaver = terms.start + lane, removal.assignment.agent_at[lane], removal.removed_at[lane]
        has_joiner = joiner < removed
        if (joiner == leaver and removal.assignment.row[joiner] == joiner + 1) or (leaver == NOBODY and not has_joiner):
            continue
        if leaver != NOBODY:
            groups.slots.holder[groups.links.station[removal.link[leaver + 1]], subchannel] = NOBODY
        if has_joiner:
            _insert(groups, removal, subchannel, lane, joiner)
        change_s += adopt(groups, subchannel, lane)
    return change_s


@inline
def _choose_leaver(direction: Direction, row: int, focus: int, bits: int) -> int:
    """The index of an unlocked member. Those at stations that `focus` hears go first, so that the removed compete."""
    groups, links, leaver, best, is_best_near = direction.groups, direction.groups.links, NOBODY, -math.inf, False
    for index in range(groups.size[row]):
        member, bits = groups.members[row, index], next_32_bits(bits)
        score = direction.priority[member["device"]] + bits / 2**32
        is_near = links.of[focus, member["station"]] < len(links.device)
        is_ahead = (is_near > is_best_near) | ((is_near == is_best_near) & (score > best))
        if is_ahead & (not groups.slots.locked[member["device"]]):
            leaver, best, is_best_near = index, score, is_near
    return leaver


@inline
def _insert(groups: Groups, removal: Removal, subchannel: int, lane: int, agent: int) -> None:
    links, slots, spare = groups.links, groups.slots, groups.spare_row[lane]
    device, insertion = removal.device[agent], removal.assignment.row[agent]
    members, size, station = groups.members[spare], groups.size[spare], slots.station[device]
    slots.holder[station, subchannel], slots.subchannel[device] = device, subchannel
    scale_powers(links, members, size, removal.scale[insertion, lane] + 0.0)
    add_member(links, subchannel, members, size, device, station)
    power_w = removal.power[insertion, lane] * links.full_power_w[removal.link[insertion]]
    set_power(links, members, size + 1, size, power_w)
    if links.is_uplink:
        settle_powers(links, groups.limits, subchannel, members, size + 1)
    groups.size[spare], groups.latency_s[spare] = size + 1, refresh_latency_s(links, subchannel, members, size + 1)
