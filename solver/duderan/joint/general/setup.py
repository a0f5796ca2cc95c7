"""From a problem and a schedule to the general search's state, and from its best state back to a schedule."""

import math

import numpy as np

from duderan.arrays import Floats
from duderan.compiler.jit import kernel
from duderan.compiler.lanes import WIDTH, LaneTable, new_table
from duderan.joint.construct.rules import Rules
from duderan.joint.general import tuning
from duderan.joint.general.offers import OFFER_FIELDS
from duderan.joint.general.pairs import Hearing, find_pairs
from duderan.joint.general.spectrum import attach
from duderan.joint.general.state import (
    BEARER,
    CELL,
    DEVICE,
    DOWNLINK,
    FIELDS,
    HOLDER,
    STATUS,
    TRANSFER,
    UPLINK,
    Records,
    State,
    pair_with,
    row_of,
)
from duderan.objective.compute import claims_and_work
from duderan.objective.energy import most_for_deadline_j
from duderan.objective.latency import local_costs_s
from duderan.objective.sharing import TASK, root_of
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY, Problem
from duderan.radio.rate import FAST_CAP_ROUNDING, Air, has_hard_cap
from duderan.radio.slots import Grants, grants_in


def new_state(rules: Rules, schedule: Schedule, handover_cost_s: float, unit_s: float) -> State:
    """Only holders and powers are set: `recount` does the rest."""
    problem = rules.problem
    devices, stations, subchannels = len(problem.weight), len(problem.cpu_hz), problem.ul.gain.shape[1]
    hearing, windows = find_pairs(problem, rules.is_flat), math.ceil(subchannels / WIDTH)
    rows = 2 * stations * windows * FIELDS
    state = State(
        slots=new_table(2 * rows),
        bearers=np.zeros(4 * devices, BEARER),
        cells=_cells(rules, hearing, windows),
        transfers=_transfers(rules, hearing),
        devices=_devices(rules),
        pairs=hearing.pairs,
        snr=hearing.snr,
        status=np.zeros(1, STATUS),
        row_edited_in=np.zeros(rows, np.int64),
        edited=np.empty((3, max(rows, 2 * devices)), np.int64),
        victims=np.zeros((2, 2 * stations), np.int64),
        scratch=new_table(max(stations, windows) + windows * OFFER_FIELDS),
        tasks=np.empty(devices, TASK),
        proposals=hearing.proposals,
        ul_air=_rounded(problem.ul.air),
        dl_air=problem.dl.air,
        subchannels=subchannels,
        windows=windows,
        handover_cost_s=float(handover_cost_s),
        access_s=sum(problem.access_s),
        radio_margin=problem.uncertainty.radio_margin,
        radio_error=tuning.FITTED_RATE_ERROR if problem.uncertainty.is_present else tuning.FINE_RATE_ERROR,
        unit_s=unit_s,
        shares_optimally=problem.shares_optimally,
        adapts_to_worst=problem.adapts_to_worst and rules.is_wide,
    )
    state.status["draft"], state.status["thin_margin_s"] = 1, tuning.THIN_MARGIN * unit_s
    state.slots[HOLDER:rows:FIELDS] = state.bearers["cell"] = NOBODY
    state.bearers["power"] = 1.0
    for direction, grants in enumerate(schedule):
        full_power_w = problem.max_power_w[grants.device] if direction == UPLINK else grants.power_w
        _enter(state, grants, direction, full_power_w)
    return state


def _rounded(air: Air) -> Air:
    """One power at a time cannot be tuned across a cap's kink."""
    return air._replace(cap_rounding=FAST_CAP_ROUNDING / air.max_nats) if has_hard_cap(air) else air


def _cells(rules: Rules, hearing: Hearing, windows: int) -> Records:
    cells = np.zeros((2, len(rules.room), 2), CELL)
    cells["first"], cells["first_stale"], cells["room"] = NOBODY, windows, rules.room[:, None]
    cells["cpu_hz"] = rules.problem.cpu_hz[:, None]
    cells["first_pair"], cells["end_pair"] = hearing.of_station[:-1, None], hearing.of_station[1:, None]
    return cells.ravel()


def _transfers(rules: Rules, hearing: Hearing) -> Records:
    problem, transfers = rules.problem, np.zeros((len(rules.most_subchannels), 2), TRANSFER)
    for direction, links in enumerate((problem.ul, problem.dl)):
        transfers["work"][:, direction] = links.bits / links.air.bps_per_nat
    transfers["price"], transfers["most_subchannels"] = problem.weight[:, None], rules.most_subchannels[:, None]
    transfers["least_power"][:, UPLINK] = problem.min_power_w / problem.max_power_w
    transfers["circuit_price"][:, UPLINK] = problem.energy_s_per_j * problem.circuit_w
    transfers["power_price"][:, UPLINK] = problem.energy_s_per_j * problem.max_power_w
    transfers["held_station"], transfers["is_locked"] = rules.held_station.T, rules.is_locked.T
    transfers["first_pair"], transfers["end_pair"] = hearing.of_bearer[:, :-1].T, hearing.of_bearer[:, 1:].T
    transfers["is_contiguous"][:, UPLINK] = rules.contiguous_uplink
    return transfers.ravel()


def _devices(rules: Rules) -> Records:
    problem, devices = rules.problem, np.zeros(len(rules.most_subchannels), DEVICE)
    devices["cycles"], devices["weight"], devices["relay_s"] = problem.cpu_cycles, problem.weight, problem.relay_s
    devices["deadline_s"], devices["local_s"] = problem.deadline_s, problem.local_s
    devices["local_cost_s"] = local_costs_s(problem)
    most_j = most_for_deadline_j(problem.max_power_w, problem.circuit_w, problem.local_j, problem.deadline_s)
    devices["energy_miss_s"] = problem.energy_s_per_j * most_j
    devices["claim"], devices["work"] = claims_and_work(problem)
    devices["root"] = root_of(problem.weight, problem.cpu_cycles)
    devices["must_offload"], devices["is_coupled"] = np.isnan(problem.local_s) | rules.is_pinned, rules.is_coupled
    return devices


@kernel
def _enter(state: State, grants: Grants, direction: int, full_power_w: Floats) -> None:
    for grant in range(len(grants.device)):
        bearer, cell = 2 * grants.device[grant] + direction, 2 * grants.station[grant] + direction
        if grants.station[grant] == NOBODY:
            continue
        if state.bearers[bearer]["cell"] == NOBODY:
            attach(state, bearer, pair_with(state, bearer, cell))
            state.bearers[bearer]["power"] = grants.power_w[grant] / full_power_w[grant]
        window, lane = divmod(grants.subchannel[grant], WIDTH)
        state.slots[row_of(state, cell, window) + HOLDER, lane] = bearer


def schedule_of(problem: Problem, holder: LaneTable, power: Floats) -> Schedule:
    """From a `Record`'s."""
    by_cell = holder.reshape(len(problem.cpu_hz), 2, -1).astype(np.int64) >> 1
    ul = grants_in(problem.ul, np.ascontiguousarray(by_cell[:, UPLINK]), power[UPLINK::2] * problem.max_power_w)
    return Schedule(ul, grants_in(problem.dl, np.ascontiguousarray(by_cell[:, DOWNLINK]), problem.max_power_w))
