"""Settling the whole network after a batch of moves, which prices alone have judged.

Prices are slopes. Near saturation they understate what a move does to its neighbours, so a review takes back the moves
around which the cost has risen. It looks only at each device's own stations, and so works alike at any size.
"""

import math

from duderan.arrays import Ints, Record, Records
from duderan.compiler.jit import inline, inner
from duderan.traffic.model.latency import settle
from duderan.traffic.scene import CPU, DL, UL, heard_pairs
from duderan.traffic.search.cooling import Cooling
from duderan.traffic.search.draft import DEVICES, Search, change_cell, device_cost_s, energy_cost_s, lateness, soft_miss
from duderan.traffic.search.prices import set_prices

_SETTLING_ROUNDS, _SETTLING_TOLERANCE = 3, 0.01
_FULL_ROUNDS, _FULL_TOLERANCE = 30, 0.002
_BATCH_SHRINKING, _BATCH_GROWTH = 0.5, 1.2
_MOST_TYPICAL_STRETCH = 10
_LEAST_SHARE = 0.12  # of the steps, for either direction


@inner
def review(search: Search, movable: Ints, cooling: Cooling, warmth: float, phase: float, is_full: bool) -> None:
    """Unless it `is_full`, the direction that matters less is settled only now and then."""
    status = search.status[0]
    is_due = (
        _is_due(status, UL, status["uplink_share"]) or is_full,
        _is_due(status, DL, 1 - status["uplink_share"]) or is_full,
    )
    for is_first in (True, False):
        settle(search.state, is_due, _SETTLING_ROUNDS, _SETTLING_TOLERANCE)
        if not (is_first and status["moves"]):
            break
        tolerance_s = cooling.tolerance * warmth * (status["typical_s"][UL] + status["typical_s"][CPU])
        moved, harmful = _list_harmful(search, movable, tolerance_s)
        status["batch"] *= _BATCH_SHRINKING if 2 * harmful > moved else _BATCH_GROWTH
        if not harmful:
            break
        _take_back(search, movable, search.edited[DEVICES, :harmful])
    status["batch"] = min(max(status["batch"], cooling.least_batch * len(movable)), len(movable))
    status["moves"] = status["steps"] = 0
    status["miss_s"] = status["last_miss_s"] * cooling.first_miss ** (1 - phase)
    status["softness"] = cooling.first_softness * (cooling.last_softness / cooling.first_softness) ** phase
    if is_full or (is_due[UL] and is_due[DL] and phase >= cooling.remembers_from):
        _remember_if_best(search, movable, cooling)
    _measure_typical(search, movable)
    set_prices(search, is_due)
    status["uplink_share"] = _uplink_share(search, movable)
    for device in movable:
        search.reviewed_cost_s[device] = search.cost_s[0, device]
    _copy(search, movable, search.reviewed_bearers, search.reviewed_devices)


@inline
def _remember_if_best(search: Search, movable: Ints, cooling: Cooling) -> None:
    """Loads that are still rising would flatter a layout, so a new best is first settled in full."""
    for is_settled in (False, True):
        standing_s = _standing_s(search, movable, cooling)
        if not standing_s < search.status[0]["best_s"]:
            break
        if is_settled:
            search.status[0]["best_s"] = standing_s
            _copy(search, movable, search.best_bearers, search.best_devices)
        else:
            settle(search.state, (True, True), _FULL_ROUNDS, _FULL_TOLERANCE)


@inline
def _is_due(status: Record, direction: int, share: float) -> bool:
    status["credit"][direction] += min(2 * share, 1.0)
    is_due: bool = status["credit"][direction] >= 1
    status["credit"][direction] -= is_due
    return is_due


@inline
def _uplink_share(search: Search, movable: Ints) -> float:
    """Of the cost of both directions."""
    ul_s = dl_s = 1e-300
    for device in movable:
        ul_s += search.urgency[device] * search.state.devices[device]["mean_s"][UL]
        dl_s += search.urgency[device] * search.state.devices[device]["mean_s"][DL]
    return min(max(ul_s / (ul_s + dl_s), _LEAST_SHARE), 1 - _LEAST_SHARE)


@inline
def _list_harmful(search: Search, movable: Ints, tolerance_s: float) -> tuple[int, int]:
    """Count the devices that have moved, and those around which the cost has risen. Those go in `edited`."""
    scene, moved, harmful = search.state.scene, 0, 0
    for station in range(len(search.rise_s)):
        search.rise_s[station] = 0.0
    for device in movable:
        nearest = scene.pairs[scene.first_pair[device]]["station"]
        search.rise_s[nearest] += device_cost_s(search, device) - search.reviewed_cost_s[device]
    for device in movable:
        if _has_moved(search, device):
            moved, rise_s = moved + 1, 0.0
            for pair in heard_pairs(scene, device):
                rise_s += search.rise_s[scene.pairs[pair]["station"]]
            if rise_s > tolerance_s:
                search.edited[DEVICES, harmful], harmful = device, harmful + 1
    return moved, harmful


@inline
def _has_moved(search: Search, device: int) -> bool:
    has_moved: bool = search.state.devices[device]["server"] != search.reviewed_devices[device]["server"]
    for bearer in range(2 * device, 2 * device + 2):
        held, before = search.state.bearers[bearer], search.reviewed_bearers[bearer]
        has_moved |= held["cell"] != before["cell"] or held["power_dbm"] != before["power_dbm"]
        has_moved |= held["low"] != before["low"] or held["end"] != before["end"]
    return has_moved


@inline
def _take_back(search: Search, movable: Ints, devices: Ints) -> None:
    """If others have taken their room meanwhile, every move is taken back."""
    state = search.state
    for returning in (devices, movable):
        for device in returning:
            state.devices[device] = search.reviewed_devices[device]
            for bearer in range(2 * device, 2 * device + 2):
                change_cell(search, bearer, search.reviewed_bearers[bearer]["cell"])
                state.bearers[bearer] = search.reviewed_bearers[bearer]
        is_overfull = False
        for room in search.room:
            is_overfull |= room < 0
        if not is_overfull:
            break
    # Congestion feeds itself, so the loads that the moves raised would not fall again by themselves.
    for bearer in range(len(state.bearers)):
        state.bearers[bearer]["load"] = min(state.bearers[bearer]["load"], search.reviewed_bearers[bearer]["load"])


@inline
def _measure_typical(search: Search, movable: Ints) -> None:
    """Means of roots, which a few overloaded devices cannot sway."""
    for queue in range(3):
        roots = 0.0
        for device in movable:
            times = search.state.devices[device]
            time_s = min(times["mean_s"][queue], _MOST_TYPICAL_STRETCH * times["least_s"][queue])
            energy_s = energy_cost_s(search, device) if queue == UL else 0.0
            roots += math.sqrt(search.state.scene.tasks[device]["weight"] * time_s + energy_s)
        search.status[0]["typical_s"][queue] = (roots / len(movable)) ** 2


@inline
def _standing_s(search: Search, movable: Ints, cooling: Cooling) -> float:
    """The cost by the last phase's measure. Half of a miss is then the plain count of late devices."""
    status, standing_s = search.status[0], 0.0
    for device in movable:
        standing_s += device_cost_s(search, device)
        if search.state.scene.tasks[device]["deadline_s"] > 0:
            excess = lateness(search, device, 1.0) - 1
            standing_s -= status["miss_s"] * soft_miss(excess, status["softness"])
            standing_s += status["last_miss_s"] * ((excess > 0) + soft_miss(excess, cooling.last_softness)) / 2
    return standing_s


@inline
def _copy(search: Search, movable: Ints, bearers: Records, devices: Records) -> None:
    for device in movable:
        devices[device] = search.state.devices[device]
        for bearer in range(2 * device, 2 * device + 2):
            bearers[bearer] = search.state.bearers[bearer]
