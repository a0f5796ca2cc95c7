"""Writing a round's spare cohorts on the board."""

import numpy as np

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, store
from duderan.joint.board import (
    HEARD,
    HEARD_SQUARES,
    INTERFERENCE,
    LATENCY,
    LAYER_END,
    LEAST_SCALE,
    PER_FLOOR,
    PER_SIGNAL,
    PRESENT,
    RANKS,
    SIGNAL,
    SIZE,
    SQUARES,
    TAKEN,
    WORK,
    Board,
)
from duderan.joint.cohort import latency_s, squares_w2
from duderan.joint.post_unreported import gather_exposure, post_unreported_downlinks, post_unreported_uplinks
from duderan.joint.side import Side
from duderan.problem.links import gain_between, has_unreported


@inline
def post(board: Board, side: Side, start: int, lanes: int, bidders: Ints) -> None:
    """Write the spare cohorts on the board."""
    links, ranks = side.links, 0
    for station in range(len(board.slots)):
        store(board.slots, station, TAKEN, 0.0)
        store(board.slots, station, INTERFERENCE, 0.0)
    for lane in range(lanes):
        ranks = max(ranks, side.size[side.spare_row[lane]])
    if not links.is_uplink:
        for lane in range(lanes):
            _post_downlink(board, side, start + lane, lane)
        if has_unreported(links):
            post_unreported_downlinks(board, side, start, lanes, bidders)
        return
    by_rank = has_unreported(links) or (ranks <= RANKS and ranks * len(links.bits) < len(links.device))
    for layer in range(ranks if by_rank else len(board.layers)):
        for field in range(0, LAYER_END, WIDTH):
            store(board.layers, layer, field, 0.0)
    for bidder in range(len(bidders)):
        device, first = bidders[bidder], len(links.gain) + bidder * board.most_ranks
        if by_rank:
            board.victim_rows[device, 0], board.victim_rows[device, 1] = first, first + ranks
            for rank in range(ranks):
                store(board.snr, first + rank, start, 0.0)
        else:
            board.victim_rows[device, 0], board.victim_rows[device, 1] = links.first[device], links.first[device + 1]
    for lane in range(lanes):
        _post_uplink(board, side, start + lane, lane, by_rank, bidders)
    if has_unreported(links):
        post_unreported_uplinks(board, side, lanes, ranks)
        for device in bidders:
            gather_exposure(board, links, device, start, lanes, ranks)
    if links.air.fading_relief > 0:
        _post_squares(board, side, start, lanes, by_rank)


@inline
def _post_uplink(board: Board, side: Side, subchannel: int, lane: int, by_rank: bool, bidders: Ints) -> None:
    links, row, layers = side.links, side.spare_row[lane], board.layers
    per_noise, per_unit, least_scale = 1 / links.air.noise_w, 1 / board.unit_s, 0.0
    for rank in range(side.size[row]):
        member = side.members[row, rank]
        device, station, power_w = member["device"], member["station"], member["power_w"]
        layer, signal = rank if by_rank else station, member["gain"] * power_w * per_noise
        board.slots[station, TAKEN + lane] = layers[layer, PRESENT + lane] = 1
        layers[layer, HEARD + lane] = member["floor_w"] * per_noise - 1
        layers[layer, WORK + lane] = member["work"] * per_unit
        layers[layer, LATENCY + lane] = member["latency_s"] * per_unit
        layers[layer, SIGNAL + lane], layers[layer, PER_SIGNAL + lane] = signal, 1 / signal
        layers[layer, PER_FLOOR + lane] = links.air.noise_w / member["floor_w"]
        least_scale = max(least_scale, side.limits.min_w[device] / power_w)
        share = np.float32(power_w / side.limits.max_w[device])
        for link in range(links.first[device], links.first[device + 1]):
            board.slots[links.station[link], INTERFERENCE + lane] += board.snr[link, subchannel] * share
        if by_rank and not has_unreported(links):
            for bidder in range(len(bidders)):
                gathered = len(links.gain) + bidder * RANKS + rank
                board.snr[gathered, subchannel] = board.snr[links.of[bidders[bidder], station], subchannel]
    board.cohorts[LEAST_SCALE, lane], board.cohorts[SIZE, lane] = least_scale, side.size[row]


@inline
def _post_squares(board: Board, side: Side, start: int, lanes: int, by_rank: bool) -> None:
    """The sum of the interferers' squared powers, in each slot and at each member."""
    links, per_noise = side.links, 1 / side.links.air.noise_w
    for station in range(len(board.slots)):
        store(board.slots, station, SQUARES, 0.0)
    for lane in range(lanes):
        subchannel, row = start + lane, side.spare_row[lane]
        members, size = side.members[row], side.size[row]
        for rank in range(size):
            device, per_gain = members[rank]["device"], members[rank]["power_w"] * per_noise
            layer = rank if by_rank else members[rank]["station"]
            board.layers[layer, HEARD_SQUARES + lane] = (
                squares_w2(links, subchannel, members, size, rank) * per_noise**2
            )
            for station in range(len(board.slots)):
                board.slots[station, SQUARES + lane] += (
                    gain_between(links, device, station, subchannel) * per_gain
                ) ** 2


@inline
def _post_downlink(board: Board, side: Side, subchannel: int, lane: int) -> None:
    links, row, per_unit = side.links, side.spare_row[lane], 1 / board.unit_s
    for rank in range(side.size[row]):
        member = side.members[row, rank]
        board.slots[member["station"], TAKEN + lane] = 1
        for link in range(links.first[member["device"]], links.first[member["device"] + 1]):
            floor_w = member["floor_w"] + links.gain[link, subchannel] * links.full_power_w[link]
            harm_s = latency_s(links, member, floor_w) - member["latency_s"]
            board.slots[links.station[link], INTERFERENCE + lane] += harm_s * per_unit
