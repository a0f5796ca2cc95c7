"""Each link's mean rate, under interferers that send only while they have data.

Cells are taken to be busy independently of each other, and one device of a cell sends at a time. See `curves`.
"""

import math

from duderan.arrays import Record
from duderan.compiler.fast_math import greater, lesser
from duderan.compiler.jit import inline, inner
from duderan.compiler.lanes import Lanes, fill, load, store, total
from duderan.radio.links import NOBODY
from duderan.traffic.curves import decibels, kept_rate, nats_at, noise_lanes, shade_lanes, weight_lanes
from duderan.traffic.model.state import State, band_count, width_in
from duderan.traffic.scene import DL, UL, heard_pairs
from duderan.units import NATS_PER_DB

# The search divides a cell's factor out of a product, so none may be 0.
_MOST_BUSY, _LEAST_QUIET = 0.999, 1e-12
_LEAST_KEPT = 1e-6
# The model's own error in a load, as a share of what interference adds to it.
_INTERFERENCE_ERROR = 0.15


@inline
def duty(load: float) -> float:
    """How often a band is busy, over its load."""
    return _MOST_BUSY / max(load, 1.0)


@inner
def note_activity(state: State, direction: int) -> None:
    """Sum the bearers' loads by cell and band."""
    stations, sent = len(state.scene.station_dbm), 0.0
    for cell in range(direction, 2 * stations, 2):
        for band in range(band_count(state)):
            state.band_load[cell, band] = 0.0
    for bearer in range(direction, len(state.bearers), 2):
        held = state.bearers[bearer]
        for band in range(held["low"], held["end"] if held["cell"] != NOBODY else 0):
            state.band_load[held["cell"], band] += 0.0 if state.has_gap[bearer, band] else held["load"]
    for cell in range(direction, 2 * stations, 2):
        for band in range(band_count(state)):
            state.band_busy[cell, band] = state.band_load[cell, band] * duty(state.band_load[cell, band])
            sent += state.band_busy[cell, band] * (state.edges[band + 1] - state.edges[band]) / stations
    if direction == UL:
        sent = 0.0
        for bearer in range(UL, len(state.bearers), 2):
            held = state.bearers[bearer]
            if held["cell"] != NOBODY and state.scene.far_gain[bearer >> 1] > 0:
                share = held["load"] * duty(state.band_load[held["cell"], held["low"]])
                sent += share * math.exp(NATS_PER_DB * held["power_dbm"]) / len(state.devices)
    state.background_db[direction] = decibels(max(sent / state.scene.subchannels, 1e-300))


@inner
def hear_uplinks(state: State) -> None:
    """Work out `quiet` from the activity."""
    stations, bands = len(state.scene.station_dbm), band_count(state)
    for block in range(stations, state.blocks.shape[1]):
        if state.blocks[0, block] == NOBODY:
            break
        state.block_of[state.blocks[0, block], state.blocks[1, block]] = state.blocks[1, block]
        state.blocks[0, block] = NOBODY
    for station in range(stations):
        steady = _steady_lanes(state, UL, state.scene.far_gain_at[station])
        for band in range(bands):
            store(state.quiet, station * bands + band, 0, steady)
    used = stations
    for sender in range(stations):
        count, used = _sum_shades(state, sender, used)
        for index in range(count):
            receiver = state.receivers[0, index]
            first, state.receivers[1, receiver] = state.receivers[1, receiver] * (bands + 1), NOBODY
            for band in range(bands):
                factor = 1 - load(state.factors, first + band, 0) * duty(state.band_load[2 * sender, band])
                quiet = load(state.quiet, receiver * bands + band, 0) * factor
                store(state.factors, first + band, 0, factor)
                store(state.quiet, receiver * bands + band, 0, greater(quiet, _LEAST_QUIET))


@inline
def _sum_shades(state: State, sender: int, used: int) -> tuple[int, int]:
    """Of one cell's uplinks, at each station that hears any. Return how many those are, and the blocks now in use."""
    count, rows, bearer = 0, band_count(state) + 1, state.first_member[2 * sender]
    while bearer != NOBODY:
        held = state.bearers[bearer]
        for pair in heard_pairs(state.scene, bearer >> 1):
            receiver = state.scene.pairs[pair]["station"] + 0
            if receiver == sender:
                continue
            if state.receivers[1, receiver] == NOBODY:
                state.receivers[0, count], state.receivers[1, receiver], count = receiver, receiver, count + 1
                if used < state.blocks.shape[1]:
                    state.receivers[1, receiver] = state.block_of[sender, receiver] = used
                    state.blocks[0, used], state.blocks[1, used], used = sender, receiver, used + 1
                for band in range(rows):
                    store(state.factors, state.receivers[1, receiver] * rows + band, 0, 0.0)
            shade = shade_lanes(state.scene.pairs[pair]["gain_db"] + held["sent_dbm"]) * held["load"]
            for band in range(held["low"], held["end"]):
                if not state.has_gap[bearer, band]:
                    row = state.receivers[1, receiver] * rows + band
                    store(state.factors, row, 0, load(state.factors, row, 0) + shade)
        bearer = state.next_member[bearer]
    return count, used


@inline
def _steady_lanes(state: State, direction: int, far_gain: float) -> Lanes:
    if far_gain > 0:
        steady: Lanes = noise_lanes() * (1 - shade_lanes(decibels(far_gain) + state.background_db[direction]))
        return steady
    return noise_lanes()


@inline
def quiet_lanes(state: State, bearer: int, band: int) -> Lanes:
    """The mean of exp(-z F) at its receiver."""
    scene, station = state.scene, state.bearers[bearer]["cell"] >> 1
    if bearer & DL == UL:
        return load(state.quiet, station * band_count(state) + band, 0)
    quiet = _steady_lanes(state, DL, scene.far_gain[bearer >> 1])
    for pair in heard_pairs(scene, bearer >> 1):
        sender = scene.pairs[pair]["station"] + 0
        if sender != station and state.band_busy[2 * sender + DL, band] > 0:
            factor = 1 - downlink_shade(state, pair) * state.band_busy[2 * sender + DL, band]
            quiet = greater(quiet * factor, _LEAST_QUIET)
    return quiet


@inline
def downlink_shade(state: State, pair: int) -> Lanes:
    heard = state.scene.pairs[pair]
    return shade_lanes(heard["gain_db"] + state.scene.station_dbm[heard["station"]])


@inline
def signal_db(state: State, held: Record) -> float:
    """Over the noise and the gap."""
    gap_db = state.scene.dl.gap_db if held["cell"] & DL else state.scene.ul.gap_db
    return float(state.scene.pairs[held["pair"]]["gain_db"] + held["sent_dbm"] - gap_db)


@inline
def measure_link(state: State, bearer: int) -> None:
    """Set its rate, service time and load, under the activity that was last noted."""
    scene, held, direction = state.scene, state.bearers[bearer], bearer & DL
    air, task, snr_db = scene.dl if direction else scene.ul, scene.tasks[bearer >> 1], signal_db(state, held)
    summed, worst = fill(0.0), fill(1.0)
    for band in range(held["low"], held["end"]):
        if width_in(state, bearer, band):
            quiet = quiet_lanes(state, bearer, band)
            summed, worst = summed + quiet * width_in(state, bearer, band), lesser(worst, quiet)
    mean = worst if scene.adapts_to_worst else summed * (1 / held["width"])
    share = min(max(total(mean * weight_lanes(air.curve, snr_db)), _LEAST_KEPT), 1.0)
    clean_nats = nats_at(air.curve, snr_db)
    held["kept"], held["kept_slope"] = kept_rate(share, clean_nats)
    held["bps"] = clean_nats * held["kept"] * held["width"] * air.bps_per_nat
    held["service_s"] = task["bits"][direction] / held["bps"]
    state.devices[bearer >> 1]["least_s"][direction] = held["service_s"] * held["kept"]
    if scene.has_rates:
        # A rate moves with its SINR by about 1 / (1 + nats / 2), and not at all at the cap.
        nats = clean_nats * held["kept"]
        sensitivity = (1 - nats / air.curve.nats[len(air.curve.nats) - 1]) / (1 + nats / 2)
        error2 = (scene.sinr_error * sensitivity) ** 2 + (_INTERFERENCE_ERROR * (1 - held["kept"])) ** 2
        held["load"] = task["rate_hz"] * held["service_s"]
        held["doubt"] = held["load"] ** 2 * error2
        held["periodic_square"] = min(held["load"], 1.0) ** 2 * task["is_periodic"]
    else:
        held["load"] = 1.0
