"""The one evaluator of the general search: what a draft adds to the objective, whatever its edits were."""

import math

from duderan.compiler.jit import inline, shared
from duderan.joint.general import tuning
from duderan.joint.general.journal import BEARERS, CELLS, cell_count, edit_cell
from duderan.joint.general.spectrum import update_rates
from duderan.joint.general.state import DOWNLINK, Record, State, energy_price
from duderan.objective.backhaul import backhaul_s
from duderan.objective.deadlines import Penalty, is_late, lateness_cost_s
from duderan.objective.handovers import is_handover
from duderan.objective.sharing import grant_shares, keep_deadlines
from duderan.radio.links import NOBODY

_LEAST_NATS = 1e-30


@shared
def draft_change_s(state: State) -> float:
    """Every device must have both its bearers on subchannels, or neither attached."""
    update_rates(state)
    status, change_s = state.status[0], 0.0
    for index in range(status["edited_bearers"]):
        bearer = state.edited[BEARERS, index]
        state.bearers[bearer]["cost_s"] = _bearer_cost_s(state, bearer)
        change_s += state.bearers[bearer]["cost_s"] - state.bearers[len(state.transfers) + bearer]["cost_s"]
        server = state.bearers[bearer & ~DOWNLINK]["cell"]
        if server != NOBODY and state.devices[bearer >> 1]["deadline_s"] > 0:
            edit_cell(state, server)["is_server_stale"] = True
    for index in range(status["edited_cells"]):
        cell = state.edited[CELLS, index]
        server, before = state.cells[cell], state.cells[cell_count(state) + cell]
        if server["is_server_stale"] and not cell & DOWNLINK:
            _cost_server(state, server)
        server["is_server_stale"] = False
        change_s += (server["cost_s"] - before["cost_s"]) + (server["lateness_s"] - before["lateness_s"])
    return change_s


@inline
def transfer_s(state: State, bearer: int) -> float:
    return float(state.transfers[bearer]["work"] / max(state.bearers[bearer]["nats"], _LEAST_NATS))


@inline
def is_late_locally(device: Record) -> bool:
    return bool(is_late(device["local_s"], device["deadline_s"]))


@inline
def _bearer_cost_s(state: State, bearer: int) -> float:
    """An uplink's includes its energy and the backhaul, or the work on the device's own CPU."""
    device, cell = state.devices[bearer >> 1], state.bearers[bearer]["cell"]
    if cell == NOBODY:
        if bearer & DOWNLINK or not device["local_s"] >= 0:
            return 0.0
        return float(device["local_cost_s"] + _penalty(state, bearer >> 1).miss_s * is_late_locally(device))
    held, sending_s = state.bearers[bearer], transfer_s(state, bearer)
    latency_s = sending_s + (0.0 if bearer & DOWNLINK else _relay_s(state, bearer))
    energy_s = energy_price(state.transfers[bearer], held["power"] * held["count"]) * sending_s
    handovers = is_handover(state.transfers[bearer]["held_station"], cell >> 1)
    return float(device["weight"] * latency_s + state.handover_cost_s * handovers + energy_s)


@inline
def _penalty(state: State, device: int) -> Penalty:
    return Penalty(state.status[0]["miss_s"] + state.devices[device]["energy_miss_s"], state.status[0]["softness"])


@inline
def _relay_s(state: State, uplink: int) -> float:
    """With the access delays, which like it do not depend on any rate."""
    stations = state.bearers[uplink]["cell"] >> 1, state.bearers[uplink + DOWNLINK]["cell"] >> 1
    return state.access_s + backhaul_s(state.devices[uplink >> 1]["relay_s"], stations[0], stations[1])


@inline
def _cost_server(state: State, server: Record) -> None:
    claims = work = server["lateness_s"] = 0.0
    uplink, has_deadlines, server["missed"] = server["first"], False, 0
    while uplink != NOBODY:
        device = state.devices[uplink >> 1]
        claims, work = claims + device["claim"], work + device["work"]
        has_deadlines |= device["deadline_s"] > 0
        uplink = state.bearers[uplink]["next"]
    server["cost_s"] = claims * work / server["cpu_hz"]  # see `objective.compute`
    if has_deadlines:
        _cost_deadlines(state, server)


@inline
def _cost_deadlines(state: State, server: Record) -> None:
    status, count, level = state.status[0], _list_tasks(state, server), math.inf
    penalty, thin = (
        Penalty(status["miss_s"], status["softness"]),
        Penalty(status["thin_margin_s"], tuning.THIN_SOFTNESS),
    )
    if state.shares_optimally:
        keep_deadlines(state.tasks, count, server["cpu_hz"], penalty)
        level = grant_shares(state.tasks, count, server["cpu_hz"])
    server["cost_s"] = 0.0
    for index in range(count):
        task = state.tasks[index]
        share_hz = task["cpu_hz"] if state.shares_optimally else server["cpu_hz"] / count
        server["cost_s"] += task["weight"] * task["cycles"] / share_hz
        if task["deadline_s"] > 0:
            latency_s = task["elsewhere_s"] + task["cycles"] / share_hz
            server["missed"] += is_late(latency_s, task["deadline_s"])
            server["lateness_s"] += lateness_cost_s(_penalty(state, task["device"]), latency_s, task["deadline_s"])
            if task["margin_s"] > 0:
                server["cost_s"] += lateness_cost_s(thin, latency_s + task["margin_s"], task["deadline_s"])
            _update_price(state, task, latency_s, max(share_hz / (task["root"] * level), 1.0))


@inline
def _list_tasks(state: State, server: Record) -> int:
    uplink, count = server["first"], 0
    while uplink != NOBODY:
        task, device = state.tasks[count], state.devices[uplink >> 1]
        task["device"], task["cycles"], task["weight"] = uplink >> 1, device["cycles"], device["weight"]
        task["root"], task["deadline_s"] = device["root"], device["deadline_s"]
        radio_s = transfer_s(state, uplink) + transfer_s(state, uplink + DOWNLINK)
        task["elsewhere_s"] = radio_s * (1 + state.radio_error) + _relay_s(state, uplink)
        task["margin_s"] = radio_s * state.radio_margin
        uplink, count = state.bearers[uplink]["next"], count + 1
    return count


@inline
def _update_price(state: State, task: Record, latency_s: float, share_ratio: float) -> None:
    """Prices move slowly, and learn from refused drafts too, since those show which deadlines are tight.

    A share that a deadline has raised by some ratio is what the square of that ratio times the weight would get.
    """
    deadline_s, price = task["deadline_s"], task["weight"] * share_ratio**2
    late_s = latency_s + task["margin_s"] - deadline_s
    if late_s > 0:
        price += lateness_cost_s(_penalty(state, task["device"]), deadline_s + late_s, deadline_s) / late_s
    transfer = state.transfers[2 * task["device"]]
    transfer["price"] += tuning.PRICE_STEP * (price - transfer["price"])
    state.transfers[2 * task["device"] + DOWNLINK]["price"] = transfer["price"]
