"""What a layout comes to, as an `Outcome`."""

import math

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating, inline, kernel
from duderan.compiler.lanes import LaneTable
from duderan.objective.energy import sending_j
from duderan.objective.latency import Outcome, Queues
from duderan.radio.links import NOBODY
from duderan.traffic.air import all_busy
from duderan.traffic.layout import Layout
from duderan.traffic.model.latency import (
    compute_crowd,
    compute_load,
    crowd_of,
    mean_latency_s,
    settle,
    sum_bands,
    waiting,
)
from duderan.traffic.model.queues import cannot_keep_up, late_share
from duderan.traffic.model.radio import duty
from duderan.traffic.model.state import State, band_count, new_state, width_in
from duderan.traffic.scene import CPU, DL, UL, Scene, heard_pairs
from duderan.units import NATS_PER_DB, watts_from_dbm

_MOST_ROUNDS, _TOLERANCE = 40, 1e-3
_LEAST_SINR = 1e-30


def predict(scene: Scene, layout: Layout, gain: LaneTable | None) -> Outcome:
    """`gain` is `dense_gains`, and is needed only where every link is always busy."""
    state, tasks, offloads = new_state(scene, layout, layout.band_edges()), scene.tasks, layout.offloads
    sinr, late_shares, bottleneck, offered = _predict(state)
    bearers, mean_s = state.bearers.reshape(-1, 2).T, state.devices["mean_s"].T.copy()
    rate_bps, is_local = bearers["bps"].copy(), ~offloads & (tasks["local_s"] >= 0)
    power_w, sending_s = watts_from_dbm(bearers["sent_dbm"]) * bearers["width"], bearers["service_s"][UL]
    if gain is not None:
        # Without bursts there is nothing to average, so the rates are exact.
        rate_bps, share_of_turns = all_busy(scene, gain, layout)
        np.divide(tasks["bits"].T, rate_bps, out=mean_s[:CPU], where=offloads)
        offered[:], sending_s = np.nan, mean_s[UL] * share_of_turns
    energy_j = np.where(offloads, sending_j(power_w[UL], tasks["circuit_power_w"], sending_s), 0)
    access_s = scene.ul.access_s, scene.dl.access_s
    backhaul_s = np.maximum(state.devices["fixed_s"] - (access_s[UL] + access_s[DL]), 0)
    latency_s = np.where(offloads, [mean_s[UL], mean_s[CPU], backhaul_s, mean_s[DL]], 0)
    local_s = np.where(is_local, mean_s[CPU], 0)
    total_s = latency_s.sum(axis=0) + sum(access_s) * offloads + local_s
    is_late = late_shares > tasks["late_share"] if scene.has_rates else total_s > tasks["deadline_s"]
    cpu_hz = np.zeros(len(tasks))
    cpu_hz[offloads] = scene.servers["cpu_hz"][layout.server[offloads]]
    cpu_hz *= np.divide(state.devices["least_s"][:, CPU], mean_s[CPU], out=np.ones(len(tasks)), where=mean_s[CPU] > 0)
    return Outcome(
        station=layout.station,
        power_w=power_w,
        sinr=sinr,
        rate_bps=rate_bps,
        latency_s=latency_s,
        local_s=local_s,
        cpu_hz=cpu_hz,
        energy_j=np.where(is_local, tasks["local_j"], energy_j),
        is_local=is_local,
        is_late=is_late | (~offloads & ~is_local & (tasks["deadline_s"] > 0)),
        summed_ul_s=float(latency_s[0].sum()),
        beyond_ul_s=float((total_s - latency_s[0]).sum()),
        objective_s=float(tasks["weight"] @ total_s),
        shares_are_chosen=False,
        access_s=access_s,
        queues=Queues(layout.server, 1 - late_shares, bottleneck, offered),
    )


@kernel
def _predict(state: State) -> tuple[Floats, Floats, Ints, Floats]:
    """The SINRs, each device's share of late tasks and its bottleneck, and the offered loads."""
    settle(state, (True, True), _MOST_ROUNDS, _TOLERANCE)
    scene, devices = state.scene, len(state.devices)
    offered, overload = np.full((3, len(state.hosts)), np.nan), np.zeros(devices)
    late, bottleneck = np.full(devices, np.nan), np.full(devices, NOBODY)
    for cell in range(len(state.first_member)):
        sharers, member, offered[cell & DL, cell >> 1] = sum_bands(state, cell), state.first_member[cell], 0.0
        while member != NOBODY:
            crowd = crowd_of(state, member, sharers)
            offered[cell & DL, cell >> 1] = max(offered[cell & DL, cell >> 1], crowd.load)
            if scene.has_rates and cannot_keep_up(state.bearers[member]["load"], crowd):
                _note_overload(overload, bottleneck, member >> 1, cell & DL, crowd.load)
            member = state.next_member[member]
    for server in range(len(state.hosts)):
        if scene.servers[server]["cpu_hz"] > 0:
            offered[CPU, server] = state.hosts[server]["load"]
    for device in range(devices if scene.has_rates else 0):
        times, deadline_s = state.devices[device], scene.tasks[device]["deadline_s"]
        own_load = compute_load(state, device, times["least_s"][CPU])
        crowd = compute_crowd(state, device, own_load)
        if cannot_keep_up(own_load, crowd):
            _note_overload(overload, bottleneck, device, CPU, crowd.load)
        if deadline_s > 0:
            wait_s, wait_s2 = waiting(times)
            is_served = bottleneck[device] == NOBODY and times["least_s"][CPU] >= 0
            late[device] = (
                late_share(wait_s, wait_s2, deadline_s - (mean_latency_s(times) - wait_s)) if is_served else 1
            )
    return _mean_sinrs(state), late, bottleneck, offered


@inline
def _note_overload(overload: Floats, bottleneck: Ints, device: int, queue: int, load: float) -> None:
    if load > overload[device]:
        overload[device], bottleneck[device] = load, queue


@allocating
def _mean_sinrs(state: State) -> Floats:
    """2 x K: the mean signal over the mean floor, as a mean in dB over the subchannels."""
    scene, sinr = state.scene, np.zeros((2, len(state.devices)))
    floor = np.zeros((len(scene.station_dbm) + 1, band_count(state)))  # at each station, and then at one device
    at_device = len(floor) - 1
    for direction in range(2):
        for bearer in range(direction, len(state.bearers), 2):
            if state.bearers[bearer]["cell"] != NOBODY:
                for band in range(band_count(state)):
                    floor[at_device, band] = 0.0
                _add_interference(state, bearer, floor)
                if direction == DL:
                    sinr[DL, bearer >> 1] = _sinr(state, bearer, floor[at_device], scene.far_gain[bearer >> 1])
    for device in range(len(state.devices)):
        station = state.bearers[2 * device]["cell"] >> 1
        if station != NOBODY:
            sinr[UL, device] = _sinr(state, 2 * device, floor[station], scene.far_gain_at[station])
    return sinr


@inline
def _add_interference(state: State, bearer: int, floor: Floats) -> None:
    """What an uplink adds at other stations, or what a downlink hears of them."""
    scene, held = state.scene, state.bearers[bearer]
    for pair in heard_pairs(scene, bearer >> 1):
        station = scene.pairs[pair]["station"] + 0
        sent_dbm = scene.station_dbm[station] if bearer & DL else held["sent_dbm"]
        heard = math.exp(NATS_PER_DB * (scene.pairs[pair]["gain_db"] + sent_dbm))
        for band in range(held["low"], held["end"] if station != held["cell"] >> 1 else 0):
            if bearer & DL:
                floor[len(floor) - 1, band] += heard * state.band_busy[2 * station + DL, band]
            elif not state.has_gap[bearer, band]:
                floor[station, band] += heard * held["load"] * duty(state.band_load[held["cell"], band])


@inline
def _sinr(state: State, bearer: int, interference: Floats, far_gain: float) -> float:
    held, log_floor = state.bearers[bearer], 0.0
    steady = 1 + far_gain * math.exp(NATS_PER_DB * state.background_db[bearer & DL])
    for band in range(held["low"], held["end"]):
        log_floor += math.log(steady + interference[band]) * width_in(state, bearer, band) / held["width"]
    signal_db = state.scene.pairs[held["pair"]]["gain_db"] + held["sent_dbm"]
    return max(math.exp(NATS_PER_DB * signal_db - log_floor), _LEAST_SINR)
