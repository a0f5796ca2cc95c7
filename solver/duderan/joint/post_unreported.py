"""Adding to the board what passes between devices and the stations that they do not report."""

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, fill, first_set, lane_numbers, load, store
from duderan.joint.board import INTERFERENCE, TAKEN, Board
from duderan.joint.side import Side
from duderan.problem.links import Links, lanes_nats


@inline
def post_unreported_uplinks(board: Board, side: Side, lanes: int, ranks: int) -> None:
    """Add what each station hears of the members that do not report it, and note who stands where."""
    for lane in range(lanes):
        row = side.spare_row[lane]
        for first in range(0, board.by_station.shape[1], WIDTH):
            heard = fill(0.0)
            for rank in range(side.size[row]):
                member = side.members[row, rank]
                share = member["power_w"] / side.limits.max_w[member["device"]]
                heard += load(board.unreported_snr, member["device"], first) * share
            store(board.by_station, 0, first, heard)
        _add_to_slots(board, lane)
        for rank in range(side.size[row]):
            station = board.station_at[rank, lane] = side.members[row, rank]["station"]
            board.rank_at[station, lane] = rank
        for rank in range(side.size[row], ranks):
            board.station_at[rank, lane] = len(board.slots)


@inline
def gather_exposure(board: Board, links: Links, device: int, start: int, lanes: int, ranks: int) -> None:
    """Fill a bidder's spare rows with its SNR at each member's station."""
    first, unreported = board.victim_rows[device, 0], board.unreported_snr[device]
    for rank in range(ranks):
        for lane in range(lanes):
            board.snr[first + rank, start + lane] = unreported[board.station_at[rank, lane]]
    for link in range(links.first[device], links.first[device + 1]):
        station = links.station[link]
        is_taken = load(board.slots, station, TAKEN) > 0
        lane = first_set(is_taken)
        while lane < WIDTH:
            board.snr[first + board.rank_at[station, lane], start + lane] = board.snr[link, start + lane]
            lane = first_set(is_taken & (lane_numbers() > lane))


@inline
def post_unreported_downlinks(board: Board, side: Side, start: int, lanes: int, bidders: Ints) -> None:
    """Add each station's harm to the members that do not report it, and sum what each bidder hears of such stations."""
    air, per_noise = side.links.air, 1 / side.links.air.noise_w
    for lane in range(lanes):
        row = side.spare_row[lane]
        for first in range(0, board.by_station.shape[1], WIDTH):
            store(board.by_station, 0, first, 0.0)
        for rank in range(side.size[row]):
            member = side.members[row, rank]
            signal, floor = member["gain"] * member["power_w"] * per_noise, fill(member["floor_w"] * per_noise)
            work = member["work"] / board.unit_s
            before = work / lanes_nats(air, signal / floor)
            for first in range(0, board.by_station.shape[1], WIDTH):
                after = work / lanes_nats(air, signal / (floor + load(board.unreported_snr, member["device"], first)))
                store(board.by_station, 0, first, load(board.by_station, 0, first) + (after - before))
        _add_to_slots(board, lane)
    for bidder in range(len(bidders)):
        device, heard = bidders[bidder], fill(0.0)
        for station in range(len(board.slots)):
            heard += load(board.slots, station, TAKEN) * board.unreported_snr[device, station]
        board.victim_rows[device, 0] = len(side.links.gain) + bidder
        store(board.snr, board.victim_rows[device, 0], start, heard)


@inline
def _add_to_slots(board: Board, lane: int) -> None:
    for station in range(len(board.slots)):
        board.slots[station, INTERFERENCE + lane] += board.by_station[0, station]
