"""Adding to the tables what passes between devices and the stations that they do not report."""

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, fill, first_set, lane_numbers, load, store
from duderan.joint.slots.groups import Groups
from duderan.joint.slots.insertion.tables import INTERFERENCE, TAKEN, Tables
from duderan.radio.links import Links
from duderan.radio.rate import lanes_nats


@inline
def add_unreported_uplinks(tables: Tables, groups: Groups, lanes: int, ranks: int) -> None:
    """Add what each station hears of the members that do not report it, and note who stands where."""
    for lane in range(lanes):
        row = groups.spare_row[lane]
        for first in range(0, tables.by_station.shape[1], WIDTH):
            heard = fill(0.0)
            for rank in range(groups.size[row]):
                member = groups.members[row, rank]
                share = member["power_w"] / groups.limits.max_w[member["device"]]
                heard += load(tables.unreported_snr, member["device"], first) * share
            store(tables.by_station, 0, first, heard)
        _add_to_slots(tables, lane)
        for rank in range(groups.size[row]):
            station = tables.station_at[rank, lane] = groups.members[row, rank]["station"]
            tables.rank_at[station, lane] = rank
        for rank in range(groups.size[row], ranks):
            tables.station_at[rank, lane] = len(tables.slots)


@inline
def gather_exposure(tables: Tables, links: Links, device: int, start: int, lanes: int, ranks: int) -> None:
    """Fill a agent's spare rows with its SNR at each member's station."""
    first, unreported = tables.victim_rows[device, 0], tables.unreported_snr[device]
    for rank in range(ranks):
        for lane in range(lanes):
            tables.snr[first + rank, start + lane] = unreported[tables.station_at[rank, lane]]
    for link in range(links.first[device], links.first[device + 1]):
        station = links.station[link]
        is_taken = load(tables.slots, station, TAKEN) > 0
        lane = first_set(is_taken)
        while lane < WIDTH:
            tables.snr[first + tables.rank_at[station, lane], start + lane] = tables.snr[link, start + lane]
            lane = first_set(is_taken & (lane_numbers() > lane))


@inline
def add_unreported_downlinks(tables: Tables, groups: Groups, start: int, lanes: int, removed: Ints) -> None:
    """Add each station's harm to the members that do not report it, and sum what each agent hears of such stations."""
    air, per_noise = groups.links.air, 1 / groups.links.air.noise_w
    for lane in range(lanes):
        row = groups.spare_row[lane]
        for first in range(0, tables.by_station.shape[1], WIDTH):
            store(tables.by_station, 0, first, 0.0)
        for rank in range(groups.size[row]):
            member = groups.members[row, rank]
            signal, floor = member["gain"] * member["power_w"] * per_noise, fill(member["floor_w"] * per_noise)
            work = member["work"] / tables.unit_s
            before = work / lanes_nats(air, signal / floor)
            for first in range(0, tables.by_station.shape[1], WIDTH):
                after = work / lanes_nats(air, signal / (floor + load(tables.unreported_snr, member["device"], first)))
                store(tables.by_station, 0, first, load(tables.by_station, 0, first) + (after - before))
        _add_to_slots(tables, lane)
    for agent in range(len(removed)):
        device, heard = removed[agent], fill(0.0)
        for station in range(len(tables.slots)):
            heard += load(tables.slots, station, TAKEN) * tables.unreported_snr[device, station]
        tables.victim_rows[device, 0] = len(groups.links.gain) + agent
        store(tables.snr, tables.victim_rows[device, 0], start, heard)


@inline
def _add_to_slots(tables: Tables, lane: int) -> None:
    for station in range(len(tables.slots)):
        tables.slots[station, INTERFERENCE + lane] += tables.by_station[0, station]
