"""Each subchannel's uplinks laid out in lanes, so that swap matching can price a swap's harm to all of them at once.

It serves networks in which unreported pairs interfere. Powers are in units of the noise, and the harm is good to
about three digits: a swap is kept only if the latency, summed afresh, falls.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.fast_math import greater
from duderan.compiler.jit import allocating, inline
from duderan.compiler.lanes import WIDTH, LaneTable, fill, load, store, total
from duderan.radio.links import NOBODY, Links, tabled_gain
from duderan.radio.rate import lanes_nats
from duderan.radio.slots import Slots


class Victims(NamedTuple):
    """A row for each subchannel, and a column for each of its devices."""

    size: Ints
    station: Ints
    signal: LaneTable  # over the SNR gap
    floor: LaneTable
    work: LaneTable  # latency times spectral efficiency; 0 past the last device
    latency_s: LaneTable
    rise: LaneTable  # one row of scratch space


@allocating
def new_victims(subchannels: int, most_devices: int) -> Victims:
    shape = subchannels, most_devices + WIDTH
    return Victims(
        np.empty(subchannels, np.int64),
        np.empty(shape, np.int64),
        np.empty(shape, np.float32),
        np.empty(shape, np.float32),
        np.empty(shape, np.float32),
        np.empty(shape, np.float32),
        np.zeros((1, shape[1]), np.float32),
    )


@inline
def add_unreported(
    links: Links, slots: Slots, victims: Victims, subchannel: int, members: Ints, floor_w: Floats
) -> None:
    """Add to each station's floor what it hears of the members that do not report it."""
    for first in range(0, len(floor_w), WIDTH):
        heard_w = fill(0.0)
        for device in members:
            heard_w += load(links.unreported_gain, device, first) * slots.power_w[device]
        store(victims.rise, 0, 0, heard_w)
        for lane in range(min(WIDTH, len(floor_w) - first)):
            floor_w[first + lane, subchannel] += victims.rise[0, lane]


@inline
def note_victims(
    links: Links, slots: Slots, victims: Victims, subchannel: int, members: Ints, floor_w: Floats, signal_w: Floats
) -> None:
    air, count = links.air, len(members)
    victims.size[subchannel] = count
    for rank in range(count):
        device = members[rank]
        station = victims.station[subchannel, rank] = slots.station[device]
        victims.signal[subchannel, rank] = signal_w[device] / (air.noise_w * air.snr_gap)
        victims.floor[subchannel, rank] = floor_w[station, subchannel] / air.noise_w
        victims.work[subchannel, rank] = links.bits[device] / air.bps_per_nat
    store(victims.signal, subchannel, count, 1.0)
    store(victims.floor, subchannel, count, 1.0)
    store(victims.work, subchannel, count, 0.0)
    for first in range(0, count, WIDTH):
        nats = lanes_nats(air, load(victims.signal, subchannel, first) / load(victims.floor, subchannel, first))
        store(victims.latency_s, subchannel, first, load(victims.work, subchannel, first) / nats)


@inline
def harm_s(links: Links, slots: Slots, victims: Victims, at: int, subchannel: int, leaver: int, joiner: int) -> float:
    """The change in the others' latency if `joiner` replaces `leaver` at station `at`. Either may be NOBODY."""
    count, rise = victims.size[subchannel], victims.rise
    per_noise = 1 / links.air.noise_w
    gained = 0.0 if joiner == NOBODY else slots.power_w[joiner] * per_noise
    lost = 0.0 if leaver == NOBODY else slots.power_w[leaver] * per_noise
    for rank in range(count):
        station, net = victims.station[subchannel, rank], 0.0
        if joiner != NOBODY:
            net += tabled_gain(links, joiner, station, subchannel) * gained
        if leaver != NOBODY:
            net -= tabled_gain(links, leaver, station, subchannel) * lost
        rise[0, rank] = 0.0 if station == at else net
    change_s = 0.0
    for first in range(0, count, WIDTH):
        floor = greater(load(victims.floor, subchannel, first) + load(rise, 0, first), 1.0)
        nats = lanes_nats(links.air, load(victims.signal, subchannel, first) / floor)
        change_s += total(load(victims.work, subchannel, first) / nats - load(victims.latency_s, subchannel, first))
    return change_s
