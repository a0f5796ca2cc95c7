"""Student-project allocation (Algorithm 1): devices are students, slots projects, stations lecturers.

This is the student-oriented algorithm of Abraham, Irving and Manlove. Preference lists are never built: a
deletion only ever removes the tail of a station's or a slot's list, so a cut-off rank for each says it all.
"""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.objective.compute import joining_s
from duderan.objective.interference import add_uplink_interference, measure_uplink_floor
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.rate import transfer_s
from duderan.radio.shortlist import list_least
from duderan.radio.slots import Slots, best_free_subchannel, place, vacate
from duderan.radio.usable import is_usable


class Preferences(NamedTuple):
    path_loss_db: Floats  # L; a device lists the slots of its nearest stations
    is_macro: Bools  # M
    lightest_first: Ints  # K; a small cell's list
    heaviest_first: Ints  # K; a macro's list
    candidate_stations: int
    small_quota_factor: float
    macro_quota_factor: float


class Market(NamedTuple):
    rank: Ints  # 2 x K; each device's place in the list of a small cell (row 0) and of a macro (row 1)
    tier: Ints  # M; the row of `rank` that each station uses
    candidates: Ints  # K x M_k links
    vacancies: Ints  # M; what is left of the quota
    slot_cutoff: Ints  # M x N; devices ranked here or later are deleted from the slot's list
    station_cutoff: Ints  # M
    last_choice: Ints  # K x 2; the link and subchannel that each device last proposed to


@kernel
def match_stably(links: Links, slots: Slots, admitted: Bools, preferences: Preferences) -> None:
    """The device-optimal stable matching. Devices whose lists run out are left without a slot."""
    devices, stations = len(admitted), len(slots.room)
    market = Market(
        np.empty((2, devices), np.int64),
        np.empty(stations, np.int64),
        np.full((devices, preferences.candidate_stations), NOBODY),
        np.empty(stations, np.int64),
        np.full(slots.holder.shape, devices),
        np.empty(stations, np.int64),
        np.full((devices, 2), NOBODY),
    )
    _set_quotas(admitted, preferences, market.vacancies)
    _open_market(links, slots, preferences, market)
    for device in range(devices):
        proposer = device if admitted[device] and not slots.locked[device] else NOBODY
        while proposer != NOBODY:
            proposer = _propose(links, slots, market, proposer)


@kernel
def place_unmatched(problem: Problem, slots: Slots, admitted: Bools, order: Ints) -> None:
    """Put each device that SPA left out where it adds least: its own uplink plus the station's compute."""
    links = problem.ul
    floor_w = np.empty(slots.holder.shape)
    measure_uplink_floor(links, slots, floor_w)
    load, cycles = np.zeros(len(slots.room)), np.zeros(len(slots.room))
    for device in range(len(admitted)):
        if slots.station[device] != NOBODY:
            load[slots.station[device]] += 1
            cycles[slots.station[device]] += problem.cpu_cycles[device]
    for device in order:
        if not admitted[device] or slots.station[device] != NOBODY:
            continue
        best_link, best_subchannel, least_s = NOBODY, NOBODY, np.inf
        for link in range(links.first[device], links.first[device + 1]):
            station = links.station[link]
            added_s = joining_s(
                1.0, problem.cpu_cycles[device], load[station], cycles[station], problem.cpu_hz[station]
            )
            subchannel = best_free_subchannel(links, slots, link, floor_w[station])
            if subchannel != NOBODY:
                sinr = links.gain[link, subchannel] * links.default_power_w[link] / floor_w[station, subchannel]
                added_s += transfer_s(links.air, links.bits[device], sinr)
                if added_s < least_s:
                    best_link, best_subchannel, least_s = link, subchannel, added_s
        if best_link != NOBODY:
            place(links, slots, best_link, best_subchannel)
            add_uplink_interference(links, slots, device, floor_w)
            load[slots.station[device]] += 1
            cycles[slots.station[device]] += problem.cpu_cycles[device]


@inline
def _set_quotas(admitted: Bools, preferences: Preferences, quota: Ints) -> None:
    """nu K / M for each station, scaled up until there is a place for every device."""
    devices, summed_factors = 0, 0.0
    for is_admitted in admitted:
        devices += is_admitted
    for is_macro in preferences.is_macro:
        summed_factors += preferences.macro_quota_factor if is_macro else preferences.small_quota_factor
    for station in range(len(quota)):
        factor = preferences.macro_quota_factor if preferences.is_macro[station] else preferences.small_quota_factor
        # The allowance keeps 4.000000000000001 from becoming 5.
        quota[station] = max(math.ceil(factor * devices / min(len(quota), summed_factors) - 1e-9), 1)


@inline
def _open_market(links: Links, slots: Slots, preferences: Preferences, market: Market) -> None:
    """Locked devices keep their slots off the market, and count towards the quotas."""
    devices = len(slots.station)
    for device in range(devices):
        market.rank[0, preferences.lightest_first[device]] = market.rank[1, preferences.heaviest_first[device]] = device
        if slots.locked[device]:
            market.slot_cutoff[slots.station[device], slots.subchannel[device]] = 0
            market.vacancies[slots.station[device]] -= 1
        else:
            list_least(links, preferences.path_loss_db, device, market.candidates[device])
    for station in range(len(slots.room)):
        market.tier[station] = preferences.is_macro[station]
        market.vacancies[station] = min(market.vacancies[station], slots.room[station])
        market.station_cutoff[station] = devices if market.vacancies[station] > 0 else 0


@inline
def _propose(links: Links, slots: Slots, market: Market, device: int) -> int:
    """Let a device take the head of its list. Return whoever is rejected in consequence, or NOBODY."""
    link, subchannel = _next_of_equals(links, market, device)
    if link == NOBODY:
        link, subchannel = _head_of_list(links, market, device)
    if link == NOBODY:
        return NOBODY
    market.last_choice[device, 0], market.last_choice[device, 1] = link, subchannel
    station = links.station[link]
    rank = market.rank[market.tier[station]]
    rejected: int = slots.holder[station, subchannel]
    if rejected != NOBODY:
        vacate(slots, rejected)
    place(links, slots, link, subchannel)
    market.slot_cutoff[station, subchannel] = rank[device]
    if rejected == NOBODY:
        if market.vacancies[station] > 0:
            market.vacancies[station] -= 1
        else:
            rejected = _worst_holder(slots, station, rank)
            vacate(slots, rejected)
    elif rank[rejected] + 1 < market.station_cutoff[station]:
        return rejected  # the station's worst device is still the same
    if market.vacancies[station] == 0:
        market.station_cutoff[station] = rank[_worst_holder(slots, station, rank)] + 1
    return rejected


@inline
def _next_of_equals(links: Links, market: Market, device: int) -> tuple[int, int]:
    """The head of a rejected device's list, if it is as good as the slot that was lost; or NOBODY twice.

    On flat gains all devices want the same slot, so each newcomer moves a whole station along by one. A search of
    the list at each of those moves would take seconds on a wide carrier.
    """
    link, lost = market.last_choice[device, 0], market.last_choice[device, 1]
    if link != NOBODY:
        station = links.station[link]
        rank = market.rank[market.tier[station], device]
        if rank < market.station_cutoff[station]:
            for subchannel in range(lost + 1, links.gain.shape[1]):
                if links.gain[link, subchannel] != links.gain[link, lost]:
                    break
                if rank < market.slot_cutoff[station, subchannel]:
                    return link, subchannel
    return NOBODY, NOBODY


@inline
def _head_of_list(links: Links, market: Market, device: int) -> tuple[int, int]:
    """The best slot by interference-free SNR that has not been deleted. Ties go to the earlier slot."""
    best_link, best_subchannel, best_signal_w = NOBODY, NOBODY, 0.0
    for link in market.candidates[device]:
        if link == NOBODY:
            break
        station = links.station[link]
        rank = market.rank[market.tier[station], device]
        if rank >= market.station_cutoff[station]:
            continue
        for subchannel in range(links.gain.shape[1]):
            signal_w = links.gain[link, subchannel] * links.default_power_w[link]
            is_better = signal_w > best_signal_w or (signal_w == best_signal_w and link < best_link)
            if is_better and rank < market.slot_cutoff[station, subchannel] and is_usable(links, link, subchannel):
                best_link, best_subchannel, best_signal_w = link, subchannel, signal_w
    return best_link, best_subchannel


@inline
def _worst_holder(slots: Slots, station: int, rank: Ints) -> int:
    worst = NOBODY
    for device in slots.holder[station]:
        if device != NOBODY and not slots.locked[device] and (worst == NOBODY or rank[device] > rank[worst]):
            worst = device
    return worst
