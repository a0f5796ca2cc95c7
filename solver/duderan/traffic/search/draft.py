"""A move's edits, their cost, and taking them back."""

import math
from typing import NamedTuple

import numpy as np

from duderan.annealing.draws import random_bits
from duderan.arrays import Bools, Floats, Ints, Record, Records
from duderan.compiler.jit import inline
from duderan.compiler.lanes import LaneTable, fill, load, total
from duderan.objective.deadlines import Penalty, lateness_cost_s
from duderan.objective.energy import sending_j
from duderan.objective.handovers import is_handover
from duderan.radio.links import NOBODY
from duderan.traffic.curves import shade_lanes
from duderan.traffic.model.latency import (
    compute_load,
    compute_service_s,
    count_at_server,
    crowd_of,
    mean_latency_s,
    measure_compute,
    measure_wait,
    sum_bands,
    waiting,
)
from duderan.traffic.model.queues import calm_of, growth, overlap, own_relief, wait_quantile_s
from duderan.traffic.model.radio import duty, measure_link
from duderan.traffic.model.state import State, band_count, join, spread_power
from duderan.traffic.scene import DL, heard_pairs
from duderan.units import NATS_PER_DB

# What the search may do with a device.
RIGHTS = np.dtype(
    [
        ("held_station", np.int64, 2),  # in the running network
        ("keeps_bands", np.uint8, 2),
        ("keeps_server", np.bool_),
        ("is_coupled", np.bool_),
        ("may_go_local", np.bool_),
    ],
    align=True,
)
STATUS = np.dtype(
    [
        ("draws", np.int64),
        ("draft", np.int64),  # its number
        ("edited", np.int64, 4),  # how many of each kind
        ("change_s", np.float64),  # for those at the servers that the draft's devices left and joined
        ("miss_s", np.float64),  # what a late device costs now
        ("softness", np.float64),
        ("last_miss_s", np.float64),  # and at the end
        ("handover_cost_s", np.float64),
        ("typical_s", np.float64, 3),  # a device's weighted time in each queue
        ("best_s", np.float64),
        ("moves", np.int64),  # kept since the last review
        ("steps", np.int64),  # taken since then
        ("uplink_share", np.float64),  # of the steps
        ("credit", np.float64, 2),  # a direction is settled once this reaches 1
        ("batch", np.float64),  # how many moves bring on the next
    ]
)
BEARERS, DEVICES, CELLS, GUESTS = range(4)
_SUMMED, _RELIEVED = range(2)
_ENERGY_MISS_FROM = 0.9  # of the deadline, which leaves room for the error of the search's quantile


class Search(NamedTuple):
    state: State
    rights: Records  # K
    is_open: Bools  # 2 x P
    server_choices: Ints  # to draw from, the faster servers more often
    chooses_bands: bool  # and powers
    energy_s_per_j: Floats  # K; the price of each device's energy
    energy_miss_s: Floats  # K; what that adds to the cost of its being late
    status: Records  # 1
    room: Ints  # 2M
    cost_s: Floats  # 2 x K; each device's, and that in the draft
    harm_s: Floats  # 2 x 2M; what each cell's interference costs the others, and that in the draft
    urgency: Floats  # K; the slope of a device's cost by its mean latency
    claims: Floats  # 2 x (M + S); see `_others_s`
    dl_price: Floats  # M x (B + 1); of a station's being busy, summed up to each band
    dl_lanes: LaneTable  # M x B rows; scratch
    edited: Ints  # 4 x max(2K, 2M); the draft's bearers, devices, cells, and devices that changed server
    edited_in: Ints  # the same shape: the number of the last draft that listed each
    old_bearers: Records
    old_devices: Records
    reviewed_bearers: Records  # as they were at the last review
    reviewed_devices: Records
    reviewed_cost_s: Floats  # K
    rise_s: Floats  # M; scratch
    best_bearers: Records
    best_devices: Records


@inline
def chance(search: Search) -> float:
    """Uniform, from 0 up to 1."""
    search.status[0]["draws"] += 1
    return (random_bits(search.status[0]["draws"]) >> 10) * 2.0**-53


@inline
def draw(search: Search, limit: int) -> int:
    return int(chance(search) * limit)


@inline
def device_cost_s(search: Search, device: int) -> float:
    """Its weighted latency, its energy, its handovers, and its lateness."""
    state, status = search.state, search.status[0]
    task, times = state.scene.tasks[device], state.devices[device]
    cost_s: float = task["weight"] * mean_latency_s(times) + energy_cost_s(search, device)
    if task["deadline_s"] > 0:
        cost_s += miss_cost_s(search, device, 1.0)
    if status["handover_cost_s"] and times["server"] != NOBODY:
        for direction in range(2):
            station = state.bearers[2 * device + direction]["cell"] >> 1
            cost_s += status["handover_cost_s"] * is_handover(search.rights[device]["held_station"][direction], station)
    return cost_s


@inline
def energy_cost_s(search: Search, device: int) -> float:
    price, task, uplink = (
        search.energy_s_per_j[device],
        search.state.scene.tasks[device],
        search.state.bearers[2 * device],
    )
    if price == 0:
        return 0.0
    if uplink["cell"] == NOBODY:
        return float(price * task["local_j"])
    power_w = math.exp(NATS_PER_DB * (uplink["power_dbm"] - 30))
    return float(price * sending_j(power_w, task["circuit_power_w"], uplink["service_s"]))


@inline
def miss_cost_s(search: Search, device: int, factor: float) -> float:
    """If its waits were longer by a factor. Energy's part begins only near the deadline, since a margin wastes it."""
    status, late = search.status[0], lateness(search, device, factor)
    energy_s = lateness_cost_s(Penalty(search.energy_miss_s[device], status["softness"]), late, _ENERGY_MISS_FROM)
    return float(status["miss_s"] * soft_miss(late - 1, status["softness"]) + energy_s)


@inline
def lateness(search: Search, device: int, factor: float) -> float:
    """The latency that its tolerated share of tasks exceed, over its deadline, if its waits were longer by a factor."""
    task, times = search.state.scene.tasks[device], search.state.devices[device]
    wait_s, wait_s2 = waiting(times)
    least_s = mean_latency_s(times) - wait_s
    if search.state.scene.has_rates:
        wait_s = wait_quantile_s(wait_s, wait_s2, task["late_share"])
    return float((least_s + factor * wait_s) / task["deadline_s"])


@inline
def soft_miss(excess: float, softness: float) -> float:
    """From 0 to 1. A count has no slope, so the search counts this. It draws near misses in, and keeps a margin."""
    return 0.5 + 0.5 * excess / math.sqrt(excess * excess + softness * softness)


@inline
def measure_harm(search: Search, bearer: int) -> None:
    state, held = search.state, search.state.bearers[bearer]
    station, rows = held["cell"] >> 1, band_count(state) + 1
    if bearer & DL:
        held["harm_s"] = search.dl_price[station, held["end"]] - search.dl_price[station, held["low"]]
        return
    harm_s = fill(0.0)
    for pair in heard_pairs(state.scene, bearer >> 1):
        heard = state.scene.pairs[pair]
        if heard["station"] != station:
            first = (state.block_of[station, heard["station"]] if len(state.block_of) else heard["station"]) * rows
            price = load(state.factors, first + held["end"], 0) - load(state.factors, first + held["low"], 0)
            harm_s += price * shade_lanes(heard["gain_db"] + held["sent_dbm"])
    held["harm_s"] = max(total(harm_s), 0.0)


@inline
def _is_new(search: Search, kind: int, index: int) -> bool:
    """List it among the draft's edits, unless it is there."""
    status = search.status[0]
    if search.edited_in[kind, index] == status["draft"]:
        return False
    search.edited_in[kind, index], search.edited[kind, status["edited"][kind]] = status["draft"], index
    status["edited"][kind] += 1
    return True


@inline
def edit_device(search: Search, device: int) -> Record:
    if _is_new(search, DEVICES, device):
        search.old_devices[device] = search.state.devices[device]
    return search.state.devices[device]


@inline
def place(search: Search, bearer: int, pair: int, low: int, end: int, power_dbm: float) -> None:
    """Give a bearer a pair and a run of bands. With NOBODY for the pair, it gives up its link."""
    state, held = search.state, search.state.bearers[bearer]
    if _is_new(search, BEARERS, bearer):
        search.old_bearers[bearer] = held
        edit_device(search, bearer >> 1)
    cell = NOBODY if pair == NOBODY else 2 * state.scene.pairs[pair]["station"] + (bearer & DL)
    for touched in (held["cell"], cell):
        if touched != NOBODY:
            _is_new(search, CELLS, touched)
    change_cell(search, bearer, cell)
    if pair != NOBODY:
        if low != held["low"] or end != held["end"]:
            held["low"], held["end"], held["width"] = low, end, state.edges[end] - state.edges[low]
        held["pair"], held["power_dbm"] = pair, power_dbm


@inline
def change_cell(search: Search, bearer: int, cell: int) -> None:
    before = search.state.bearers[bearer]["cell"]
    if cell != before:
        if before != NOBODY:
            search.room[before] += 1
        if cell != NOBODY:
            search.room[cell] -= 1
        join(search.state, bearer, cell)


@inline
def leave_server(search: Search, device: int) -> None:
    state = search.state
    edit_device(search, device)
    _is_new(search, GUESTS, device)
    server = state.devices[device]["server"]
    if server != NOBODY:
        add_claim(search, device, -1)
        search.status[0]["change_s"] -= joining_cost_s(search, device, server, -1)
        count_at_server(state, device, -1)
    state.devices[device]["server"] = NOBODY


@inline
def join_server(search: Search, device: int, server: int) -> None:
    search.status[0]["change_s"] += joining_cost_s(search, device, server, 0)
    search.state.devices[device]["server"] = server
    count_at_server(search.state, device, 1)


@inline
def add_claim(search: Search, device: int, sign: int) -> None:
    state, server = search.state, search.state.devices[device]["server"]
    if server != NOBODY:
        service_s = compute_service_s(state, device, server)
        claim_s = sign * search.urgency[device] * service_s
        search.claims[_SUMMED, server] += claim_s
        search.claims[_RELIEVED, server] += claim_s * own_relief(
            state.scene.tasks[device], compute_load(state, device, service_s)
        )


@inline
def joining_cost_s(search: Search, device: int, server: int, offset: int) -> float:
    """For the others at a server. `offset` is -1 if its load still includes the device's, and otherwise 0."""
    own_load = compute_load(search.state, device, compute_service_s(search.state, device, server))
    host = search.state.hosts[server]
    without, others = host["load"] + offset * own_load, host["devices"] + offset
    return _others_s(search, server, without + own_load, others + 1) - _others_s(search, server, without, others)


@inline
def _others_s(search: Search, server: int, load: float, sharers: int) -> float:
    """The sum of urgency times waiting, from the sums of urgency times service time, and of that times each relief."""
    summed_s: float = search.claims[_SUMMED, server] * load
    if not search.state.scene.has_rates:
        return summed_s
    calm = calm_of(search.state.hosts[server]["periodic_squares"])
    factor, beside_s = growth(load, calm), summed_s / 2 - search.claims[_RELIEVED, server]
    return float(factor * (summed_s / 2 + beside_s * overlap(load * factor, calm, max(sharers, 1))))


@inline
def draft_change_s(search: Search) -> float:
    state, status = search.state, search.status[0]
    change_s: float = status["change_s"]
    for bearer in search.edited[BEARERS, : status["edited"][BEARERS]]:
        if state.bearers[bearer]["cell"] != NOBODY:
            spread_power(state, state.bearers[bearer])
            measure_link(state, bearer)
            measure_harm(search, bearer)
    for cell in search.edited[CELLS, : status["edited"][CELLS]]:
        if search.room[cell] < 0:
            return math.inf
        sharers, member, harm_s = sum_bands(state, cell), state.first_member[cell], 0.0
        while member != NOBODY:
            crowd = crowd_of(state, member, sharers)
            edit_device(search, member >> 1)
            measure_wait(state, member, crowd)
            harm_s += caused_harm_s(state.bearers[member], crowd.load)
            member = state.next_member[member]
        search.harm_s[1, cell] = harm_s
        change_s += harm_s - search.harm_s[0, cell]
    for device in search.edited[GUESTS, : status["edited"][GUESTS]]:
        measure_compute(state, device)
    for device in search.edited[DEVICES, : status["edited"][DEVICES]]:
        search.cost_s[1, device] = device_cost_s(search, device)
        change_s += search.cost_s[1, device] - search.cost_s[0, device]
    return change_s


@inline
def caused_harm_s(held: Record, shared_load: float) -> float:
    return float(held["harm_s"] * held["load"] * duty(shared_load))


@inline
def close_draft(search: Search, is_kept: bool) -> None:
    state, status = search.state, search.status[0]
    guests, devices = (
        search.edited[GUESTS, : status["edited"][GUESTS]],
        search.edited[DEVICES, : status["edited"][DEVICES]],
    )
    if is_kept:
        for cell in search.edited[CELLS, : status["edited"][CELLS]]:
            search.harm_s[0, cell] = search.harm_s[1, cell]
        for device in devices:
            search.cost_s[0, device] = search.cost_s[1, device]
    else:
        for device in guests:
            count_at_server(state, device, -1)
        for bearer in search.edited[BEARERS, : status["edited"][BEARERS]]:
            change_cell(search, bearer, search.old_bearers[bearer]["cell"])
            state.bearers[bearer] = search.old_bearers[bearer]
        for device in devices:
            state.devices[device] = search.old_devices[device]
        for device in guests:
            count_at_server(state, device, 1)
    for device in guests:
        add_claim(search, device, 1)
    for kind in range(4):
        status["edited"][kind] = 0
    status["draft"], status["change_s"] = status["draft"] + 1, 0.0
