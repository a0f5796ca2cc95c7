"""What one more device would add to the latency of each of 32 subchannels, all computed at once.

Powers are in units of the noise and latencies in units of `unit_s`, so that single precision holds them.
"""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.kernels.jit import inline, kernel
from duderan.kernels.model import Links
from duderan.kernels.search.cohort import latency_s
from duderan.kernels.search.lanes import WIDTH, Lanes, LaneTable, fill, load, sqrt, store, where
from duderan.kernels.search.numerics import greater, lanes_log1p, lesser
from duderan.kernels.search.side import Side

_LEAST_SNR, _MOST_SNR = 1e-21, 1e15
# Lowering the others' powers stops helping a newcomer once their interference is down to a few times the noise.
_LEAST_FLOOR = 3.0
# Victims that hear more of others than of a newcomer let it rise until it is this share of their floor.
_CROWDING = 0.7


# The fields of a station's row on the board. For a free slot, all but _INTERFERENCE are 0.
_TAKEN, _INTERFERENCE, _WORK, _LATENCY, _SIGNAL, _PER_SIGNAL, _PER_FLOOR, _END = range(0, 8 * WIDTH, WIDTH)
_LEAST_SCALE, _SIZE = range(2)


class Board(NamedTuple):
    """The spare cohorts, laid out by station and lane."""

    snr: LaneTable  # L x subchannels, at full power
    slots: LaneTable  # M x fields. On the downlink, _INTERFERENCE is the harm in switching the slot on
    cohorts: LaneTable  # how far each cohort's powers may be lowered, and its size
    is_busy: Bools  # M; whether any of a station's slots is taken
    heard: Ints  # M; scratch space
    unit_s: float


def new_board(links: Links, unit_s: float) -> Board:
    stations = links.of.shape[1]
    slots, cohorts = np.empty((stations, _END), np.float32), np.ones((2, WIDTH), np.float32)
    return Board(
        _full_power_snr(links), slots, cohorts, np.empty(stations, np.bool_), np.empty(stations, np.int64), unit_s
    )


@kernel
def _full_power_snr(links: Links) -> LaneTable:
    subchannels = links.gain.shape[1]
    snr = np.zeros((len(links.device), max(subchannels, WIDTH)), np.float32)
    for link in range(len(snr)):
        per_gain = links.full_power_w[link] / links.air.noise_w
        for subchannel in range(subchannels):
            value = links.gain[link, subchannel] * per_gain
            snr[link, subchannel] = min(value, _MOST_SNR) if value > _LEAST_SNR else 0.0
    return snr


@inline
def wipe(board: Board) -> None:
    for station in range(len(board.slots)):
        board.is_busy[station] = False
        for field in range(0, _END, WIDTH):
            store(board.slots, station, field, 0.0)


@inline
def post(board: Board, side: Side, subchannel: int, lane: int) -> None:
    """Write a lane's spare cohort on the board."""
    links, row, slots = side.links, side.spare_row[lane], board.slots
    per_noise, per_unit, least_scale = 1 / links.air.noise_w, 1 / board.unit_s, 0.0
    for index in range(side.size[row]):
        member = side.members[row, index]
        device, station, power_w = member["device"], member["station"], member["power_w"]
        slots[station, _TAKEN + lane], board.is_busy[station] = 1, True
        if links.is_uplink:
            signal = member["gain"] * power_w * per_noise
            slots[station, _WORK + lane], slots[station, _LATENCY + lane] = (
                member["work"] * per_unit,
                member["latency_s"] * per_unit,
            )
            slots[station, _SIGNAL + lane], slots[station, _PER_SIGNAL + lane] = signal, 1 / signal
            slots[station, _PER_FLOOR + lane] = links.air.noise_w / member["floor_w"]
            least_scale = max(least_scale, side.limits.min_w[device] / power_w)
            share, before = (np.float32(power_w / side.limits.max_w[device]), slots[station, _INTERFERENCE + lane])
            for link in range(links.first[device], links.first[device + 1]):
                slots[links.station[link], _INTERFERENCE + lane] += board.snr[link, subchannel] * share
            slots[station, _INTERFERENCE + lane] = before
        else:
            for link in range(links.first[device], links.first[device + 1]):
                floor_w = member["floor_w"] + links.gain[link, subchannel] * links.full_power_w[link]
                slots[links.station[link], _INTERFERENCE + lane] += (
                    latency_s(links, member, floor_w) - member["latency_s"]
                ) * per_unit
    board.cohorts[_LEAST_SCALE, lane], board.cohorts[_SIZE, lane] = least_scale, side.size[row]


@inline
def quote(board: Board, side: Side, link: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """For each subchannel from `start` on: the added latency of this link there, or infinity if it cannot go there.

    Also its power, as a share of its maximum, and the factor on the other members' powers.
    """
    links = side.links
    snr = load(board.snr, link, start)
    if links.is_uplink:
        cost, power, scale = _quote_uplink(board, side, link, start)
    else:
        cost, power, scale = _quote_downlink(board, links, link, start), fill(1.0), fill(1.0)
    # The margin keeps single precision from admitting a slot just under the least SNR.
    is_open = (snr > links.air.min_signal_w / links.air.noise_w * (1 + 1e-6)) & (
        load(board.slots, links.station[link], _TAKEN) < 1
    )
    return where(is_open & (cost < math.inf), cost, math.inf), power, scale


@inline
def _quote_uplink(board: Board, side: Side, link: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """Where interference rules, latency is least near the power that balances a link's SINR with its victims'.

    If that is above the device's maximum, the others are lowered instead, provided that it can tell the effect on all.
    """
    links, slots = side.links, board.slots
    device, station = links.device[link], links.station[link]
    gain, interference = (load(board.snr, link, start) * (1 / links.air.snr_gap), load(slots, station, _INTERFERENCE))
    harm, crowding, victims, count = fill(1e-20), fill(1e-20), fill(0.0), 0
    for other in range(links.first[device], links.first[device + 1]):
        victim, exposure = links.station[other], load(board.snr, other, start)
        harm += exposure * load(slots, victim, _PER_SIGNAL)
        crowding += exposure * load(slots, victim, _PER_FLOOR)
        victims += load(slots, victim, _TAKEN)
        board.heard[count] = other
        count += board.is_busy[victim] & (victim != station)
    balanced = sqrt((1 + interference) / (gain * harm))
    least_scale = where(victims < load(board.cohorts, _SIZE, 0), 1.0, load(board.cohorts, _LEAST_SCALE, 0))
    scale = lesser(greater(greater(1 / balanced, _LEAST_FLOOR / (1 + interference)), least_scale), 1.0)
    floor = 1 + scale * interference
    power = greater(balanced, _CROWDING / crowding)
    if links.air.max_nats < math.inf:
        power = lesser(power, math.exp(links.air.max_nats + 0.5) * floor / gain)
    power = greater(lesser(power, 1.0), side.limits.min_w[device] / side.limits.max_w[device])
    cost = _work(board, links, device) / _nats(links, gain * power / floor)
    for index in range(count):
        other = board.heard[index]
        victim = links.station[other]
        floor = 1 + scale * load(slots, victim, _INTERFERENCE) + load(board.snr, other, start) * power
        nats = _nats(links, (scale * load(slots, victim, _SIGNAL) + 1e-20) / floor)
        cost += load(slots, victim, _WORK) / nats - load(slots, victim, _LATENCY)
    return cost, power, scale


@inline
def _quote_downlink(board: Board, links: Links, link: int, start: int) -> Lanes:
    device, floor = links.device[link], fill(1.0)
    for other in range(links.first[device], links.first[device + 1]):
        floor += load(board.snr, other, start) * load(board.slots, links.station[other], _TAKEN)
    sinr = load(board.snr, link, start) / (floor * links.air.snr_gap)
    return _work(board, links, device) / _nats(links, sinr) + load(board.slots, links.station[link], _INTERFERENCE)


@inline
def _work(board: Board, links: Links, device: int) -> float:
    return float(links.bits[device] / (links.air.bps_per_nat * board.unit_s))


@inline
def _nats(links: Links, sinr: Lanes) -> Lanes:
    return lesser(lanes_log1p(sinr), links.air.max_nats)
