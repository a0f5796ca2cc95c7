"""A removed device goes to another station, alone or in a swap with a partner, with the others rearranged around it.

It is evaluated in stages, from the cheapest bound to an augmenting path in the assignment, and dropped at the first
that exceeds its allowance. `apply` changes only stations: `reassign` then puts every device on its subchannel.
"""

import math
from typing import NamedTuple

from duderan.annealing.draws import below, exponential, random_bits
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, first_set, lane_numbers, load, store
from duderan.joint.slots import tuning
from duderan.joint.slots.assignment import (
    augment,
    cost_of,
    least_reduced_cost,
    reduced_cost,
    restore_assignment,
    save_assignment,
    withdraw,
)
from duderan.joint.slots.proposals import proposal
from duderan.joint.slots.removal import MOST_INSERTIONS, Removal
from duderan.joint.slots.state import Direction, Round, insertion_at
from duderan.joint.slots.station_costs import StationChange, change_stations, station_change_s
from duderan.radio.links import NOBODY

_MOST_ATTEMPTS = tuning.RELOCATIONS * WIDTH
DRAWS = 2 * _MOST_ATTEMPTS + 1


class Relocation(NamedTuple):
    change: StationChange
    agent: int
    partner_agent: int  # or NOBODY
    bits: int  # random


@inline
def draw_attempts(direction: Direction, terms: Round, removed: int) -> int:
    """List removed devices with other stations to try, and count them. Sifting them here needs no branch."""
    removal, station, count = direction.removal, direction.groups.slots.station, 0
    store(removal.station, 0, 0, NOBODY)
    for agent in range(removed):
        removal.station[0, agent] = station[removal.device[agent]]
    for draw in range(tuning.RELOCATIONS * removed):
        bits = random_bits(terms.counter + draw)
        agent = below(bits, 0, removed)
        device = removal.device[agent]
        target = proposal(direction.proposals, device, bits, 1)
        removal.attempts[count, 0], removal.attempts[count, 1] = agent, target
        removal.attempts[count, 2] = below(bits, 2, removed)
        count += target != station[device]
    return count


@inline
def propose(direction: Direction, terms: Round, attempt: int) -> Relocation:
    removal, slots = direction.removal, direction.groups.slots
    agent, target = removal.attempts[attempt, 0], removal.attempts[attempt, 1]
    device, bits = removal.device[agent], random_bits(terms.counter + _MOST_ATTEMPTS + attempt)
    # Pairs come in a regular rhythm, which the processor can predict, from a random start.
    is_pair = (attempt + random_bits(terms.counter + DRAWS - 1)) & (tuning.PAIR_PERIOD - 1) == 0
    second = _agent_at(removal, target, removal.attempts[attempt, 2]) if is_pair or not slots.room[target] else NOBODY
    if second == NOBODY:
        return Relocation(StationChange(device, target, NOBODY, NOBODY), agent, second, bits)
    return Relocation(StationChange(device, target, removal.device[second], slots.station[device]), agent, second, bits)


@inline
def evaluate(direction: Direction, terms: Round, move: Relocation) -> float:
    """If it is accepted, the assignment is left rearranged for it."""
    if not _is_possible(direction, move.change):
        return math.inf
    unit_s = direction.tables.unit_s
    change_s = station_change_s(direction.costs, direction.groups.slots.station, move.change, terms.backhaul_cap_s)
    allowance = (terms.temperature_s * exponential(move.bits, 2) - change_s) * (1 / unit_s)
    return change_s + unit_s * _rearrange(direction, terms, move, allowance)


@inline
def apply(direction: Direction, terms: Round, move: Relocation) -> float:
    direction.removal.station[0, move.agent] = move.change.station
    if move.partner_agent != NOBODY:
        direction.removal.station[0, move.partner_agent] = move.change.partner_station
    return change_stations(direction.costs, direction.groups.slots, move.change)


@inline
def _agent_at(removal: Removal, station: int, start: int) -> int:
    """The first agent from `start` on, going round, that is at this station."""
    is_there = load(removal.station, 0, 0) == station
    later, any_one = first_set(is_there & (lane_numbers() > start - 1)), first_set(is_there)
    return later if later < WIDTH else any_one if any_one < WIDTH else NOBODY


@inline
def _is_possible(direction: Direction, change: StationChange) -> bool:
    links, slots = direction.groups.links, direction.groups.slots
    home = slots.station[change.device]
    if change.station == home or direction.removal.insertions[0] > MOST_INSERTIONS - 2:
        return False
    if change.partner == NOBODY:
        return bool(slots.room[change.station] > 0)
    return bool(links.of[change.partner, home] < len(links.device))


@inline
def _rearrange(direction: Direction, terms: Round, move: Relocation, allowance: float) -> float:
    """What the best assignment gains in cost with the movers' new rows. Past `allowance`, infinity and no change."""
    assignment, change, first, second = direction.removal.assignment, move.change, move.agent, move.partner_agent
    # Another station can save no more than about all of a device's insertion cost.
    second_saving = 0.0 if second == NOBODY else abs(cost_of(assignment, second))
    if allowance + abs(cost_of(assignment, first)) + second_saving < 0:
        return math.inf
    first_row = insertion_at(direction, terms, change.device, change.station, move.bits >> 45)
    first_bound, second_row, second_bound = least_reduced_cost(assignment, first_row), NOBODY, 0.0
    saved = reduced_cost(assignment, first)
    if allowance + saved - first_bound + second_saving < 0:
        return math.inf
    if second != NOBODY:
        second_row = insertion_at(direction, terms, change.partner, change.partner_station, move.bits >> 49)
        second_bound = least_reduced_cost(assignment, second_row)
        saved += reduced_cost(assignment, second)
    if not first_bound + second_bound < allowance + saved:
        return math.inf
    save_assignment(assignment)
    withdraw(assignment, first, first_row)
    if second != NOBODY:
        withdraw(assignment, second, second_row)
    paid = augment(assignment, first, allowance + saved - second_bound)
    if second != NOBODY and paid < math.inf:
        paid += augment(assignment, second, allowance + saved - paid)
    if paid == math.inf:
        restore_assignment(assignment, terms.lanes)
    return paid - saved
