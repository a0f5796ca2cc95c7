"""What the uplink's slots and powers come to, kept up to date through swaps.

A swap touches only the stations that hear its two devices, unless unreported pairs interfere.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating, inline, inner
from duderan.compiler.prefetch import prefetch
from duderan.objective.interference import add_linked_interference
from duderan.paper.victims import Victims, add_unreported, new_victims, note_victims
from duderan.radio.links import NOBODY, Links, has_unreported, link_between
from duderan.radio.rate import transfer_s
from duderan.radio.slots import Slots, list_holders

DEVICES_AHEAD = 4


class Uplink(NamedTuple):
    link: Ints  # K; a swap keeps the station, and so the link
    floor_w: Floats  # M x N; noise plus other cells' interference
    floor_error_w: Floats  # M x N; see `_add_exactly`
    signal_w: Floats  # K
    latency_s: Floats  # K
    subchannel_s: Floats  # N; summed latency
    subchannel_error_s: Floats  # N
    victims: Victims  # only where unreported pairs interfere
    members: Ints  # M; scratch space


@allocating
def measure_uplink(links: Links, slots: Slots) -> Uplink:
    devices, (stations, subchannels) = len(slots.station), slots.holder.shape
    uplink = Uplink(
        np.zeros(devices, np.int64),
        np.full((stations, subchannels), links.air.noise_w),
        np.zeros((stations, subchannels)),
        np.empty(devices),
        np.zeros(devices),
        np.zeros(subchannels),
        np.zeros(subchannels),
        new_victims(subchannels if has_unreported(links) else 0, min(devices, stations)),
        np.empty(stations, np.int64),
    )
    for device in range(devices):
        if slots.station[device] != NOBODY:
            uplink.link[device] = link_between(links, device, slots.station[device])
            if not has_unreported(links):
                ahead = min(device + DEVICES_AHEAD, devices - 1)
                prefetch_gains(links, ahead, slots.subchannel[ahead])
                _send(links, slots, uplink, device, 1.0)
    if has_unreported(links):
        for subchannel in range(subchannels):
            _measure_subchannel(links, slots, uplink, subchannel)
    else:
        for device in range(devices):
            if slots.station[device] != NOBODY:
                _refresh_latency(links, slots, uplink, device)
    return uplink


@inline
def prefetch_gains(links: Links, device: int, subchannel: int) -> None:
    """A network that has a table of links is small enough to stay in the caches."""
    if not len(links.of):
        for link in range(links.first[device], links.first[device + 1]):
            prefetch(links.gain, link, subchannel)


@inner
def swap_slots(links: Links, slots: Slots, uplink: Uplink, station: int, first: int, second: int) -> float:
    """Exchange the holders of two of a station's slots. Return the change in summed latency."""
    holders, before_s = slots.holder[station], uplink.subchannel_s[first] + uplink.subchannel_s[second]
    holders[first], holders[second] = holders[second], holders[first]
    for subchannel in (first, second):
        if holders[subchannel] != NOBODY:
            _retune(links, slots, uplink, holders[subchannel], subchannel)
    for subchannel in (first, second):
        if has_unreported(links):
            _measure_subchannel(links, slots, uplink, subchannel)
        elif holders[subchannel] != NOBODY:
            _refresh_around(links, slots, uplink, holders[subchannel], first, second)
    return float(uplink.subchannel_s[first] + uplink.subchannel_s[second] - before_s)


@inline
def _retune(links: Links, slots: Slots, uplink: Uplink, device: int, subchannel: int) -> None:
    if has_unreported(links):
        slots.subchannel[device] = subchannel
        return
    _send(links, slots, uplink, device, -1.0)
    _add_exactly(uplink.subchannel_s, uplink.subchannel_error_s, slots.subchannel[device], -uplink.latency_s[device])
    slots.subchannel[device], uplink.latency_s[device] = subchannel, 0.0
    _send(links, slots, uplink, device, 1.0)


@inner
def _send(links: Links, slots: Slots, uplink: Uplink, device: int, sign: float) -> None:
    """Add a device's signal to every station that hears it, or take it away."""
    subchannel, power_w = slots.subchannel[device], sign * slots.power_w[device]
    for link in range(links.first[device], links.first[device + 1]):
        station, arriving_w = links.station[link], links.gain[link, subchannel] * power_w
        if link == uplink.link[device]:
            uplink.signal_w[device] = arriving_w
        else:
            _add_exactly(uplink.floor_w[station], uplink.floor_error_w[station], subchannel, arriving_w)


@inline
def _refresh_around(links: Links, slots: Slots, uplink: Uplink, device: int, first: int, second: int) -> None:
    for link in range(links.first[device], links.first[device + 1]):
        for subchannel in (first, second):
            victim = slots.holder[links.station[link], subchannel]
            if victim != NOBODY:
                _refresh_latency(links, slots, uplink, victim)


@inline
def _refresh_latency(links: Links, slots: Slots, uplink: Uplink, device: int) -> None:
    subchannel, before_s = slots.subchannel[device], uplink.latency_s[device]
    floor_w = max(uplink.floor_w[slots.station[device], subchannel], links.air.noise_w)
    uplink.latency_s[device] = transfer_s(links.air, links.bits[device], uplink.signal_w[device] / floor_w)
    for term_s in (-before_s, uplink.latency_s[device]):
        _add_exactly(uplink.subchannel_s, uplink.subchannel_error_s, subchannel, term_s)


@inline
def _add_exactly(sums: Floats, errors: Floats, index: int, term: float) -> None:
    """Knuth's two-sum keeps what rounding drops, so a loud interferer that leaves takes no digits with it."""
    total = sums[index] + term
    added = total - sums[index]
    error = errors[index] + ((sums[index] - (total - added)) + (term - added))
    sums[index] = total + error
    errors[index] = error - (sums[index] - total)


@inner
def _measure_subchannel(links: Links, slots: Slots, uplink: Uplink, subchannel: int) -> None:
    """Afresh, where everyone on a subchannel hears everyone else."""
    members = uplink.members[: list_holders(slots, subchannel, uplink.members)]
    for station in range(len(slots.room)):
        uplink.floor_w[station, subchannel] = links.air.noise_w
    add_unreported(links, slots, uplink.victims, subchannel, members, uplink.floor_w)
    for device in members:
        add_linked_interference(links, slots, device, uplink.floor_w)
    uplink.subchannel_s[subchannel] = uplink.subchannel_error_s[subchannel] = 0.0
    for device in members:
        uplink.signal_w[device] = links.gain[uplink.link[device], subchannel] * slots.power_w[device]
        uplink.latency_s[device] = 0.0
        _refresh_latency(links, slots, uplink, device)
    note_victims(links, slots, uplink.victims, subchannel, members, uplink.floor_w, uplink.signal_w)
