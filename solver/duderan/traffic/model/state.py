"""A layout while the model works on it.

A bearer is one direction of one device, numbered 2 x device + direction, and a cell is likewise one direction of one
station. The carrier is cut into bands, each of which a bearer holds whole or not at all.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints, LinkTable, Record, Records
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import LaneTable, new_table
from duderan.radio.links import NOBODY
from duderan.traffic.layout import Layout
from duderan.traffic.scene import DL, UL, Scene, pair_between

BEARER = np.dtype(
    [
        ("cell", np.int64),
        ("pair", np.int64),
        ("low", np.int32),  # its first band
        ("end", np.int32),  # and the one after its last
        ("width", np.int64),  # in subchannels
        ("power_dbm", np.float64),  # an uplink's total
        ("sent_dbm", np.float64),  # on one subchannel
        ("kept", np.float64),  # the share of its clean rate that interference leaves
        ("kept_slope", np.float64),
        ("bps", np.float64),  # while it has its bands to itself
        ("service_s", np.float64),  # for one task at that rate
        ("load", np.float64),  # the share of the time that this takes; 1 if it is always busy
        ("doubt", np.float64),  # the variance of that
        ("periodic_square", np.float64),  # its square if its tasks are periodic, and otherwise 0
        ("harm_s", np.float64),  # what other cells would lose if it sent all the time
    ],
    align=True,
)
DEVICE = np.dtype(
    [
        ("server", np.int64),
        ("fixed_s", np.float64),  # access delays and transport
        ("least_s", np.float64, 3),  # at each queue, without waiting or interference
        ("mean_s", np.float64, 3),
        ("variance_s2", np.float64, 3),
    ],
    align=True,
)
HOST = np.dtype([("load", np.float64), ("periodic_squares", np.float64), ("devices", np.int64)])


class State(NamedTuple):
    scene: Scene
    edges: Ints  # B + 1
    width_db: Floats  # N + 1; of each number of subchannels
    bearers: Records  # 2K
    has_gap: Bools  # 2K x B; a band between its first and its last that it does not hold
    first_member: Ints  # 2M; each cell's bearers are a linked list
    next_member: Ints  # 2K
    devices: Records  # K
    hosts: Records  # M + S
    band_load: Floats  # 2M x B
    band_busy: Floats  # 2M x B; how often the cell sends there
    band_sums: Floats  # 4 x B; scratch
    background_db: Floats  # 2; times a receiver's far gain, the steady interference
    quiet: LaneTable  # M x B rows; the mean of exp(-z F) at each station's receiver
    # A block of B + 1 rows for each station, and then for as many pairs of sending and receiving station as fit. Each
    # holds the sender's factor in `quiet`, until the search turns it into the price of interference.
    factors: LaneTable
    block_of: LinkTable  # M x M, by sender and receiver. No rows if only each station's own block is in use
    blocks: Ints  # 2 x blocks; the sender and receiver of each, or NOBODY
    receivers: Ints  # 2 x M; scratch


def new_state(scene: Scene, layout: Layout, edges: Ints, pair_blocks: int = 0) -> State:
    """A holding that begins or ends inside a band has that band if it has the band's first subchannel."""
    devices, stations, bands = len(scene.tasks), len(scene.station_dbm), len(edges) - 1
    block_of = np.tile(np.arange(stations, dtype=np.int32), (stations if pair_blocks else 0, 1))
    state = State(
        scene=scene,
        edges=edges,
        width_db=10 * np.log10(np.arange(scene.subchannels + 1).clip(1)),
        bearers=np.zeros(2 * devices, BEARER),
        has_gap=np.zeros((2 * devices, bands), np.bool_),
        first_member=np.full(2 * stations, NOBODY),
        next_member=np.full(2 * devices, NOBODY),
        devices=np.zeros(devices, DEVICE),
        hosts=np.zeros(len(scene.servers), HOST),
        band_load=np.zeros((2 * stations, bands)),
        band_busy=np.zeros((2 * stations, bands)),
        band_sums=np.zeros((4, bands)),
        background_db=np.zeros(2),
        quiet=new_table(stations * bands),
        factors=new_table((stations + pair_blocks) * (bands + 1)),
        block_of=block_of,
        blocks=np.full((2, stations + pair_blocks), NOBODY),
        receivers=np.full((2, stations), NOBODY),
    )
    _enter(state, layout)
    return state


@kernel
def _enter(state: State, layout: Layout) -> None:
    for bearer in range(len(state.bearers)):
        device, direction, held = bearer >> 1, bearer & DL, state.bearers[bearer]
        station, held["cell"] = layout.station[direction, device], NOBODY
        state.devices[device]["server"] = layout.server[device]
        if station == NOBODY:
            continue
        join(state, bearer, 2 * station + direction)
        held["pair"], held["power_dbm"] = pair_between(state.scene, device, station), layout.power_dbm[device]
        for band in range(len(state.edges) - 1):
            if layout.held[direction, device, state.edges[band]]:
                held["low"], held["end"] = held["low"] if held["width"] else band, band + 1
                held["width"] += state.edges[band + 1] - state.edges[band]
        for band in range(held["low"], held["end"]):
            state.has_gap[bearer, band] = not layout.held[direction, device, state.edges[band]]
        spread_power(state, held)


@inline
def join(state: State, bearer: int, cell: int) -> None:
    """Leave its cell, if it has one, and join this one, unless that is NOBODY."""
    before = state.bearers[bearer]["cell"]
    if before != NOBODY:
        if state.first_member[before] == bearer:
            state.first_member[before] = state.next_member[bearer]
        else:
            member = state.first_member[before]
            while state.next_member[member] != bearer:
                member = state.next_member[member]
            state.next_member[member] = state.next_member[bearer]
    state.bearers[bearer]["cell"] = cell
    if cell != NOBODY:
        state.next_member[bearer], state.first_member[cell] = state.first_member[cell], bearer


@inline
def spread_power(state: State, held: Record) -> None:
    if held["cell"] & DL == UL:
        held["sent_dbm"] = held["power_dbm"] - state.width_db[held["width"]]
    else:
        held["sent_dbm"] = state.scene.station_dbm[held["cell"] >> 1]


@inline
def band_count(state: State) -> int:
    return len(state.edges) - 1


@inline
def width_in(state: State, bearer: int, band: int) -> int:
    """How many of the band's subchannels it holds, for a band between its first and its last."""
    width: int = 0 if state.has_gap[bearer, band] else state.edges[band + 1] - state.edges[band]
    return width
