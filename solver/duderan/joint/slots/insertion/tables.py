"""A round's groups, less their removed devices, laid out with a lane for each subchannel.

Powers are in units of the noise and latencies in units of `unit_s`, so that single precision holds them.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Ints, LinkTable
from duderan.compiler.jit import kernel
from duderan.compiler.lanes import WIDTH, LaneTable, new_table
from duderan.radio.links import Links

_LEAST_SNR, MOST_SNR = 1e-21, 1e15
MOST_RANKS = 16  # spare rows for each removed device. Larger groups are laid out by station

# The fields of a row of `slots`, of `layers`, and the rows of `by_group`. All but INTERFERENCE are 0 without a member.
# ENERGY is what a member's energy adds to its WORK, at the power that it has.
TAKEN, INTERFERENCE, SQUARES, _SLOT_END = range(0, 4 * WIDTH, WIDTH)
PRESENT, HEARD, WORK, LATENCY, SIGNAL, PER_SIGNAL, HEARD_SQUARES, ENERGY, LAYER_END = range(0, 9 * WIDTH, WIDTH)
LEAST_SCALE, SIZE = range(2)


class Tables(NamedTuple):
    """An uplink's insertion cost visits its victims a layer at a time.

    A layer is the members at one station, which suits large groups and few links. With small groups most such layers
    are nearly empty, so a layer is then a rank: the first member of each group, or the second. Each removed device's
    gains to those members are gathered into spare rows of `snr`. Where unreported pairs interfere, every member is a
    victim, so layers are always ranks, and on the downlink a spare row holds what the device hears of such stations.
    """

    snr: LaneTable  # at full power, by subchannel: L + 1 rows for the links, then the spare rows
    slots: LaneTable  # by station. On the downlink, INTERFERENCE is the harm in switching the slot on
    layers: LaneTable
    by_group: LaneTable  # how far each group's powers may be lowered, and its size
    layer: Ints  # by row of `snr`
    victim_rows: Ints  # K x 2; a removed device's first row of `snr`, and the one past its last
    is_needed: Bools  # M; whether a removed device hears the station. Other stations' rows are stale
    unit_s: float
    most_ranks: int  # spare rows for each removed device
    unreported_snr: LaneTable  # at full power, by device and station
    by_station: LaneTable  # one row of scratch space, as wide as `unreported_snr`
    station_at: LinkTable  # by rank and lane; past the last station where there is no member
    rank_at: LinkTable  # by station and lane; stale unless the slot is TAKEN


def new_tables(links: Links, unit_s: float) -> Tables:
    devices, stations = links.of.shape
    most_ranks = min(devices, stations) if len(links.unreported_gain) else MOST_RANKS
    spare_rows = WIDTH * most_ranks
    snr = new_table(len(links.gain) + spare_rows, links.gain.shape[1])
    fill_snr(links, snr)
    unreported_snr = _unreported_snr(links)
    return Tables(
        snr,
        slots=new_table(stations, _SLOT_END),
        layers=new_table(stations, LAYER_END),
        by_group=new_table(2),
        layer=np.concatenate((links.station, [0], np.arange(spare_rows) % most_ranks)),
        victim_rows=np.empty((devices, 2), np.int64),
        is_needed=np.ones(stations, np.bool_),
        unit_s=unit_s,
        most_ranks=most_ranks,
        unreported_snr=unreported_snr,
        by_station=new_table(1, unreported_snr.shape[1]),
        station_at=np.empty((most_ranks, WIDTH), np.int32),
        rank_at=np.empty((stations, WIDTH), np.int32),
    )


def _unreported_snr(links: Links) -> LaneTable:
    gain = links.unreported_gain
    if not len(gain):
        return gain
    per_gain = np.zeros(gain.shape[0 if links.is_uplink else 1], np.float32)
    per_gain[links.device if links.is_uplink else links.station] = links.full_power_w[:-1] / links.air.noise_w
    snr = new_table(*gain.shape)
    np.multiply(gain, per_gain[:, None] if links.is_uplink else per_gain, out=snr)
    return np.minimum(snr, MOST_SNR, out=snr)


@kernel
def fill_snr(links: Links, snr: LaneTable) -> None:
    """Each link's, at full power, on as many subchannels as the table has room for."""
    for link in range(len(links.device)):
        per_gain = links.full_power_w[link] / links.air.noise_w
        for subchannel in range(min(links.gain.shape[1], snr.shape[1])):
            value = links.gain[link, subchannel] * per_gain
            snr[link, subchannel] = min(value, MOST_SNR) if value > _LEAST_SNR else 0.0
