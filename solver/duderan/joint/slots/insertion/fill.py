"""Writing a round's groups into the tables."""

import numpy as np

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, store
from duderan.joint.slots.group import member_latency_s, squares_w2
from duderan.joint.slots.groups import Groups
from duderan.joint.slots.insertion.tables import (
    ENERGY,
    HEARD,
    HEARD_SQUARES,
    INTERFERENCE,
    LATENCY,
    LAYER_END,
    LEAST_SCALE,
    MOST_RANKS,
    PER_SIGNAL,
    PRESENT,
    SIGNAL,
    SIZE,
    SQUARES,
    TAKEN,
    WORK,
    Tables,
)
from duderan.joint.slots.insertion.unreported import add_unreported_downlinks, add_unreported_uplinks, gather_exposure
from duderan.radio.links import Links, has_unreported, is_sparse, tabled_gain


@inline
def fill_tables(tables: Tables, groups: Groups, start: int, lanes: int, removed: Ints) -> None:
    """From the spare rows of `groups`, for these removed devices."""
    links, ranks = groups.links, 0
    if is_sparse(links):
        _mark_needed(tables, links, removed)
    for station in range(len(tables.slots)):
        if tables.is_needed[station]:
            store(tables.slots, station, TAKEN, 0.0)
            store(tables.slots, station, INTERFERENCE, 0.0)
    for lane in range(lanes):
        ranks = max(ranks, groups.size[groups.spare_row[lane]])
    if not links.is_uplink:
        for lane in range(lanes):
            _fill_downlink(tables, groups, start + lane, lane)
        if has_unreported(links):
            add_unreported_downlinks(tables, groups, start, lanes, removed)
        return
    by_rank = has_unreported(links) or (ranks <= MOST_RANKS and ranks * len(links.bits) < len(links.device))
    for layer in range(ranks if by_rank else len(tables.layers)):
        for field in range(0, LAYER_END if by_rank or tables.is_needed[layer] else 0, WIDTH):
            store(tables.layers, layer, field, 0.0)
    for agent in range(len(removed)):
        device, first = removed[agent], len(links.gain) + agent * tables.most_ranks
        if by_rank:
            tables.victim_rows[device, 0], tables.victim_rows[device, 1] = first, first + ranks
            for rank in range(ranks):
                store(tables.snr, first + rank, start, 0.0)
        else:
            tables.victim_rows[device, 0], tables.victim_rows[device, 1] = links.first[device], links.first[device + 1]
    for lane in range(lanes):
        _fill_uplink(tables, groups, start + lane, lane, by_rank, removed)
    if has_unreported(links):
        add_unreported_uplinks(tables, groups, lanes, ranks)
        for device in removed:
            gather_exposure(tables, links, device, start, lanes, ranks)
    if links.air.fading_relief > 0:
        _fill_squares(tables, groups, start, lanes, by_rank)


@inline
def _mark_needed(tables: Tables, links: Links, removed: Ints) -> None:
    for station in range(len(tables.is_needed)):
        tables.is_needed[station] = False
    for device in removed:
        for link in range(links.first[device], links.first[device + 1]):
            tables.is_needed[links.station[link]] = True


@inline
def _fill_uplink(tables: Tables, groups: Groups, subchannel: int, lane: int, by_rank: bool, removed: Ints) -> None:
    links, row, layers = groups.links, groups.spare_row[lane], tables.layers
    per_noise, per_unit, least_scale = 1 / links.air.noise_w, 1 / tables.unit_s, 0.0
    for rank in range(groups.size[row]):
        member = groups.members[row, rank]
        device, station, power_w = member["device"], member["station"], member["power_w"]
        share = np.float32(power_w / groups.limits.max_w[device])
        for link in range(links.first[device], links.first[device + 1]):
            if tables.is_needed[links.station[link]]:
                tables.slots[links.station[link], INTERFERENCE + lane] += tables.snr[link, subchannel] * share
        if not (by_rank or tables.is_needed[station]):
            continue
        layer, signal = rank if by_rank else station, member["gain"] * power_w * per_noise
        tables.slots[station, TAKEN + lane] = layers[layer, PRESENT + lane] = 1
        layers[layer, HEARD + lane] = member["floor_w"] * per_noise - 1
        layers[layer, WORK + lane] = member["work"] * per_unit
        layers[layer, ENERGY + lane] = member["work"] * member["surcharge_per_w"] * power_w * per_unit
        layers[layer, LATENCY + lane] = member["latency_s"] * per_unit
        layers[layer, SIGNAL + lane], layers[layer, PER_SIGNAL + lane] = signal, 1 / signal
        least_scale = max(least_scale, groups.limits.min_w[device] / power_w)
        if by_rank and not has_unreported(links):
            for agent in range(len(removed)):
                gathered = len(links.gain) + agent * MOST_RANKS + rank
                tables.snr[gathered, subchannel] = tables.snr[links.of[removed[agent], station], subchannel]
    tables.by_group[LEAST_SCALE, lane], tables.by_group[SIZE, lane] = least_scale, groups.size[row]


@inline
def _fill_squares(tables: Tables, groups: Groups, start: int, lanes: int, by_rank: bool) -> None:
    """The sum of the interferers' squared powers, in each slot and at each member."""
    links, per_noise = groups.links, 1 / groups.links.air.noise_w
    for station in range(len(tables.slots)):
        store(tables.slots, station, SQUARES, 0.0)
    for lane in range(lanes):
        subchannel, row = start + lane, groups.spare_row[lane]
        members, size = groups.members[row], groups.size[row]
        for rank in range(size):
            device, per_gain = members[rank]["device"], members[rank]["power_w"] * per_noise
            layer = rank if by_rank else members[rank]["station"]
            tables.layers[layer, HEARD_SQUARES + lane] = (
                squares_w2(links, subchannel, members, size, rank) * per_noise**2
            )
            for station in range(len(tables.slots)):
                tables.slots[station, SQUARES + lane] += (
                    tabled_gain(links, device, station, subchannel) * per_gain
                ) ** 2


@inline
def _fill_downlink(tables: Tables, groups: Groups, subchannel: int, lane: int) -> None:
    links, row, per_unit = groups.links, groups.spare_row[lane], 1 / tables.unit_s
    for rank in range(groups.size[row]):
        member = groups.members[row, rank]
        tables.slots[member["station"], TAKEN + lane] = 1
        for link in range(links.first[member["device"]], links.first[member["device"] + 1]):
            if not tables.is_needed[links.station[link]]:
                continue
            floor_w = member["floor_w"] + links.gain[link, subchannel] * links.full_power_w[link]
            harm_s = member_latency_s(links, member, floor_w) - member["latency_s"]
            tables.slots[links.station[link], INTERFERENCE + lane] += harm_s * per_unit
