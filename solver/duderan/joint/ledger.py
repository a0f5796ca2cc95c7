"""The costs that depend on stations alone: compute, backhaul and handovers."""

import math
from typing import NamedTuple

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline
from duderan.problem.links import NOBODY
from duderan.problem.slots import Slots


class Move(NamedTuple):
    """New stations for a device and for a partner, who may be NOBODY."""

    device: int
    station: int
    partner: int
    partner_station: int


class Ledger(NamedTuple):
    """For one direction."""

    cycles: Floats  # K
    seconds_per_cycle: Floats  # M; zero on the downlink
    load: Floats  # M; devices
    summed_cycles: Floats  # M
    backhaul_s: Floats  # K
    opposite_station: Ints  # K; in the other direction
    held_station: Ints  # K; in the running network
    handover_cost_s: float


@inline
def station_change_s(ledger: Ledger, station: Ints, move: Move, backhaul_cap_s: float) -> float:
    """What a move adds, with no device's backhaul counted as more than the cap."""
    source = station[move.device]
    change_s = _one_change_s(ledger, move.device, source, move.station, backhaul_cap_s)
    if move.partner != NOBODY:
        partner_source, target = station[move.partner], move.partner_station
        change_s += _one_change_s(ledger, move.partner, partner_source, target, backhaul_cap_s)
        # Compute is load times cycles, so two changes at one station leave a cross term.
        overlap = ledger.seconds_per_cycle[move.station] * ((move.station == target) - (move.station == partner_source))
        overlap -= ledger.seconds_per_cycle[source] * ((source == target) - (source == partner_source))
        change_s += overlap * (ledger.cycles[move.device] + ledger.cycles[move.partner])
    return change_s


@inline
def book(ledger: Ledger, slots: Slots, move: Move) -> float:
    """Change the movers' stations, though not the table of holders. Return what that truly adds."""
    change_s = station_change_s(ledger, slots.station, move, math.inf)
    for device, target in ((move.device, move.station), (move.partner, move.partner_station)):
        if device != NOBODY:
            for station, sign in ((slots.station[device], -1), (target, 1)):
                slots.room[station] -= sign
                ledger.load[station] += sign
                ledger.summed_cycles[station] += sign * ledger.cycles[device]
            slots.station[device] = target
    return change_s


@inline
def _one_change_s(ledger: Ledger, device: int, source: int, target: int, backhaul_cap_s: float) -> float:
    cycles, load, summed = ledger.cycles[device], ledger.load, ledger.summed_cycles
    opposite, held = ledger.opposite_station[device], ledger.held_station[device]
    joining_s = (summed[target] + (load[target] + 1) * cycles) * ledger.seconds_per_cycle[target]
    leaving_s = (summed[source] + (load[source] - 1) * cycles) * ledger.seconds_per_cycle[source]
    backhaul_s = min(ledger.backhaul_s[device], backhaul_cap_s) * ((source == opposite) - (target == opposite))
    return float(joining_s - leaving_s + backhaul_s + ledger.handover_cost_s * ((source == held) - (target == held)))
