"""What interference costs: the slope of the whole objective by each sender's activity.

A slower link waits longer itself, crowds its cell, and interferes for longer. The last of these is taken from the
prices of the review before, so the chain of causes is followed one step further each time.
"""

from duderan.compiler.jit import inline, inner
from duderan.compiler.lanes import Lanes, fill, load, store, total
from duderan.radio.links import NOBODY
from duderan.traffic.curves import weight_lanes
from duderan.traffic.model.latency import crowd_of, stretch_in, sum_bands, waiting
from duderan.traffic.model.queues import Crowd
from duderan.traffic.model.radio import downlink_shade, quiet_lanes, signal_db
from duderan.traffic.model.state import band_count, width_in
from duderan.traffic.scene import DL, UL, heard_pairs
from duderan.traffic.search.draft import (
    Search,
    add_claim,
    caused_harm_s,
    device_cost_s,
    energy_cost_s,
    measure_harm,
    miss_cost_s,
)

_STEP = 0.01  # over which slopes by a load are taken
_LONGER_WAIT = 1.2  # likewise, for lateness


@inner
def set_prices(search: Search, is_due: tuple[bool, bool]) -> None:
    """For a state that has just been settled. A direction that was not keeps its prices."""
    state, rows = search.state, band_count(search.state) + 1
    for server in range(len(state.hosts)):
        search.claims[0, server] = search.claims[1, server] = 0.0
    for device in range(len(state.devices)):
        search.cost_s[0, device], search.urgency[device] = device_cost_s(search, device), _urgency(search, device)
        add_claim(search, device, 1)
    for row in range(len(search.dl_price) * rows if is_due[UL] else 0):
        store(state.factors, row, 0, 0.0)
    for row in range(len(search.dl_lanes) if is_due[DL] else 0):
        store(search.dl_lanes, row, 0, 0.0)
    for cell in range(len(state.first_member)):
        if is_due[cell & DL]:
            _price_cell(search, cell)
    if is_due[UL]:
        _sum_uplink_prices(search)
    for station in range(len(search.dl_price) if is_due[DL] else 0):
        for band in range(rows - 1):
            price_s = max(total(load(search.dl_lanes, station * (rows - 1) + band, 0)), 0.0)
            search.dl_price[station, band + 1] = search.dl_price[station, band] + price_s
    for cell in range(len(state.first_member)):
        sharers = sum_bands(state, cell)
        member, search.harm_s[0, cell] = state.first_member[cell], 0.0
        while member != NOBODY:
            measure_harm(search, member)
            search.harm_s[0, cell] += caused_harm_s(state.bearers[member], crowd_of(state, member, sharers).load)
            member = state.next_member[member]


@inline
def _urgency(search: Search, device: int) -> float:
    task = search.state.scene.tasks[device]
    wait_s = waiting(search.state.devices[device])[0]
    if not (task["deadline_s"] > 0 and wait_s > 0):
        return float(task["weight"])
    rise_s = miss_cost_s(search, device, _LONGER_WAIT) - miss_cost_s(search, device, 1 / _LONGER_WAIT)
    return float(task["weight"] + rise_s / (wait_s * (_LONGER_WAIT - 1 / _LONGER_WAIT)))


@inline
def _price_cell(search: Search, cell: int) -> None:
    """Charge each of its links' stakes, the slope of the objective by its log service time, to those who disturb it."""
    state, crowding = search.state, search.state.band_sums[3]
    sharers, member = sum_bands(state, cell), state.first_member[cell]
    for band in range(band_count(state)):
        crowding[band] = 0.0
    while member != NOBODY and state.scene.has_rates:
        held, crowd = state.bearers[member], crowd_of(state, member, sharers)
        busier = Crowd(crowd.load + _STEP, crowd.doubt, crowd.calm, sharers)
        rise_s = held["service_s"] * stretch_in(state, member >> 1, held["load"], busier)
        rise_s -= state.devices[member >> 1]["mean_s"][cell & DL]
        for band in range(held["low"], held["end"]):
            crowding[band] += (
                search.urgency[member >> 1] * rise_s / _STEP * width_in(state, member, band) / held["width"]
            )
        member = state.next_member[member]
    member = state.first_member[cell]
    while member != NOBODY:
        held, stake_s = (
            state.bearers[member],
            search.urgency[member >> 1] * state.devices[member >> 1]["mean_s"][cell & DL],
        )
        stake_s += 0.0 if cell & DL else energy_cost_s(search, member >> 1)
        if state.scene.has_rates:
            stake_s += held["load"] * held["harm_s"] * (crowd_of(state, member, sharers).load < 1)
            for band in range(held["low"], held["end"]):
                stake_s += held["load"] * crowding[band] * (not state.has_gap[member, band])
        curve = state.scene.dl.curve if cell & DL else state.scene.ul.curve
        _charge(
            search,
            member,
            weight_lanes(curve, signal_db(state, held)) * min(stake_s * held["kept_slope"] / held["width"], 1e15),
        )
        member = state.next_member[member]


@inline
def _charge(search: Search, bearer: int, stakes: Lanes) -> None:
    state, held, bands = search.state, search.state.bearers[bearer], band_count(search.state)
    for band in range(held["low"], held["end"]):
        price = stakes * quiet_lanes(state, bearer, band) * width_in(state, bearer, band)
        if bearer & DL == UL:
            row = (held["cell"] >> 1) * (bands + 1) + band
            store(state.factors, row, 0, load(state.factors, row, 0) + price)
            continue
        for pair in heard_pairs(state.scene, bearer >> 1):
            sender = state.scene.pairs[pair]["station"] + 0
            if sender != held["cell"] >> 1:
                shade, row = downlink_shade(state, pair), sender * bands + band
                # A sender's own factor is divided out, or one that is always busy would seem to do no harm.
                harm = price * shade / (1 - shade * state.band_busy[2 * sender + DL, band])
                store(search.dl_lanes, row, 0, load(search.dl_lanes, row, 0) + harm)


@inline
def _sum_uplink_prices(search: Search) -> None:
    """Turn each price into its sum over the bands before, so that a run of bands costs one subtraction."""
    state, stations, bands = search.state, len(search.dl_price), band_count(search.state)
    # The pairs' blocks come first, since they read the stations' own.
    for index in range(state.blocks.shape[1]):
        block = state.blocks.shape[1] - 1 - index
        if block >= stations and state.blocks[0, block] == NOBODY:
            continue
        first, summed = block * (bands + 1), fill(0.0)
        for band in range(bands):
            price = load(state.factors, first + band, 0)
            if block >= stations:
                price = load(state.factors, state.blocks[1, block] * (bands + 1) + band, 0) / price
            store(state.factors, first + band, 0, summed)
            summed += price
        store(state.factors, first + bands, 0, summed)
