"""What one more device would add to the latency of each of 32 subchannels, in the board's units."""

import math

from duderan.compiler.fast_math import greater, lesser
from duderan.compiler.jit import inline
from duderan.compiler.lanes import Lanes, fill, load, sqrt, where
from duderan.joint.board import (
    HEARD,
    HEARD_SQUARES,
    INTERFERENCE,
    LATENCY,
    LEAST_SCALE,
    PER_FLOOR,
    PER_SIGNAL,
    PRESENT,
    SIGNAL,
    SIZE,
    SQUARES,
    TAKEN,
    WORK,
    Board,
)
from duderan.joint.side import Side
from duderan.problem.links import Links, has_hard_cap, has_unreported, lanes_nats, relieved

# Lowering the others' powers stops helping a newcomer once their interference is down to a few times the noise.
_LEAST_FLOOR = 3.0
# Victims that hear more of others than of a newcomer let it rise until it is this share of their floor.
_CROWDING = 0.7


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
        load(board.slots, links.station[link], TAKEN) < 1
    )
    return where(is_open & (cost < math.inf), cost, math.inf), power, scale


@inline
def _quote_uplink(board: Board, side: Side, link: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """Where interference rules, latency is least near the power that balances a link's SINR with its victims'.

    If that is above the device's maximum, the others are lowered instead, provided that it can tell the effect on all.
    """
    links, layers = side.links, board.layers
    device, station = links.device[link], links.station[link]
    gain = load(board.snr, link, start) * (1 / links.air.snr_gap)
    interference = load(board.slots, station, INTERFERENCE)
    first, last = board.victim_rows[device, 0], board.victim_rows[device, 1]
    harm, crowding, victims = fill(1e-20), fill(1e-20), fill(0.0)
    for row in range(first, last):
        layer, exposure = board.layer[row], load(board.snr, row, start)
        harm += exposure * load(layers, layer, PER_SIGNAL)
        crowding += exposure * load(layers, layer, PER_FLOOR)
        victims += load(layers, layer, PRESENT)
    balanced = sqrt((1 + interference) / (gain * harm))
    least_scale = where(victims < load(board.cohorts, SIZE, 0), 1.0, load(board.cohorts, LEAST_SCALE, 0))
    scale = lesser(greater(greater(1 / balanced, _LEAST_FLOOR / (1 + interference)), least_scale), 1.0)
    floor = 1 + scale * interference
    power = greater(balanced, _CROWDING / crowding)
    if has_hard_cap(links.air):
        power = lesser(power, math.exp(links.air.max_nats + 0.5) * floor / gain)
    power = greater(lesser(power, 1.0), side.limits.min_w[device] / side.limits.max_w[device])
    if links.air.fading_relief > 0:
        floor = relieved(links.air, floor, scale * scale * load(board.slots, station, SQUARES))
    cost = _work(board, links, device) / lanes_nats(links.air, gain * power / floor)
    for row in range(first, last):
        layer, exposure = board.layer[row], load(board.snr, row, start)
        floor = 1 + scale * load(layers, layer, HEARD) + exposure * power
        if links.air.fading_relief > 0:
            squares = scale * scale * load(layers, layer, HEARD_SQUARES) + (exposure * power) * (exposure * power)
            floor = relieved(links.air, floor, squares)
        nats = lanes_nats(links.air, (scale * load(layers, layer, SIGNAL) + 1e-20) / floor)
        cost += load(layers, layer, WORK) / nats - load(layers, layer, LATENCY)
    return cost, power, scale


@inline
def _quote_downlink(board: Board, links: Links, link: int, start: int) -> Lanes:
    device, floor = links.device[link], fill(1.0)
    if has_unreported(links):
        floor += load(board.snr, board.victim_rows[device, 0], start)
    for other in range(links.first[device], links.first[device + 1]):
        floor += load(board.snr, other, start) * load(board.slots, links.station[other], TAKEN)
    sinr = load(board.snr, link, start) / (floor * links.air.snr_gap)
    return _work(board, links, device) / lanes_nats(links.air, sinr) + load(
        board.slots, links.station[link], INTERFERENCE
    )


@inline
def _work(board: Board, links: Links, device: int) -> float:
    return float(links.bits[device] / (links.air.bps_per_nat * board.unit_s))
