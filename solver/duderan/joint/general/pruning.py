"""Dropping a relocation before its bids are played out, which is most of its cost."""

import math

from duderan.compiler.jit import inline
from duderan.joint.general import tuning
from duderan.joint.general.costs import is_late_locally, transfer_s
from duderan.joint.general.state import UPLINK, State
from duderan.joint.general.trips import STAY, Trip, station_of
from duderan.objective.compute import joining_s, leaving_s, overlap_s
from duderan.radio.links import NOBODY


@inline
def is_hopeless(state: State, trip: Trip, partner: Trip, allowance_s: float) -> bool:
    """Whether the movers' new compute latency is more than their radios and any late task could give back."""
    change_s = _least_change_s(state, trip) + _least_change_s(state, partner)
    source, target = station_of(state, 2 * trip.device), trip.stations[UPLINK]
    if partner.stations[UPLINK] != STAY and target != STAY:
        first, second = state.devices[trip.device], state.devices[partner.device]
        crossed = first["claim"] * second["work"] + second["claim"] * first["work"]
        if target >= 0 and target == station_of(state, 2 * partner.device):
            change_s += overlap_s(crossed, -1, state.cells[2 * target]["cpu_hz"])
        if source >= 0 and source == partner.stations[UPLINK]:
            change_s += overlap_s(crossed, -1, state.cells[2 * source]["cpu_hz"])
    return bool(change_s > allowance_s)


@inline
def _least_change_s(state: State, trip: Trip) -> float:
    device, change_s = state.devices[trip.device], 0.0
    source, target = station_of(state, 2 * trip.device), trip.stations[UPLINK]
    for direction in range(2):
        bearer = 2 * trip.device + direction
        if trip.stations[direction] != STAY:
            change_s -= state.bearers[bearer]["cost_s"]
            if source != NOBODY:
                radio_s = state.transfers[bearer]["price"] * transfer_s(state, bearer)
                change_s -= radio_s * (tuning.MOST_HARM_SAVED if target == NOBODY else tuning.MOST_RADIO_SAVED - 1)
    if source != NOBODY and trip.stations != (STAY, STAY):
        server = state.cells[2 * source]
        weighted_s = server["claims"] * server["summed_work"] / server["cpu_hz"]
        change_s -= server["lateness_s"] + server["cost_s"] - weighted_s
        if target == STAY:
            return float(change_s - device["weight"] * device["relay_s"])
        change_s -= leaving_s(
            device["claim"], device["work"], server["claims"], server["summed_work"], server["cpu_hz"]
        )
    if target == NOBODY:
        change_s += device["weight"] * device["local_s"] + state.status[0]["miss_s"] * is_late_locally(device)
    elif target == source:
        return -math.inf
    elif target != STAY:
        server = state.cells[2 * target]
        change_s += joining_s(
            device["claim"], device["work"], server["claims"], server["summed_work"], server["cpu_hz"]
        )
    return float(change_s)
