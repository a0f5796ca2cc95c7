"""Swap matching (Algorithm 2): devices of one station trade uplink subchannels until no pair blocks."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.kernels.interference import add_uplink_interference
from duderan.kernels.jit import inline, inner, kernel
from duderan.kernels.model import NOBODY, Links, is_usable, link_between, rate_bps
from duderan.kernels.slots import Slots, list_holders

# A swap must gain this much, relatively, so that ties end.
_LEAST_GAIN = 1e-9


class Uplink(NamedTuple):
    """What the present slots and powers come to."""

    floor_w: Floats  # M x N; noise plus other cells' interference
    signal_w: Floats  # K
    latency_s: Floats  # K
    subchannel_latency_s: Floats  # N
    members: Ints  # N x M
    member_count: Ints  # N


@kernel
def swap_until_stable(links: Links, slots: Slots, unsettled: Bools) -> Bools:
    """Remove every swap-blocking pair, and return which subchannels changed. Devices keep their powers.

    Pairs of subchannels that are both outside `unsettled` are known not to block.
    """
    devices, (stations, subchannels) = len(slots.station), slots.holder.shape
    uplink = Uplink(
        np.empty((stations, subchannels)),
        np.empty(devices),
        np.empty(devices),
        np.empty(subchannels),
        np.empty((subchannels, stations), np.int64),
        np.empty(subchannels, np.int64),
    )
    # Times count swaps. A device looks again only at subchannels that changed since it last looked.
    changed_at, looked_at = np.empty(subchannels, np.int64), np.zeros(devices, np.int64)
    for subchannel in range(subchannels):
        _measure(links, slots, uplink, subchannel)
        changed_at[subchannel] = unsettled[subchannel]
    now, pass_started_at = 1, 0
    while now > pass_started_at:
        pass_started_at = now
        for device in range(devices):
            if slots.station[device] != NOBODY and not slots.locked[device]:
                since, looked_at[device] = looked_at[device], now
                now = _swap_device(links, slots, uplink, device, changed_at, since, now)
    changed = np.empty(subchannels, np.bool_)
    for subchannel in range(subchannels):
        changed[subchannel] = changed_at[subchannel] > 1
    return changed


@inline
def _swap_device(
    links: Links, slots: Slots, uplink: Uplink, device: int, changed_at: Ints, since: int, now: int
) -> int:
    station = slots.station[device]
    gain, floor_w = links.gain[link_between(links, device, station)], uplink.floor_w[station]
    own = slots.subchannel[device]
    to_beat = gain[own] / floor_w[own]
    for wanted in range(len(changed_at)):
        # Most subchannels are simply worse, and this test is the cheapest.
        if gain[wanted] <= to_beat * floor_w[wanted] or max(changed_at[own], changed_at[wanted]) <= since:
            continue
        if _seems_to_block(links, slots, uplink, device, wanted) and _try_swap(
            links, slots, uplink, station, own, wanted
        ):
            now += 1
            changed_at[own] = changed_at[wanted] = now
            own, to_beat = wanted, gain[wanted] / floor_w[wanted]
    return now


@inline
def _seems_to_block(links: Links, slots: Slots, uplink: Uplink, device: int, wanted: int) -> bool:
    """Definition 6: each mover gains rate, and the two subchannels' summed latency falls."""
    own, partner = slots.subchannel[device], slots.holder[slots.station[device], wanted]
    if not _gains_rate(links, slots, uplink, device, wanted):
        return False
    if partner != NOBODY and (slots.locked[partner] or not _gains_rate(links, slots, uplink, partner, own)):
        return False
    change_s = _change_s(links, slots, uplink, own, device, partner)
    change_s += _change_s(links, slots, uplink, wanted, partner, device)
    return change_s < 0


@inline
def _gains_rate(links: Links, slots: Slots, uplink: Uplink, device: int, wanted: int) -> bool:
    station = slots.station[device]
    link = link_between(links, device, station)
    sinr = uplink.signal_w[device] / uplink.floor_w[station, slots.subchannel[device]] * (1 + _LEAST_GAIN)
    if links.gain[link, wanted] * slots.power_w[device] <= sinr * uplink.floor_w[station, wanted]:
        return False
    is_capped = links.air.max_nats < math.inf and math.log1p(sinr / links.air.snr_gap) >= links.air.max_nats
    return not is_capped and is_usable(links, link, wanted)


@inline
def _change_s(links: Links, slots: Slots, uplink: Uplink, subchannel: int, leaver: int, joiner: int) -> float:
    """The change in a subchannel's summed latency when one slot's holder is replaced. Either may be NOBODY."""
    change_s = 0.0
    if joiner != NOBODY:
        station = slots.station[joiner]
        sinr = _received_w(links, slots, joiner, station, subchannel) / uplink.floor_w[station, subchannel]
        change_s += links.bits[joiner] / rate_bps(links.air, sinr)
    for position in range(uplink.member_count[subchannel]):
        member = uplink.members[subchannel, position]
        if member == leaver:
            change_s -= uplink.latency_s[leaver]
            continue
        station = slots.station[member]
        rise_w = _received_w(links, slots, joiner, station, subchannel)
        rise_w -= _received_w(links, slots, leaver, station, subchannel)
        if rise_w != 0:
            floor_w = max(uplink.floor_w[station, subchannel] + rise_w, links.air.noise_w)
            latency_s = links.bits[member] / rate_bps(links.air, uplink.signal_w[member] / floor_w)
            change_s += latency_s - uplink.latency_s[member]
    return change_s


@inline
def _received_w(links: Links, slots: Slots, device: int, station: int, subchannel: int) -> float:
    return (
        0.0 if device == NOBODY else links.gain[links.of[device, station], subchannel] * slots.power_w[device]
    )


@inner
def _try_swap(links: Links, slots: Slots, uplink: Uplink, station: int, first: int, second: int) -> bool:
    """Swap, and keep it if the latency, summed afresh, falls. Rounding in an estimate could otherwise cycle."""
    before_s = uplink.subchannel_latency_s[first] + uplink.subchannel_latency_s[second]
    _exchange(links, slots, uplink, station, first, second)
    if uplink.subchannel_latency_s[first] + uplink.subchannel_latency_s[second] < before_s * (
        1 - _LEAST_GAIN
    ):
        return True
    _exchange(links, slots, uplink, station, first, second)
    return False


@inner
def _exchange(links: Links, slots: Slots, uplink: Uplink, station: int, first: int, second: int) -> None:
    holders = slots.holder[station]
    holders[first], holders[second] = holders[second], holders[first]
    for subchannel in (first, second):
        if holders[subchannel] != NOBODY:
            slots.subchannel[holders[subchannel]] = subchannel
        _measure(links, slots, uplink, subchannel)


@inline
def _measure(links: Links, slots: Slots, uplink: Uplink, subchannel: int) -> None:
    members = uplink.members[subchannel]
    count = uplink.member_count[subchannel] = list_holders(slots, subchannel, members)
    for station in range(len(slots.room)):
        uplink.floor_w[station, subchannel] = links.air.noise_w
    for position in range(count):
        add_uplink_interference(links, slots, members[position], uplink.floor_w)
    total_s = 0.0
    for position in range(count):
        device = members[position]
        station = slots.station[device]
        signal_w = uplink.signal_w[device] = _received_w(links, slots, device, station, subchannel)
        uplink.latency_s[device] = links.bits[device] / rate_bps(
            links.air, signal_w / uplink.floor_w[station, subchannel]
        )
        total_s += uplink.latency_s[device]
    uplink.subchannel_latency_s[subchannel] = total_s
