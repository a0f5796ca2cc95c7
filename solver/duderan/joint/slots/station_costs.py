"""The costs that depend on stations alone: compute, backhaul and handovers."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline
from duderan.objective.backhaul import backhaul_s
from duderan.objective.compute import claims_and_work, joining_s, leaving_s, overlap_s
from duderan.objective.handovers import is_handover
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.slots import Slots


class StationChange(NamedTuple):
    """New stations for a device and for a partner, who may be NOBODY."""

    device: int
    station: int
    partner: int
    partner_station: int


class StationCosts(NamedTuple):
    """For one direction."""

    claim: Floats  # K; see `objective.compute`
    work: Floats  # K
    cpu_hz: Floats  # M; infinite on the downlink, where nothing is computed
    claims: Floats  # M
    summed_work: Floats  # M
    relay_s: Floats  # K
    opposite_station: Ints  # K; in the other direction
    held_station: Ints  # K; in the running network
    handover_cost_s: float


def new_station_costs(
    problem: Problem, links: Links, slots: Slots, opposite: Slots, held_station: Ints, handover_cost_s: float
) -> StationCosts:
    stations, served = len(problem.cpu_hz), slots.station != NOBODY
    station, (claim, work) = slots.station[served], claims_and_work(problem)
    return StationCosts(
        claim=claim,
        work=work,
        cpu_hz=problem.cpu_hz if links.is_uplink else np.full(stations, np.inf),
        claims=np.bincount(station, claim[served], stations).astype(np.float64),
        summed_work=np.bincount(station, work[served], stations).astype(np.float64),
        relay_s=problem.relay_s,
        opposite_station=opposite.station,
        held_station=held_station,
        handover_cost_s=float(handover_cost_s),
    )


@inline
def station_change_s(costs: StationCosts, station: Ints, change: StationChange, backhaul_cap_s: float) -> float:
    """What a change adds, with no device's backhaul counted as more than the cap."""
    source, target = station[change.device], change.station
    change_s = _one_change_s(costs, change.device, source, target, backhaul_cap_s)
    if change.partner != NOBODY:
        partner_source, partner_target = station[change.partner], change.partner_station
        change_s += _one_change_s(costs, change.partner, partner_source, partner_target, backhaul_cap_s)
        crossed = costs.claim[change.partner] * costs.work[change.device]
        crossed += costs.claim[change.device] * costs.work[change.partner]
        change_s += overlap_s(
            crossed, int(target == partner_target) - int(target == partner_source), costs.cpu_hz[target]
        )
        change_s += overlap_s(
            crossed, int(source == partner_source) - int(source == partner_target), costs.cpu_hz[source]
        )
    return change_s


@inline
def change_stations(costs: StationCosts, slots: Slots, change: StationChange) -> float:
    """It leaves the table of holders to the caller. Return what the change adds, with the backhaul in full."""
    change_s = station_change_s(costs, slots.station, change, math.inf)
    for device, target in ((change.device, change.station), (change.partner, change.partner_station)):
        if device != NOBODY:
            for station, sign in ((slots.station[device], -1), (target, 1)):
                slots.room[station] -= sign
                costs.claims[station] += sign * costs.claim[device]
                costs.summed_work[station] += sign * costs.work[device]
            slots.station[device] = target
    return change_s


@inline
def _one_change_s(costs: StationCosts, device: int, source: int, target: int, backhaul_cap_s: float) -> float:
    claim, work, claims, summed = costs.claim[device], costs.work[device], costs.claims, costs.summed_work
    change_s = joining_s(claim, work, claims[target], summed[target], costs.cpu_hz[target])
    change_s -= leaving_s(claim, work, claims[source], summed[source], costs.cpu_hz[source])
    relay_s, opposite = min(costs.relay_s[device], backhaul_cap_s), costs.opposite_station[device]
    change_s += backhaul_s(relay_s, target, opposite) - backhaul_s(relay_s, source, opposite)
    held = costs.held_station[device]
    return float(change_s + costs.handover_cost_s * (int(is_handover(held, target)) - int(is_handover(held, source))))
