"""What the general search holds.

A bearer is one direction of a device, and a cell one direction of a station. Each is numbered twice its device or
station, plus 1 for the downlink. Powers are shares of the sender's full power, and signals are in noise powers.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Ints, LinkTable
from duderan.arrays import Record as Record
from duderan.arrays import Records as Records
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, Lanes, LaneTable, Mask, first_set, load
from duderan.objective.energy import sending_j
from duderan.objective.sharing import Tasks
from duderan.radio.links import NOBODY
from duderan.radio.rate import Air

UPLINK, DOWNLINK = range(2)

BEARER = np.dtype(
    [
        ("cell", np.int64),  # NOBODY while the device is local or unserved
        ("pair", np.int64),  # with that cell
        ("next", np.int64),  # among the cell's bearers
        ("count", np.int64),  # of subchannels
        ("power", np.float64),  # on each of them
        ("nats", np.float64),  # summed over them
        ("cost_s", np.float64),  # its part of the objective, without the server's
        ("edited_in", np.int64),  # see `journal`
    ]
)
# What is known of a bearer outside any draft.
TRANSFER = np.dtype(
    [
        ("work", np.float64),  # latency times summed spectral efficiency, in second-nats
        ("price", np.float64),  # a guess at what a second of latency costs: the weight, or more near a deadline
        ("circuit_price", np.float64),  # what an uplink's energy adds to that for each second of sending
        ("power_price", np.float64),  # likewise, for its full power
        ("least_power", np.float64),  # over all its subchannels
        ("most_subchannels", np.int64),
        ("held_station", np.int64),  # in the running network
        ("first_pair", np.int64),
        ("end_pair", np.int64),
        ("left", np.int64),  # scratch: the subchannels and efficiency that another's bid would leave it
        ("left_nats", np.float64),
        ("is_contiguous", np.bool_),
        ("is_locked", np.bool_),
    ],
    align=True,
)
DEVICE = np.dtype(
    [
        *((name, np.float64) for name in ("cycles", "weight", "deadline_s", "local_s", "relay_s", "claim", "work")),
        ("local_cost_s", np.float64),  # the weighted latency and the energy of working locally
        ("energy_miss_s", np.float64),  # what the price of energy adds to the cost of missing its deadline
        ("root", np.float64),  # as in `TASK`
        ("must_offload", np.bool_),
        ("is_coupled", np.bool_),
    ],
    align=True,
)
CELL = np.dtype(
    [
        ("first", np.int64),  # of its bearers
        ("room", np.int64),
        ("first_pair", np.int64),  # a downlink's, with the bearers that hear it
        ("end_pair", np.int64),
        ("first_stale", np.int64),  # the windows whose efficiencies are out of date
        ("end_stale", np.int64),
        ("edited_in", np.int64),
        # The rest is an uplink cell's server.
        ("is_server_stale", np.int64),
        ("cpu_hz", np.float64),
        ("cost_s", np.float64),  # weighted compute latency and the cost of thin margins
        ("lateness_s", np.float64),  # the cost of missed deadlines
        ("missed", np.int64),
    ]
)
# A bearer and a cell that hear each other. Their SNR is `flat` plus a row of `State.snr`, whose row 0 is zero.
PAIR = np.dtype([("other", np.int32), ("row", np.int32), ("flat", np.float32), ("is_allowed", np.int32)])
STATUS = np.dtype(
    [
        *((name, np.int64) for name in ("draft", "edited_rows", "edited_bearers", "edited_cells")),
        *((name, np.float64) for name in ("miss_s", "softness", "thin_margin_s")),
    ]
)

# A window is 32 adjacent subchannels. Each window of each cell has these rows in `State.slots`.
HOLDER, SIGNAL, FLOOR, NATS, WORK, REST, HARM, FIELDS = range(8)


class State(NamedTuple):
    """`slots`, `bearers` and `cells` have a second half, in which the journal keeps old values.

    A slot's SIGNAL is over the SNR gap. Its FLOOR is kept on the uplink even while it is free. WORK, REST and HARM only
    guide bids, and may be a little old: the holder's work times its price, the holder's efficiency on its other slots,
    and what the transmission costs other cells. Under `adapts_to_worst`, NATS is that of the holder's worst slot.
    """

    slots: LaneTable
    bearers: Records
    cells: Records
    transfers: Records  # by bearer
    devices: Records
    pairs: Records
    snr: LaneTable
    status: Records  # one
    row_edited_in: Ints
    edited: Ints  # the rows, the bearers and the cells that the draft has changed
    victims: Ints  # scratch: a list of cells, and each cell's place in it
    scratch: LaneTable  # see `harm` and `bids`
    tasks: Tasks  # scratch: one server's
    proposals: LinkTable  # by bearer
    ul_air: Air
    dl_air: Air
    subchannels: int
    windows: int
    handover_cost_s: float
    access_s: float  # of both directions
    radio_margin: float
    radio_error: float  # how far, relatively, a radio latency here may be under the exact one
    unit_s: float  # of the costs in lanes, so that single precision holds them
    shares_optimally: bool
    adapts_to_worst: bool


@inline
def row_of(state: State, cell: int, window: int) -> int:
    return (cell * state.windows + window) * FIELDS


@inline
def read(state: State, row: int) -> Lanes:
    return load(state.slots, row, 0)


@inline
def holder_at(state: State, cell: int, subchannel: int) -> int:
    """NOBODY beyond the carrier."""
    if not 0 <= subchannel < state.subchannels:
        return NOBODY
    return int(state.slots[row_of(state, cell, subchannel // WIDTH) + HOLDER, subchannel % WIDTH])


@inline
def snr_of(state: State, pair: Record, window: int) -> Lanes:
    snr: Lanes = load(state.snr, pair["row"] + 0, window * WIDTH) + pair["flat"]
    return snr


@inline
def air_of(state: State, bearer_or_cell: int) -> Air:
    return state.dl_air if bearer_or_cell & DOWNLINK else state.ul_air


@inline
def pair_with(state: State, bearer: int, cell: int) -> int:
    """NOBODY if the cell may not serve the bearer."""
    for pair in range(state.transfers[bearer]["first_pair"], state.transfers[bearer]["end_pair"]):
        if state.pairs[pair]["other"] == cell:
            return pair if state.pairs[pair]["is_allowed"] else NOBODY
    return NOBODY


@inline
def energy_price(transfer: Record, summed_power: float) -> float:
    """What the energy for a second of sending costs."""
    return float(sending_j(transfer["power_price"] * summed_power, transfer["circuit_price"], 1.0))


@inline
def priced_work(transfer: Record, summed_power: float) -> float:
    """Its work, at the price of its latency and its energy."""
    return float((transfer["price"] + energy_price(transfer, summed_power)) * transfer["work"])


@inline
def any_of(mask: Mask) -> bool:
    return first_set(mask) < WIDTH
