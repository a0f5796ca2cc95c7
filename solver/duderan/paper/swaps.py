"""Swap matching (Algorithm 2): devices of one station trade uplink subchannels until no pair blocks."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import inline, inner, kernel
from duderan.objective.interference import add_linked_interference
from duderan.paper.victims import Victims, add_unreported, harm_s, new_victims, note_victims
from duderan.problem.links import (
    NOBODY,
    Links,
    has_hard_cap,
    has_unreported,
    is_usable,
    link_between,
    rate_bps,
    received_w,
    shannon_nats,
)
from duderan.problem.slots import Slots, list_holders

# Where unreported pairs interfere, every swap unsettles a whole subchannel, and passes would go on for ever smaller
# gains. They end with one that gains less than this share.
_LAST_PASS_GAIN = 0.1


class Uplink(NamedTuple):
    """What the present slots and powers come to."""

    floor_w: Floats  # M x N; noise plus other cells' interference
    signal_w: Floats  # K
    latency_s: Floats  # K
    subchannel_latency_s: Floats  # N
    victims: Victims  # only where unreported pairs interfere
    members: Ints  # M; scratch space


@kernel
def swap_until_stable(links: Links, slots: Slots, unsettled: Bools) -> tuple[Bools, float, float]:
    """Remove every swap-blocking pair. Devices keep their powers, and a swap must gain the tolerance, so that ties end.

    Return which subchannels changed, and the summed uplink latency before and after.
    Pairs of subchannels that are both outside `unsettled` are known not to block.
    """
    devices, (stations, subchannels) = len(slots.station), slots.holder.shape
    uplink = Uplink(
        np.empty((stations, subchannels)),
        np.empty(devices),
        np.empty(devices),
        np.empty(subchannels),
        new_victims(subchannels if has_unreported(links) else 0, min(devices, stations)),
        np.empty(stations, np.int64),
    )
    # Times count swaps. A device looks again only at subchannels that changed since it last looked.
    changed_at, looked_at = np.empty(subchannels, np.int64), np.zeros(devices, np.int64)
    for subchannel in range(subchannels):
        _measure(links, slots, uplink, subchannel)
        changed_at[subchannel] = unsettled[subchannel]
    before_s, now, pass_started_at = uplink.subchannel_latency_s.sum(), 1, 0
    while now > pass_started_at:
        pass_started_at, pass_started_s = now, uplink.subchannel_latency_s.sum()
        for device in range(devices):
            if slots.station[device] != NOBODY and not slots.locked[device]:
                since, looked_at[device] = looked_at[device], now
                now = _swap_device(links, slots, uplink, device, changed_at, since, now)
        if has_unreported(links) and uplink.subchannel_latency_s.sum() > pass_started_s * (1 - _LAST_PASS_GAIN):
            break
    changed = np.empty(subchannels, np.bool_)
    for subchannel in range(subchannels):
        changed[subchannel] = changed_at[subchannel] > 1
    return changed, before_s, uplink.subchannel_latency_s.sum()


@inline
def _swap_device(
    links: Links, slots: Slots, uplink: Uplink, device: int, changed_at: Ints, since: int, now: int
) -> int:
    """Make each swap that blocks (Definition 6): the movers gain rate, and their subchannels' latency falls."""
    station, own = slots.station[device], slots.subchannel[device]
    gain, floor_w = links.gain[link_between(links, device, station)], uplink.floor_w[station]
    to_beat, leaving_s = gain[own] / floor_w[own], math.nan
    # Where swaps are dear, trying the best subchannel first spares those that a better one would undo.
    start = _clearest(gain, floor_w) if has_unreported(links) else 0
    for turn in range(start, start + len(changed_at)):
        wanted = turn if turn < len(changed_at) else turn - len(changed_at)
        # Most subchannels are simply worse, and this test is the cheapest.
        if gain[wanted] <= to_beat * floor_w[wanted] or max(changed_at[own], changed_at[wanted]) <= since:
            continue
        partner = slots.holder[station, wanted]
        if partner != NOBODY:
            if not _gains_rate(links, slots, uplink, partner, own):
                continue
            change_s = _change_s(links, slots, uplink, station, own, partner, math.inf)
        else:
            if math.isnan(leaving_s):
                leaving_s = _change_s(links, slots, uplink, station, own, partner, math.inf)
            change_s = leaving_s
        change_s += links.air.tolerance * (uplink.subchannel_latency_s[own] + uplink.subchannel_latency_s[wanted])
        if (
            _gains_rate(links, slots, uplink, device, wanted)
            and _change_s(links, slots, uplink, station, wanted, device, -change_s) < -change_s
            and _try_swap(links, slots, uplink, station, own, wanted)
        ):
            now += 1
            changed_at[own] = changed_at[wanted] = now
            own, to_beat, leaving_s = wanted, gain[wanted] / floor_w[wanted], math.nan
    return now


@inline
def _clearest(gain: Floats, floor_w: Floats) -> int:
    best = 0
    for subchannel in range(len(gain)):
        if gain[subchannel] * floor_w[best] > gain[best] * floor_w[subchannel]:
            best = subchannel
    return best


@inline
def _gains_rate(links: Links, slots: Slots, uplink: Uplink, device: int, wanted: int) -> bool:
    station = slots.station[device]
    link = link_between(links, device, station)
    sinr = uplink.signal_w[device] / uplink.floor_w[station, slots.subchannel[device]] * (1 + links.air.tolerance)
    if links.gain[link, wanted] * slots.power_w[device] <= sinr * uplink.floor_w[station, wanted]:
        return False
    is_capped = has_hard_cap(links.air) and shannon_nats(sinr / links.air.snr_gap) >= links.air.max_nats
    return not is_capped and not slots.locked[device] and is_usable(links, link, wanted)


@inline
def _change_s(
    links: Links, slots: Slots, uplink: Uplink, station: int, subchannel: int, joiner: int, enough_s: float
) -> float:
    """The change in a subchannel's summed latency if `joiner`, who may be NOBODY, takes over this slot.

    It stops early once the change is sure to exceed `enough_s`.
    """
    if has_unreported(links):
        return _change_among_all_s(links, slots, uplink, station, subchannel, joiner, enough_s)
    leaver, change_s = slots.holder[station, subchannel], 0.0
    if leaver != NOBODY:
        change_s -= uplink.latency_s[leaver]
        for link in range(links.first[leaver], links.first[leaver + 1]):
            victim = slots.holder[links.station[link], subchannel]
            if victim != NOBODY and victim != leaver:
                rise_w = -links.gain[link, subchannel] * slots.power_w[leaver]
                if joiner != NOBODY:
                    rise_w += received_w(links, joiner, links.station[link], subchannel, slots.power_w[joiner])
                change_s += _suffering_s(links, slots, uplink, victim, rise_w)
    if joiner != NOBODY:
        change_s += _joining_s(links, slots, uplink, station, subchannel, joiner)
        for link in range(links.first[joiner], links.first[joiner + 1]):
            if change_s > enough_s:
                break
            victim = slots.holder[links.station[link], subchannel]
            if victim != NOBODY and (leaver == NOBODY or links.of[leaver, links.station[link]] == len(links.station)):
                rise_w = links.gain[link, subchannel] * slots.power_w[joiner]
                change_s += _suffering_s(links, slots, uplink, victim, rise_w)
    return change_s


@inline
def _change_among_all_s(
    links: Links, slots: Slots, uplink: Uplink, station: int, subchannel: int, joiner: int, enough_s: float
) -> float:
    """`_change_s` where everyone on a subchannel hears everyone else, with a link or without."""
    leaver = slots.holder[station, subchannel]
    change_s = 0.0 if leaver == NOBODY else -uplink.latency_s[leaver]
    if joiner != NOBODY:
        change_s += _joining_s(links, slots, uplink, station, subchannel, joiner)
    if leaver != NOBODY or change_s < enough_s:
        change_s += harm_s(links, slots, uplink.victims, station, subchannel, leaver, joiner)
    return change_s


@inline
def _joining_s(links: Links, slots: Slots, uplink: Uplink, station: int, subchannel: int, joiner: int) -> float:
    signal_w = received_w(links, joiner, station, subchannel, slots.power_w[joiner])
    latency_s: float = links.bits[joiner] / rate_bps(links.air, signal_w / uplink.floor_w[station, subchannel])
    return latency_s


@inline
def _suffering_s(links: Links, slots: Slots, uplink: Uplink, victim: int, rise_w: float) -> float:
    floor_w = max(uplink.floor_w[slots.station[victim], slots.subchannel[victim]] + rise_w, links.air.noise_w)
    change_s: float = (
        links.bits[victim] / rate_bps(links.air, uplink.signal_w[victim] / floor_w) - uplink.latency_s[victim]
    )
    return change_s


@inner
def _try_swap(links: Links, slots: Slots, uplink: Uplink, station: int, first: int, second: int) -> bool:
    """Swap, and keep it if the latency, summed afresh, falls. Rounding in an estimate could otherwise cycle."""
    before_s = uplink.subchannel_latency_s[first] + uplink.subchannel_latency_s[second]
    _exchange(links, slots, uplink, station, first, second)
    if uplink.subchannel_latency_s[first] + uplink.subchannel_latency_s[second] < before_s * (1 - links.air.tolerance):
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
    members = uplink.members
    count = list_holders(slots, subchannel, members)
    for station in range(len(slots.room)):
        uplink.floor_w[station, subchannel] = links.air.noise_w
    if has_unreported(links):
        add_unreported(links, slots, uplink.victims, subchannel, members[:count], uplink.floor_w)
    for position in range(count):
        add_linked_interference(links, slots, members[position], uplink.floor_w)
    total_s = 0.0
    for position in range(count):
        device = members[position]
        station = slots.station[device]
        signal_w = uplink.signal_w[device] = received_w(links, device, station, subchannel, slots.power_w[device])
        uplink.latency_s[device] = links.bits[device] / rate_bps(
            links.air, signal_w / uplink.floor_w[station, subchannel]
        )
        total_s += uplink.latency_s[device]
    uplink.subchannel_latency_s[subchannel] = total_s
    if has_unreported(links):
        note_victims(links, slots, uplink.victims, subchannel, members[:count], uplink.floor_w, uplink.signal_w)
